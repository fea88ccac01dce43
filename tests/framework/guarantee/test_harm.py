import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from small_worlds import Only, too_often, trial, trial_frame

TAU = 0.2
GRID = pd.DataFrame({"x": (np.arange(2000) + 0.5) / 2000})


@attrs.frozen
class SideEffect:
    """Treatment cuts the loss from 0.9 to 0.05, and harms with a chance that rises with x."""

    least: float
    slope: float
    design: str = "trial"
    declared: bool = True

    def redraw(self, random_state):
        frame = trial_frame(800, random_state, 0.05)
        luck = np.random.default_rng([random_state, 1]).random(len(frame))
        frame["harm"] = frame["arm"] & (luck < self.least + self.slope * frame["x"])
        harm = "harm" if self.declared else None
        return trial(frame, covariates=["x"], harm=harm, design=self.design, truth=self)

    def treatment_risk(self, rule):
        treated = GRID["x"][rule.predict(GRID)]
        return self.least + self.slope * treated.mean() if len(treated) else 0.0

    def share_treated(self, rule):
        return rule.predict(GRID).mean()

    def population_risk(self, rule):
        return 0.9 - 0.85 * self.share_treated(rule)


def runs_in(world, repeats, **options):
    stump = nc.create("policy", "fft", depth=1)
    return nc.sweep(world.redraw(0), TAU, repeats=repeats, policy=stump, **options).runs


EDGE, SLOPE = SideEffect(TAU + 0.001, 0.0), SideEffect(0.0, 0.6)


@pytest.mark.parametrize(
    ("world", "design", "method", "repeats"),
    [
        (SLOPE, "trial", "tight", 50),
        *(
            pytest.param(world, *pair, 400, marks=pytest.mark.slow)
            for world in (EDGE, SLOPE)
            for pair in (("trial", "tight"), ("trial", "paper"), ("observational", "tight"))
        ),
    ],
)
def test_the_harm_is_kept_within_tau(world, design, method, repeats):
    runs = runs_in(attrs.evolve(world, design=design), repeats, method=method)
    assert not too_often(runs["treatment_risk"] > TAU)
    if world == SLOPE and method == "tight":
        assert runs["share_treated"].mean() > 0.35  # two thirds is the most that is safe


@pytest.mark.parametrize("world", [EDGE, SLOPE])
def test_limiting_the_loss_in_place_of_the_harm_is_caught(world):
    assert too_often(runs_in(attrs.evolve(world, declared=False), 10)["treatment_risk"] > TAU)


@pytest.fixture(scope="module")
def harmless():
    """Nobody is harmed. Treatment takes the loss from 0.7 to 0.4 below x = 0.5, and to 1 above."""
    frame = trial_frame(3000, 0, lambda x: np.where(x < 0.5, 0.4, 1.0), 0.7)
    return trial(frame.assign(bleed=~frame["arm"] & frame["loss"]), harm="bleed")


def test_the_loss_decides_who_is_treated_though_it_is_above_tau(harmless):
    result = nc.certify(harmless, TAU)
    assert (result.policy.predict(GRID) == (GRID["x"] < 0.5)).mean() > 0.9
    assert 'the harm "bleed"' in result.certificate.claim


def test_audits_sweeps_and_subgroups_limit_the_harm_too(harmless):
    assert nc.audit(harmless, nc.EVERYONE, TAU).risk_bound < 0.01
    found = nc.sweep(harmless, TAU, repeats=1)
    assert found.table.loc[0, ["certified", "treatment_risk"]].tolist() == [1, 0]
    assert found.table.loc[0, "population_risk"] > 0.45
    assert "risk is of the harm" in found.note
    groups = nc.certify_subgroups(harmless, "x", TAU, cuts=[0.5], policy=Only())
    assert groups.table["certified"].tolist() == [True, False]
    assert "have the harm" in groups.note
