import attrs
import numpy as np
import pytest

import nonnocere as nc


@attrs.frozen
class Below:
    limit: float

    def predict(self, frame):
        return frame["X1"].to_numpy() < self.limit


@pytest.mark.parametrize(
    ("scenario", "limit", "risk"),
    [
        ("unconfounded", 50, 0.1),
        ("confounded", 70, 0.22),
        ("trial", 45, 0.1291),
        ("trial", 60, 0.2704),
        ("transported", 60, 0.2704),
    ],
)
def test_the_true_treatment_risk_is_that_of_the_closed_form(scenario, limit, risk):
    truth = nc.load_study("synthetic", scenario=scenario).truth
    assert truth.treatment_risk(Below(limit)) == pytest.approx(risk, abs=1e-4)
    share = truth.share_treated(Below(limit))
    expected = share * risk + (1 - share) * 0.8
    assert truth.population_risk(Below(limit)) == pytest.approx(expected, abs=1e-4)
    assert truth.treatment_risk(nc.NOBODY) == 0


@pytest.mark.parametrize(
    ("scenario", "gamma"),
    [("unconfounded", 1), ("confounded", 2), ("trial", 2), ("transported", 2)],
)
def test_the_rows_agree_with_the_truth_at_the_right_gamma_and_only_there(scenario, gamma):
    study, rule = nc.load_study("synthetic", scenario=scenario, n=400_000), Below(60)
    chance = np.broadcast_to(study.propensity, len(study))
    ratio = np.ones(len(study)) if study.population is None else study.selection_weight
    lost = rule.predict(study.covariates) & study.treatment & study.loss
    share, truth = study.truth.share_treated(rule), study.truth.treatment_risk(rule)
    nominal, worst = (
        np.mean(lost * nc.create("weights", study.design).weights(chance, ratio, g).upper) / share
        for g in (1, gamma)
    )
    assert worst > truth - 0.004
    assert (abs(nominal - truth) < 0.004) == (gamma == 1)
    patients = study.covariates if study.population is None else study.population
    assert rule.predict(patients).mean() == pytest.approx(share, abs=0.004)
