import itertools

import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from small_worlds import trial


def problem_of(seed, levels=(np.inf,), rows=300):
    """Noisy gains and losses, on covariates of every kind that have few values."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "dose": rng.integers(0, 5, rows).astype(float),
            "site": rng.choice(["a", "b"], rows),
            "stage": pd.Categorical(rng.choice(list("xyz"), rows), list("zxy"), ordered=True),
            "smoker": pd.array(rng.random(rows) < 0.5, "boolean"),
        }
    ).mask(rng.random((rows, 4)) < [0.1, 0, 0, 0.1])
    gain, loss = rng.normal(0, 1, rows), (rng.random(rows) < 0.3).astype(float)
    return nc.Problem(
        covariates=frame,
        terms=np.column_stack([gain, loss, np.ones(rows)]),
        score=lambda s: nc.Scores(-s[..., 0], s[..., 1] / np.maximum(s[..., 2], 1)),
        levels=np.array(levels),
        benefit=gain,
        risk=loss,
        random_state=0,
    )


def every_tree(frame, min_leaf):
    """The rows treated by each tree of depth at most 2."""
    known = [frame.dose < cut for cut in range(1, 5)] + [frame.stage <= s for s in "zx"]
    known += [frame.site == "a", ~frame.smoker]
    cuts = [cut.fillna(False).to_numpy(bool) for cut in known]
    cuts += [cut | frame.dose.isna().to_numpy() for cut in [*cuts[:4], False]]
    cuts += [cut | frame.smoker.isna().to_numpy() for cut in [cuts[7], False]]

    def splits(rows):
        parts = [(rows & cut, rows & ~cut) for cut in cuts]
        return [pair for pair in parts if min(map(np.sum, pair)) >= min_leaf]

    for sides in splits(np.ones(len(frame), bool)):
        choices = [[rows, rows & False, *itertools.chain(*splits(rows))] for rows in sides]
        yield from (left | right for left, right in itertools.product(*choices))


def best_gain(problem, treats):
    scores = problem.evaluate(np.array(list(treats)))
    return -scores.objective[scores.constraint <= problem.levels[-1]].min(initial=0)


def proposed(problem, name="tree", **options):
    rules = nc.create("policy", name, **options).propose(problem)
    return [rule.predict(problem.covariates) for rule in rules]


@pytest.mark.parametrize("min_leaf", [1, 40])
def test_no_tree_of_depth_two_has_more_benefit_though_a_greedy_one_has_less(min_leaf):
    shortfalls = []
    for problem in map(problem_of, range(8)):
        best = best_gain(problem, every_tree(problem.covariates, min_leaf))
        assert best_gain(problem, proposed(problem, min_leaf=min_leaf)) == best
        shortfalls.append(best - best_gain(problem, proposed(problem, "fft", depth=2)))
    assert max(shortfalls) > 1


@pytest.mark.parametrize("depth", [1, 2, 4])
def test_the_depth_and_the_least_leaf_are_kept(depth):
    def depth_of(node):
        return 1 + max(depth_of(node.yes), depth_of(node.no)) if type(node) is nc.Branch else 0

    problem = problem_of(0, np.linspace(0.1, 0.4, 12), rows=900)
    _, *rules = nc.create("policy", "tree", depth=depth, min_leaf=30).propose(problem)
    assert max(depth_of(rule.structure()) for rule in rules) == depth
    assert all(np.bincount(rule.explain(problem.covariates)).min() >= 30 for rule in rules)


@pytest.mark.parametrize("name", ["tree", "scorecard"])
def test_neither_the_seed_nor_the_order_of_the_rows_changes_a_word(name):
    problem = problem_of(1, np.linspace(0.1, 0.4, 12))
    order = np.random.default_rng(0).permutation(len(problem.terms))
    moved = {field: getattr(problem, field)[order] for field in ("terms", "benefit", "risk")}
    other = attrs.evolve(problem, covariates=problem.encoded.take(order), random_state=1, **moved)
    first, second = (list(map(str, nc.create("policy", name).propose(p))) for p in (problem, other))
    assert first == second
    assert len(first) > 2


@pytest.mark.parametrize("name", ["tree", "scorecard"])
@pytest.mark.parametrize("column", [[1.0] * 300, [np.nan] * 300, list(map(str, range(300)))])
def test_a_covariate_that_tells_nothing_is_no_error(name, column):
    problem = attrs.evolve(problem_of(0), covariates=pd.DataFrame({"x": column}))
    assert proposed(problem, name)[0].all()


@pytest.mark.parametrize("method", ["tight", "paper"])
def test_covariates_that_matter_only_together_are_found_and_saved(method, tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((4000, 4)), columns=list("abcd"))
    arm, safe = rng.random(4000) < 0.5, (frame.b < 0.4) == (frame.d < 0.6)
    loss = rng.random(4000) < np.where(arm, np.where(safe, 0.03, 0.9), 0.5)
    result = nc.certify(trial(frame.assign(arm=arm, loss=loss)), 0.15, policy="tree", method=method)
    assert (result.policy.predict(frame) == safe).mean() > 0.95
    result.save(tmp_path / "rule.json")
    assert nc.load_result(tmp_path / "rule.json").policy == result.policy


def test_a_third_question_saves_a_tree_that_is_far_too_risky_with_two():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((6000, 4)), columns=list("abcd"))
    arm, safe = rng.random(6000) < 0.5, (frame.a > 0.4) & (frame.c > 0.5) & (frame.d < 0.7)
    loss = rng.random(6000) < np.where(arm, np.where(safe, 0.02, 0.9), 0.5)
    deeper = nc.create("policy", "tree", depth=3)
    rule = nc.certify(trial(frame.assign(arm=arm, loss=loss)), 0.15, policy=deeper).policy
    assert rule.predict(frame)[safe].mean() > 0.7


def test_a_missing_value_that_learning_never_saw_goes_to_the_side_treated_less():
    frame = pd.DataFrame({"x": np.arange(300.0)})
    for gain in (np.sign(frame.x - 99.5), np.sign(99.5 - frame.x)):
        terms = np.column_stack([gain, np.zeros(300), np.ones(300)])
        problem = attrs.evolve(problem_of(0), covariates=frame, terms=terms)
        for name in ("tree", "scorecard"):
            *_, rule = nc.create("policy", name, bins=300).propose(problem)
            assert np.array_equal(rule.predict(frame), gain > 0)
            assert not rule.predict(pd.DataFrame({"x": [np.nan]}))[0]
