import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nonnocere as nc
from nonnocere_plugins.policies.cuts import Cuts
from nonnocere_plugins.policies.thresholds import number, thresholds
from reference_search import ReferenceSearch

STAGES = ["none", "mild", "bad", "worst"]


def mixed_trial(safe, rows=3000, seed=0):
    """A trial with every kind of covariate, in which treatment helps exactly the `safe` rows."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": rng.integers(20, 80, rows).astype(float),
            "site": rng.choice(list("abcde"), rows),
            "stage": pd.Categorical(rng.choice(STAGES, rows), STAGES, ordered=True),
            "smoker": pd.array(rng.random(rows) < 0.5, "boolean"),
        }
    )
    frame = frame.mask(rng.random(frame.shape) < 0.15)
    arm, helped = rng.random(rows) < 0.5, safe(frame).fillna(False).to_numpy(bool)
    lost = rng.random(rows) < np.where(arm, np.where(helped, 0.02, 0.98), 0.5)
    study = nc.Study.from_frame(frame.assign(arm=arm, lost=lost), "arm", "lost", design="trial")
    return study, helped


@pytest.mark.parametrize(
    ("safe", "first_line"),
    [
        (lambda x: x.age < 50, "If age < {cut} (and is not missing): treat."),
        (lambda x: ~(x.age < 50), "If age >= {cut} (or is missing): treat."),
        (lambda x: x.age.isna(), "If age is missing: treat."),
        (lambda x: x.site.isin(["b", "e"]), 'If site is one of "b", "e" (and is not missing)'),
        (lambda x: x.stage <= "mild", 'If stage is one of "none", "mild" (and is not missing)'),
        (lambda x: ~x.smoker, "If smoker is no (and is not missing): treat."),
    ],
)
def test_one_question_of_each_kind_is_found_and_says_where_missing_goes(safe, first_line):
    study, helped = mixed_trial(safe, rows=6000)
    rule = nc.certify(study, 0.1, policy=nc.create("policy", "fft", depth=1)).policy
    assert any(first_line.format(cut=cut) in str(rule) for cut in (49, 50, 51))
    assert (rule.predict(study.covariates[list(rule.columns)]) == helped).mean() > 0.98


def test_three_questions_are_found_though_none_helps_alone():
    study, helped = mixed_trial(lambda x: (x.age < 60) & (x.stage <= "bad") & ~x.smoker, 12_000)
    rule = nc.certify(study, 0.06).policy
    assert set(rule.columns) == {"age", "stage", "smoker"}
    decisions = rule.predict(study.covariates)
    assert (decisions != helped).sum() < 0.05 * helped.sum()  # the age may be a year out
    treats = np.array([step.treat for step in rule.steps])
    assert np.array_equal(treats[rule.explain(study.covariates)], decisions)


def test_an_unseen_level_is_not_treated_and_a_wrong_frame_is_named():
    study, _ = mixed_trial(lambda x: x.site.isin(list("abcd")))
    rule = nc.certify(study, 0.06, policy=nc.create("policy", "fft", depth=1)).policy
    assert rule.predict(pd.DataFrame({"site": ["a", "new", None]})).tolist() == [True, False, False]
    with pytest.raises(nc.InputError, match="no column 'site'"):
        rule.predict(pd.DataFrame({"Site": ["a"]}))


@attrs.define
class Recorder:
    problem: nc.Problem | None = None

    def propose(self, problem):
        self.problem = problem
        return ()


def problem_of(study, **arguments):
    recorder = Recorder()
    nc.certify(study, 0.3, policy=recorder, **arguments)
    return recorder.problem


def test_cumulative_sums_equal_the_sums_over_the_rows_that_meet_each_question():
    problem = problem_of(mixed_trial(lambda x: x.age < 50, 600)[0])
    cuts, rows = Cuts(problem, 10), np.arange(0, len(problem.terms), 2)
    sums = cuts.sums(cuts.cumulative(rows), np.zeros(problem.terms.shape[1]))
    assert len(sums) > 60
    for cut, found in enumerate(sums):
        question = cuts.condition(cut)
        meets = question.holds(problem.covariates[question.column])
        assert np.array_equal(found, meets[rows] @ problem.terms[rows]), question
        assert np.array_equal(question.negated().holds(problem.covariates[question.column]), ~meets)


@pytest.mark.parametrize("depth", [1, 2, 3, 4])
@pytest.mark.parametrize("seed", range(3))
def test_the_shared_search_finds_the_trees_of_a_plain_search_for_each_level(seed, depth):
    if seed:
        study = nc.load_study("synthetic", scenario="confounded", n=600, random_state=seed)
    else:
        study, _ = mixed_trial(lambda x: (x.age < 40) | (x.site == "a") | x.smoker, 400)
    problem = problem_of(study, gamma=1 + (seed == 2), method=nc.Paper(levels=30))
    fast = list(nc.create("policy", "fft", depth=depth, bins=20).propose(problem))
    assert len(fast) >= 3
    assert fast == list(dict.fromkeys(ReferenceSearch(depth, 20).propose(problem)))


@settings(derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e30, 1e30), min_size=1, max_size=30), st.integers(2, 40))
def test_thresholds_print_exactly_and_each_parts_different_values(values, bins):
    values = np.array(values)
    cuts = thresholds(values, bins)
    assert [float(number(cut)) for cut in cuts] == cuts.tolist()
    counts = [0, *((values < cut).sum() for cut in cuts), len(values)]
    assert np.all(np.diff(counts) > 0)
    assert len(cuts) < bins
    assert len(set(values)) > bins or len(cuts) == len(set(values)) - 1
