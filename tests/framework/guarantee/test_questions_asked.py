"""Several treatments, numeric outcomes and further limits. The grid judges their validity."""

import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from nonnocere.comparison.questions import QUESTIONS
from nonnocere.rules import Assigned
from nonnocere.testing import Scenario

ARMS = ("none", "low", "high")
NEW = pd.DataFrame(np.random.default_rng(2**40).random((2000, 2)), columns=["x", "price"])


def frame_of(seed=0, rows=6000):
    """The high dose works better, and bleeds where x is high."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.random((rows, 2)), columns=NEW.columns)
    arm = rng.integers(3, size=rows)
    bleeds = np.choose(arm, [0.01, 0.01, 0.01 + 0.4 * (frame["x"] > 0.5)])
    return frame.assign(
        arm=np.array(ARMS)[arm],
        treated=arm > 0,
        died=rng.random(rows) < np.array([0.5, 0.25, 0.1])[arm],
        bleed=rng.random(rows) < bleeds,
        score=np.clip(np.where(arm, 80 - 40 * frame["x"], 30) + rng.normal(0, 10, rows), 0, 100),
    )


def doses(frame=None, **roles):
    roles = {"covariates": list(NEW), "design": "trial", "side_effects": ["bleed"]} | roles
    frame = frame_of() if frame is None else frame
    return nc.Study.from_frame(frame, "arm", "died", control="none", choose_from=ARMS[1:], **roles)


def scores(loss_range=(0, 100), frame=None, higher_is_better=True):
    return nc.Study.from_frame(
        frame_of() if frame is None else frame,
        "treated",
        "score",
        covariates=list(NEW),
        design="trial",
        loss_range=loss_range,
        higher_is_better=higher_is_better,
    )


def test_the_best_treatment_is_given_and_each_arm_is_estimated():
    result = nc.certify(doses(), 0.2)
    assert set(result.policy.assign(NEW)) == {"high"}
    low, high = result.diagnostics["arms"]
    assert (low["share"], low["risk"], high["share"]) == (0, None, 1)
    assert high["risk"] == pytest.approx(0.1, abs=0.025)
    assert result.benefit == pytest.approx(0.4, abs=0.05)


def test_the_search_aims_at_a_limit_on_a_side_effect():
    result = nc.certify(doses(), 0.35, limits={"bleed": 0.05})
    given = result.policy.assign(NEW)
    assert np.mean(given != "none") > 0.4
    assert np.mean((given == "high") & (NEW["x"] > 0.5)) < 0.06
    assert 'At most 5% of the patients treated under this rule have "bleed"' in str(
        result.certificate
    )


def test_under_a_budget_the_treatment_that_buys_more_is_given():
    result = nc.certify(doses(), None, costs={"low": 1, "high": 10}, max_cost=0.6, min_benefit=0)
    given = result.policy.assign(NEW)
    assert set(given) == {"none", "low"}
    assert 0.45 < result.diagnostics["mean_cost"] <= 0.6


def test_a_cost_may_be_a_covariate_and_the_cheap_are_then_treated():
    result = nc.certify(doses(), 0.4, costs={"low": "price", "high": "price"}, max_cost=0.2)
    treats = result.policy.predict(NEW)
    assert treats.mean() > 0.5
    assert (NEW["price"] * treats).mean() < 0.2
    assert "No patient's cost can be above" in str(result.certificate)


def test_a_failure_names_the_limit_that_bound():
    mixed = Assigned(nc.EVERYONE, 2, ARMS)
    result = nc.audit(doses(), mixed, 0.3, excess_limits={"bleed": 0.05})
    assert result.candidates["failed_claim"].tolist() == ["excess of bleed"]
    assert "the limit on the excess of bleed (excess_limits)" in result.reason


def test_a_limit_in_each_arm_is_stricter_than_one_among_all_the_treated():
    halves = nc.Branch(nc.conditions.Threshold("x", True, 0.5, False), 1, 2)
    rule = Assigned(nc.EVERYONE, halves, ARMS)
    assert nc.audit(doses(), rule, 0.22).certified
    strict = nc.audit(doses(), rule, 0.22, each_arm=True)
    assert strict.candidates["failed_claim"].tolist() == ["risk in low"]


def test_a_benefit_may_be_over_one_arm_for_all():
    result = nc.certify(doses(), None, min_benefit=0.05, baseline="low")
    assert result.diagnostics["against_baseline"][0] == pytest.approx(0.15, abs=0.05)
    assert not nc.certify(doses(), None, min_benefit=0.0, baseline="high").certified


def test_a_group_that_never_had_one_arm_is_reported_for_that_arm():
    frame = frame_of().query("not (arm == 'high' and price > 0.8)")
    with pytest.warns(nc.NonnocereWarning) as raised:
        nc.certify(doses(frame), 0.3)
    assert any('"high"' in str(each.message) for each in raised)


def test_a_numeric_outcome_keeps_its_units_in_either_direction():
    up = nc.certify(scores(), 65)
    turned = frame_of().assign(score=lambda frame: 200 - frame["score"])
    down = nc.certify(scores((100, 200), turned, False), 135)
    assert 0.6 < up.share_treated < 0.76
    assert down.share_treated == pytest.approx(up.share_treated, abs=0.02)
    assert 65 < up.risk_estimate < 68
    assert 132 < down.risk_estimate < 135
    assert up.benefit == pytest.approx(36 * up.share_treated, rel=0.06)
    assert "a mean of at least 65" in up.certificate.claim


def test_the_nearest_limit_on_a_score_is_lower():
    result = nc.certify(scores(), 85)
    assert 65 < result.nearest.certificate.tau < result.nearest.risk_estimate


def test_a_range_far_wider_than_the_data_is_named_as_the_cause():
    assert nc.audit(scores(), nc.EVERYONE, 58).certified
    assert "The range is the cause" in nc.audit(scores((-10_000, 100)), nc.EVERYONE, 58).reason
    assert "range" not in nc.audit(scores(), nc.EVERYONE, 62).reason


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "Give tau"),
        ({"limits": {"rash": 0.1}}, "'rash'.*side_effects"),
        ({"limits": {"bleed": 3}}, "'bleed' is 3"),
        ({"limits": 0.1}, "--limit name="),
        ({"max_cost": 1}, "go together"),
        ({"costs": {"low": 1}, "max_cost": 1}, "no cost for 'high'"),
        ({"costs": {"low": 1, "high": -1}, "max_cost": 1}, "'high' is -1"),
        ({"costs": {"low": 1, "high": 1, "mid": 1}, "max_cost": 1}, "'mid'"),
        ({"min_benefit": 0, "baseline": "everyone"}, "name the baseline's arm"),
        ({"limits": {"bleed": 0.1}, "bound": "conformal"}, "'conformal' cannot test limits"),
    ],
)
def test_a_question_that_cannot_be_tested_is_refused_by_name(settings, message):
    with pytest.raises(nc.InputError, match=message):
        nc.certify(doses(frame_of(rows=300)), **settings)


def test_a_rule_for_other_arms_is_refused():
    for rule in (nc.EVERYONE, Assigned(nc.EVERYONE, 1, ("none", "high", "low"))):
        with pytest.raises(nc.InputError, match="choose_from"):
            nc.audit(doses(frame_of(rows=300)), rule, 0.3)


@pytest.mark.parametrize("runs", [3, pytest.param(40, marks=pytest.mark.slow)])
def test_where_the_best_treatment_varies_most_of_the_benefit_is_had(runs):
    shares = []
    for seed in range(runs):
        truth = (study := QUESTIONS[0].redraw(seed)).truth
        rule = nc.certify(study, 0.3).policy
        gain = truth.population_risk(nc.NOBODY) - truth.population_risk(rule)
        shares.append(gain / truth.attainable(0.3))
    assert np.mean(shares) > 0.8  # any two of the three treatments give two thirds at most


def test_no_row_is_said_to_be_over_the_cap_where_all_weights_are_constant():
    scenario = Scenario(arms=3, outcome="score", rows=1500)
    result = nc.audit(scenario.redraw(0), scenario.rule, tau=77)
    assert not result.certified
    assert result.capped_rows == 0
    assert "is assumed for" not in result.reason
