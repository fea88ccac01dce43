"""An emulated trial follows the real one, and its truth is exact."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import nonnocere as nc

PATIENTS = pd.DataFrame(
    {"x": [0, 1, 2, 3], "risk_if_control": 0.6, "risk_if_treated": [0.1, 0.2, 0.5, 0.9]}
)


def test_the_fitted_risks_follow_each_arm():
    rng = np.random.default_rng(0)
    x, arm = rng.normal(size=6000), rng.random(6000) < 0.3
    frame = pd.DataFrame({"x": x, "site": rng.choice(["a", "b", None], 6000), "arm": arm})
    frame["loss"] = rng.random(6000) < np.where(arm, special.expit(x - 1.5), 0.5)
    world = nc.emulate(nc.Study.from_frame(frame, "arm", "loss", design="trial"), rows=700)
    patients = world.truth.population
    assert (len(world), len(patients.covariates), world.design) == (700, 5000, "trial")
    assert np.abs(patients.if_treated - special.expit(patients.covariates["x"] - 1.5)).mean() < 0.03
    assert np.abs(patients.if_control - 0.5).mean() < 0.03
    assert world.data_hash == world.truth.redraw(0).data_hash != world.truth.redraw(1).data_hash


def test_arms_and_losses_are_drawn_as_stated():
    world = nc.emulate(PATIENTS, rows=8000)
    assert stats.binomtest(world.treatment.sum(), 8000, 0.5).pvalue > 1e-4
    for arm, own, other in ((True, 0.1, 0.6), (False, 0.6, 0.1)):
        losses = world.loss[(world.treatment == arm) & (world.covariates["x"] == 0)]
        right, wrong = (stats.binomtest(losses.sum(), len(losses), p).pvalue for p in (own, other))
        assert right > 1e-4 > wrong
    assert world.truth.treatment_risk(nc.EVERYONE) == pytest.approx(0.425)
    assert nc.Case(world).tau == pytest.approx(0.15)


@pytest.mark.parametrize("tau", [0.001, 0.1, 0.3, 0.9])
def test_the_attainable_benefit_solves_the_linear_program(tau):
    control, treated = np.random.default_rng(1).uniform(0.01, 1, (2, 200))
    frame = pd.DataFrame({"x": range(200), "risk_if_control": control, "risk_if_treated": treated})
    best = optimize.linprog(treated - control, [treated - tau], [0], bounds=(0, 1))
    assert nc.emulate(frame).truth.attainable(tau) == pytest.approx(-best.fun / 200, abs=1e-8)


@pytest.mark.parametrize(
    ("given", "rows", "message"),
    [
        (PATIENTS[["x"]], 100, "the columns 'risk_if_control'"),
        (PATIENTS.assign(risk_if_control=60), 100, "holds 60"),
        (PATIENTS.assign(risk_if_treated=np.nan), 100, "holds nan"),
        (PATIENTS, 1, "left an arm empty"),
        ("trial.csv", 100, "The study is a str"),
    ],
)
def test_bad_input_is_refused(given, rows, message):
    with pytest.raises(nc.InputError, match=message):
        nc.emulate(given, rows)
