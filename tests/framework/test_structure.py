"""A rule's decisions, steps and text all follow from its structure."""

import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
import sample_results as samples
from nonnocere.checks.regions import Region, Restricted
from nonnocere.rules import explained, structure_of
from nonnocere.structure import branches
from sample_results import BRANCHING, Built, below


def rows(size=400):
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.choice([0, 1, 2, 3, np.nan], (size, 3)), columns=list("abc"))


def drawn(rng, depth):
    if not depth or rng.random() < 0.2:
        return bool(rng.integers(2))
    question = below(str(rng.choice(list("abc"))), int(rng.integers(4)), bool(rng.integers(2)))
    return nc.Branch(question, drawn(rng, depth - 1), drawn(rng, depth - 1))


def by_hand(node, row):
    while isinstance(node, nc.Branch):
        value = row[node.question.column]
        yes = node.question.missing if np.isnan(value) else value < node.question.value
        node = node.yes if yes else node.no
    return node


@pytest.mark.parametrize("seed", range(12))
def test_following_the_branches_and_reading_the_steps_both_give_the_decision(seed):
    frame, rule = rows(), Built(drawn(np.random.default_rng(seed), 4))
    expected = [by_hand(rule.root, row) for row in frame.to_dict("records")]
    assert rule.predict(frame).tolist() == expected
    assert [rule.steps[place].treat for place in rule.explain(frame)] == expected
    met = [Region(affirmed).holds(frame) for affirmed, _ in branches.leaves(rule.root)]
    assert np.array_equal(np.argmax(met, axis=0), rule.explain(frame))


def test_a_branching_rule_is_written_as_a_list():
    assert str(BRANCHING).replace(" (and is not missing)", "").splitlines() == [
        "1. If a < 1 and b < 2: treat.",
        "2. Otherwise, if a < 1: do not treat.",
        "3. Otherwise, if c < 3: do not treat.",
        "4. Otherwise: treat.",
    ]


def test_a_score_lists_its_items_under_its_step_even_after_a_group_left_out():
    score = nc.PointScore([(below("a", 1), 2), (below("b", 2, missing=True), 1)], most=1)
    rule = Restricted(Built(nc.Branch(score, True, False)), (Region((below("c", 1),)),))
    assert str(rule).splitlines() == [
        "1. If c < 1 (and is not missing): do not treat.",
        "2. Otherwise, if the points add up to 1 or less: treat.",
        "     +2 if a < 1 (and is not missing)",
        "     +1 if b < 2 (or is missing)",
        "3. Otherwise: do not treat.",
    ]
    frame = rows()
    expected = ~(frame.c < 1) & ~(frame.a < 1)
    assert np.array_equal(rule.predict(frame), expected)
    assert np.array_equal(Built(rule.structure()).predict(frame), expected)


def test_grafting_one_rule_on_another_treats_those_whom_both_treat():
    frame, other = rows(), Built(nc.Branch(below("b", 3), True, False))
    both = Built(branches.graft(BRANCHING.root, lambda arm: other.root if arm else False))
    assert np.array_equal(both.predict(frame), BRANCHING.predict(frame) & other.predict(frame))


def test_structure_alone_is_enough_to_explain_a_rule():
    class Own:
        def predict(self, frame):
            return BRANCHING.predict(frame)

        def structure(self):
            return BRANCHING.root

    steps, places = explained(Own(), rows())
    assert steps == BRANCHING.steps
    assert np.array_equal(places, BRANCHING.explain(rows()))


def test_a_rule_whose_predict_may_differ_has_no_structure():
    class Changed(Built):
        def predict(self, frame):
            return ~super().predict(frame)

    assert structure_of(Changed(BRANCHING.root)) is None
    assert structure_of(attrs.make_class("Named", ["structure"])("a list")) is None
    assert structure_of(Restricted(samples.Young(), (Region((below("a", 1),)),))) is None


@pytest.mark.parametrize(
    ("by", "cuts"), [("age", [50, 70]), ("stage", None), ("smokes", None), ("site", None)]
)
def test_rules_by_subgroup_have_one_exact_structure(by, cuts):
    table = samples.frame(2400)
    table["stage"] = np.resize([1, 2, np.nan], len(table))
    table["smokes"] = pd.array(np.resize([True, False, None], len(table)), "boolean")
    table["site"] = np.resize(["north", "south", None], len(table))
    study = samples.trial(table, covariates=list(dict.fromkeys([samples.COLUMN, "age", by])))
    rule = nc.certify_subgroups(study, by, 0.3, cuts=cuts).policy
    treats = rule.predict(table)
    assert 0 < treats.mean() < 1
    assert np.array_equal(Built(rule.structure()).predict(table), treats)


@pytest.mark.parametrize(
    ("build", "says"),
    [
        (lambda: nc.Branch("a < 1", True, False), "asks 'a < 1'"),
        (lambda: nc.Branch(below("a", 1), "treat", False), "leads to 'treat'"),
        (lambda: nc.PointScore([(below("a", 1), 0.5)], 1), "0.5 points"),
        (lambda: nc.PointScore([("a", 1)], 1), "the item 'a'"),
        (lambda: nc.WeightedSum([("a", 1)], True, 1), "the term 'a'"),
        (lambda: nc.WeightedSum([(nc.Feature("a", "numeric"), np.inf)], True, 1), "finite"),
    ],
)
def test_a_malformed_structure_is_refused(build, says):
    with pytest.raises(nc.InputError, match=says):
        build()
