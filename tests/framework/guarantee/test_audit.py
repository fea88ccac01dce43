import warnings

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nonnocere as nc
from small_worlds import ALPHA, Between, too_often, trial, trial_frame

RULE = Between(high=0.8)
TAU, RISK, BIAS = 0.85, 0.8505, 1.15


def biased(seed, design, rows=1500):
    """The rule's true risk is RISK, and the bias that hides it is the worst that BIAS allows."""
    rng = np.random.default_rng(seed)
    x = rng.random(rows)
    if design == "trial":
        # Those who would lose are BIAS times as common among patients, and the rest as rare.
        would_lose = rng.random(rows) < (RISK / BIAS) / (RISK / BIAS + (1 - RISK) * BIAS)
        chance = 0.5
    else:
        would_lose = rng.random(rows) < RISK
        chance = np.where(would_lose, 1, BIAS) / (1 + BIAS)
    frame = pd.DataFrame({"x": x, "arm": rng.random(rows) < chance, "loss": would_lose | (x > 0.8)})
    return trial(frame, design=design, propensity=0.5)


class NoMargin:
    """Takes the sample's mean for the true one."""

    guarantee = "high-probability"

    def upper(self, sample, alpha):
        return sample.values.mean()


def errors(design, runs, **options):
    results = [
        nc.audit(biased(seed, design), RULE, TAU, ALPHA, BIAS, **options) for seed in range(runs)
    ]
    return (
        [(result.breakdown_gamma or 0) >= BIAS for result in results],
        [result.risk_bound < RISK for result in results],
    )


@pytest.mark.slow
@pytest.mark.parametrize("design", ["observational", "trial"])
def test_the_breakdown_gamma_and_the_bound_keep_the_guarantee(design):
    breakdowns, bounds = errors(design, 600)
    assert not too_often(breakdowns)
    assert not too_often(bounds)
    assert any(breakdowns), "the study should sit on the edge, where errors do happen"


@pytest.mark.parametrize("design", ["observational", "trial"])
def test_in_a_large_study_the_breakdown_gamma_and_the_bound_close_in_on_the_truth(design):
    result = nc.audit(biased(0, design, rows=200_000), RULE, TAU, 1e-4, BIAS)
    assert BIAS - 0.1 <= result.breakdown_gamma < BIAS
    assert RISK < result.risk_bound < RISK + 0.015


@pytest.mark.slow
def test_a_bound_without_a_margin_is_caught():
    breakdowns, bounds = errors("observational", 100, bound=NoMargin())
    assert too_often(breakdowns)
    assert too_often(bounds)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["confounded", "trial", "transported"])
def test_the_guarantee_holds_with_unequal_weights_and_not_at_too_low_a_gamma(scenario):
    rule, truth = Between(high=65, column="X1"), nc.load_study("synthetic", scenario=scenario).truth
    risk = truth.treatment_risk(rule)
    studies = [truth.redraw(seed) for seed in range(150)]
    covered = [nc.audit(study, rule, risk - 0.001, gamma=2) for study in studies]
    assert not too_often([(result.breakdown_gamma or 0) >= 2 for result in covered])
    assert not too_often([result.risk_bound < risk for result in covered])
    assert too_often([result.breakdown_gamma is not None for result in covered])


@attrs.define
class Stumbles:
    """Passes every test but those that `fails` picks by their number and their τ."""

    guarantee = "high-probability"
    fails: object
    calls: int = 0

    def upper(self, sample, alpha):
        return sample.high

    def certifies(self, sample, tau, alpha):
        self.calls += 1
        return not self.fails(self.calls, tau)


def test_gamma_is_tested_upward_and_stops_at_the_first_failure():
    bound = Stumbles(lambda call, tau: call == 8)
    result = nc.audit(biased(0, "trial"), RULE, TAU, gamma=1.5, bound=bound)
    assert result.breakdown_gamma == 1.06
    assert not result.certified
    assert not result.policy.predict(pd.DataFrame({"x": [0.1]})).any()


def test_tau_is_tested_downward_and_stops_at_the_first_failure():
    bound = Stumbles(lambda call, tau: call == 1 or tau == 0.9)
    assert nc.audit(biased(0, "trial"), RULE, TAU, gamma=1.5, bound=bound).risk_bound == 0.905


def test_a_trial_is_audited_on_every_row_by_the_exact_test():
    frame = trial_frame(600, 0, 0.2)
    result = nc.audit(trial(frame), RULE, 0.3)
    losses = frame["loss"][frame["arm"] & (frame["x"] < 0.8)]
    assert result.risk_bound == pytest.approx(
        stats.beta.ppf(0.9, losses.sum() + 1, (~losses).sum())
    )
    assert result.certificate.sizes["calibration"] == 600
    assert result.certified
    assert result.policy == RULE

    # At Γ the test is the same one, of the risk whose odds are those of τ over Γ².
    exact = np.sqrt(0.3 / 0.7 * (1 - result.risk_bound) / result.risk_bound)
    assert exact - 0.01 < result.breakdown_gamma <= exact
    assert nc.audit(trial(frame), RULE, 0.3, gamma=result.breakdown_gamma).certified
    assert not nc.audit(trial(frame), RULE, 0.3, gamma=result.breakdown_gamma + 0.01).certified


def test_only_what_a_model_or_a_cap_needs_is_held_back():
    study, rule = nc.load_study("synthetic", n=800), Between(high=70, column="X1")
    capped, fitted = (nc.audit(study, rule, 0.2, nuisance=name) for name in (None, "logistic"))
    assert 0 < capped.certificate.sizes["learning"] < fitted.certificate.sizes["learning"] <= 267
    assert 0.2 < capped.risk_bound < 0.3  # the true risk is 0.2


def test_a_rare_outcome_gets_a_bound_in_tenths_of_a_point():
    result = nc.audit(trial(trial_frame(8000, 0, 0.0)), RULE, 0.001, gamma=1.1)
    assert result.risk_bound == 0.001


def test_a_failed_audit_still_gives_a_bound_and_says_why():
    result = nc.audit(trial(trial_frame(600, 0, 0.5)), RULE, 0.3)
    assert (result.certified, result.breakdown_gamma) == (False, None)
    assert 0.5 < result.risk_bound < 0.62
    assert "is not below 30%" in result.reason
    assert str(RULE) in str(result)


@pytest.mark.parametrize("rule", [nc.NOBODY, Between(low=2)])
def test_a_rule_that_treats_nobody_is_named_as_such(rule):
    result = nc.audit(trial(trial_frame(100, 0, 0.1)), rule, 0.3)
    assert (result.certified, result.risk_bound) == (False, 1)
    assert "treats nobody in this study" in result.reason


def test_an_average_bound_is_refused():
    with pytest.raises(nc.InputError, match="high-probability"):
        nc.audit(biased(0, "trial"), RULE, TAU, bound="conformal")


def slope(seed):
    return trial_frame(1000, seed, lambda x: 0.6 * x).assign(spare=np.arange(1000) % 7)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    result, path = nc.certify(trial(slope(0)), 0.25), tmp_path_factory.mktemp("rule") / "rule.json"
    assert result.certified
    result.save(path)
    return path


@pytest.mark.parametrize(
    "change",
    [lambda f: f, lambda f: f.sample(frac=1, random_state=0), lambda f: f.assign(more=1.0)],
    ids=["same", "reordered", "another column"],
)
def test_the_data_that_a_saved_rule_was_learned_from_is_warned_of(saved, change):
    with pytest.warns(nc.NonnocereWarning, match="learned from"):
        result = nc.audit(trial(change(slope(0))), saved, 0.25)
    assert "claims do not hold" in " ".join(str(result).split())


def test_the_warning_follows_the_rule_through_an_audit(saved):
    with pytest.warns(nc.NonnocereWarning):
        first = nc.audit(trial(slope(0)), saved, 0.4)
    with pytest.warns(nc.NonnocereWarning, match="learned from"):
        nc.audit(trial(slope(0)), first, 0.4)


def test_new_data_is_not_warned_of(saved):
    with warnings.catch_warnings(action="error"):
        first = nc.audit(trial(slope(1)), saved, 0.4)
        again = nc.audit(trial(slope(1)), first, 0.4)
    assert first.certified
    assert again.certificate.notes == ()


def test_the_estimated_risk_is_the_worst_case_and_does_not_move_with_tau():
    study = biased(0, "trial", rows=4000)
    shown = study.loss[study.treatment & RULE.predict(study.covariates)].mean()
    odds = BIAS**2 * shown / (1 - shown)
    for tau in (0.3, 0.6, 0.95):
        result = nc.audit(study, RULE, tau, gamma=BIAS)
        assert result.candidates["worst_case_risk"][0] == pytest.approx(odds / (1 + odds))
        assert result.risk_bound > odds / (1 + odds)
