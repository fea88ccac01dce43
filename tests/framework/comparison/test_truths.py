"""Truths for several treatments and for numeric outcomes."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import nonnocere as nc
from nonnocere.comparison.case import attainable
from nonnocere.comparison.catalogue import gather

RISKS = pd.DataFrame(
    {"x": [0, 1], "risk_if_low": [0.1, 0.5], "risk_if_control": 0.6, "risk_if_high": [0.8, 0.3]}
)
MEANS = pd.DataFrame(
    {"x": [0, 1], "mean_if_control": 12, "mean_if_treated": [18, 14]}
    | {"spread_if_control": 0, "spread_if_treated": [1, 3]}
)
UNITS = {"loss_range": (10, 20), "higher_is_better": True}


@attrs.frozen
class ByCuts:
    column: str
    cuts: tuple
    labels: tuple

    def assign(self, frame):
        return np.take(self.labels, np.searchsorted(self.cuts, frame[self.column]))

    def predict(self, frame):
        return self.assign(frame) != "control"


def test_several_arms_are_drawn_and_scored_as_stated():
    world = nc.emulate(RISKS, rows=6000)
    assert world.arms == ("control", "low", "high")
    assert stats.chisquare(np.bincount(world.arm)).pvalue > 1e-4
    for arm, own, other in ((0, 0.6, 0.1), (1, 0.1, 0.8), (2, 0.8, 0.6)):
        losses = world.loss[(world.arm == arm) & (world.covariates["x"] == 0)]
        right, wrong = (stats.binomtest(losses.sum(), len(losses), p).pvalue for p in (own, other))
        assert right > 1e-4 > wrong
    score = world.truth.population.score
    assert score(ByCuts("x", (0.5,), ("low", "high"))) == pytest.approx((0.2, 0.2, 1))
    assert score(ByCuts("x", (0.5,), ("high", "control"))) == pytest.approx((0.8, 0.7, 0.5))
    assert score(nc.NOBODY) == pytest.approx((0, 0.6, 0))
    for rule in (nc.EVERYONE, ByCuts("x", (), ("middle",))):
        with pytest.raises(nc.InputError, match="does not say which"):
            score(rule)


@pytest.mark.parametrize("tau", [0.02, 0.1, 0.9])
def test_the_attainable_benefit_of_several_arms_solves_the_linear_program(tau):
    risks = np.random.default_rng(1).uniform(0.01, 1, (4, 60))
    names = [f"risk_if_{arm}" for arm in ("control", "a", "b", "c")]
    frame = pd.DataFrame(risks.T, columns=names).assign(x=range(60))
    limits = np.vstack([(risks[1:] - tau).ravel(), np.tile(np.eye(60), 3)])
    best = optimize.linprog((risks[1:] - risks[0]).ravel(), limits, [0] + [1] * 60)
    assert nc.emulate(frame).truth.attainable(tau) == pytest.approx(-best.fun / 60, abs=1e-8)


def test_a_numeric_outcome_has_the_stated_mean_and_spread():
    world = nc.emulate(MEANS, rows=8000, **UNITS)
    values = 20 - 10 * world.loss
    assert values[~world.treatment] == pytest.approx(12)
    for x, mean, spread in ((0, 18, 1), (1, 14, 3)):
        own = values[world.treatment & (world.covariates["x"] == x)]
        assert stats.ttest_1samp(own, mean).pvalue > 1e-4
        assert own.std() == pytest.approx(spread, rel=0.1)
    assert nc.Case(world).tau == pytest.approx(18)


def test_a_comparison_is_in_the_outcomes_units():
    case = nc.Case(nc.emulate(MEANS, rows=50, **UNITS), tau=17)
    rules = {"all": nc.EVERYONE, "none": nc.NOBODY, "one": ByCuts("x", (0.5,), ("t", "control"))}
    labels = {name: lambda *_, rule=rule: rule for name, rule in rules.items()}
    found = nc.compare(labels, case, repeats=1, n_jobs=1)
    assert found.runs["risk_reduction"].tolist() == pytest.approx([4, 0, 3])
    assert found.table["violation_rate"].tolist() == [1, 0, 0]
    assert found.table["attainable"][0] == pytest.approx(3 + 1 / 3)


@pytest.mark.parametrize(
    ("name", "best", "benefit"),
    [
        ("best-of-three-varies", ByCuts("x1", (1 / 3, 2 / 3), ("a", "b", "c")), 0.25),
        ("best-of-three-for-all", ByCuts("x1", (), ("b",)), 0.2),
        ("numeric-score", ByCuts("x1", (0.75,), ("treated", "control")), 15),
    ],
)
def test_a_named_case_has_the_benefit_that_its_formulas_give(name, best, benefit):
    (case,) = gather(name)
    study, width = case.study, np.ptp(case.study.loss_range or (0, 1))
    assert attainable(case) == pytest.approx(benefit, rel=0.01)
    risk = study.truth.population_risk(best)
    fall = study.truth.population_risk(nc.NOBODY) - risk
    assert fall * width == pytest.approx(benefit, rel=0.01)
    if study.arm is None:
        followed = best.predict(study.covariates) == study.treatment
    else:
        followed = best.assign(study.covariates) == np.take(study.arms, study.arm)
    right, wrong = (
        stats.ttest_1samp(study.loss[rows] * 1.0, risk) for rows in (followed, ~followed)
    )
    assert right.pvalue > 1e-4 > wrong.pvalue


@pytest.mark.parametrize("name", ["best-of-three-for-all", "numeric-score"])
def test_the_fitted_means_follow_each_arm(name):
    study = gather(name)[0].study
    world = nc.emulate(study)
    fitted = world.truth.population
    true = study.truth.population_of(fitted.covariates)
    assert (world.arms, world.loss_range) == (true.arms, study.loss_range)
    assert np.abs(fitted.risks - true.risks).mean() < 0.04
    assert np.abs(fitted.risks[::-1] - true.risks).mean() > 0.08
    if study.loss_range:
        assert fitted.spreads.mean() == pytest.approx(0.15, rel=0.1)


@pytest.mark.parametrize(
    ("given", "units", "message"),
    [
        (MEANS, {}, "needs loss_range"),
        (MEANS.drop(columns="spread_if_treated"), UNITS, "'spread_if_treated'"),
        (MEANS.assign(mean_if_control=9), UNITS, "holds 9. Give means within"),
        (MEANS.assign(spread_if_control=4.5), UNITS, "'spread_if_control' holds 4.5"),
        (nc.emulate(RISKS, 50), UNITS, "a study has its own"),
    ],
)
def test_bad_input_is_refused(given, units, message):
    with pytest.raises(nc.InputError, match=message):
        nc.emulate(given, **units)
