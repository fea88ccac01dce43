import re

import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from nonnocere_plugins.policies.linear_rule import LinearRule, Term


@pytest.fixture(scope="module")
def oblique():
    """Treatment helps below a line through two covariates of very different scales."""
    rng, rows = np.random.default_rng(0), 8000
    frame = pd.DataFrame({"age": rng.uniform(20, 80, rows), "dose": rng.uniform(0, 0.6, rows)})
    frame["noise"], frame["arm"] = rng.random(rows), rng.random(rows) < 0.5
    helped = (frame.age + 100 * frame.dose < 80).to_numpy()
    frame["lost"] = rng.random(rows) < np.where(frame.arm, np.where(helped, 0.05, 0.9), 0.5)
    return nc.Study.from_frame(frame, "arm", "lost", design="trial"), helped


def test_the_search_finds_a_boundary_that_no_short_tree_can(oblique):
    study, helped = oblique
    line, tree = (nc.certify(study, 0.1, policy=name).policy for name in ("linear", "fft"))
    weights = {term.feature.column: term.weight for term in line.terms}
    assert weights.keys() == {"age", "dose"}
    assert weights["dose"] / weights["age"] == pytest.approx(100, rel=0.25)
    wrong = [(rule.predict(study.covariates) != helped).mean() for rule in (line, tree)]
    assert wrong[0] < 0.05 < wrong[1]


def test_the_printed_formula_is_the_rule_applied(oblique):
    study, _ = oblique
    rule = nc.certify(study, 0.1, policy="linear").policy
    formula = re.match(r"1\. If (.*?) \(", str(rule))[1].replace("×", "*")
    assert np.array_equal(study.covariates.eval(formula), rule.predict(study.covariates))


def test_terms_limits_the_size(oblique):
    result = nc.certify(oblique[0], 0.3, policy=nc.create("policy", "linear", terms=1))
    assert len(result.policy.terms) == 1


def test_missing_values_unseen_levels_and_exact_ties_go_as_printed():
    terms = (
        Term(nc.Feature("x", "numeric", fill=1), 0.7),
        Term(nc.Feature("site", "unordered", "a"), 0.1),
    )
    rule = LinearRule(terms, below=True, threshold=0.8)
    assert '0.7 × x + 0.1 × [site is "a"] < 0.8 (a missing x counts as 1;' in str(rule)
    frame = pd.DataFrame({"x": [1, None, None, 1], "site": ["a", "a", "new", None]})
    assert 0.7 + 0.1 < 0.8  # in floating point
    assert rule.predict(frame).tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("feature", "below", "words", "decisions"),
    [
        (nc.Feature("x", "unordered", "yes"), True, 'x is not "yes" (or is missing)', [0, 1, 1]),
        (nc.Feature("x", "boolean"), False, "x is yes (and is not missing)", [1, 0, 0]),
        (nc.Feature("x", "boolean", marks_missing=True), True, "x is not missing", [1, 1, 0]),
    ],
)
def test_a_single_yes_or_no_prints_as_a_question(feature, below, words, decisions):
    rule = LinearRule((Term(feature, 1),), below, threshold=1)
    assert str(rule).startswith(f"1. If {words}: treat.")
    assert rule.predict(pd.DataFrame({"x": ["yes", "no", None]})).tolist() == decisions
