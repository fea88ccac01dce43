"""Whether treatment raises a competing event."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import binomtest

import nonnocere as nc
from nonnocere.study.competing import cumulative_incidence
from nonnocere.study.losses import Definition, read_losses

pytestmark = pytest.mark.filterwarnings("ignore:Treatment seems to raise")

ROWS = 800


def draw(seed, ratio=1.0, world="plain"):
    """Treatment multiplies the hazard of death by `ratio`, and does nothing else."""
    rng = np.random.default_rng(seed)
    age, site = rng.normal(size=ROWS), np.arange(ROWS) // 20
    arm, hazard = rng.random(ROWS) < 0.5, np.full(ROWS, 0.3)
    if world == "clusters":
        arm, hazard = site % 2 == 0, hazard * rng.lognormal(0, 1, ROWS)[site]
    if world == "confounded":
        arm, hazard = rng.random(ROWS) < expit(age), hazard * np.exp(age)
    leaving = np.where(arm, 0.05, 2) if world == "censoring" else np.full(ROWS, 0.2)
    times = rng.exponential(1 / np.array([np.full(ROWS, 0.3), hazard * ratio**arm, leaving]))
    status = np.array(["relapse", "death", "alive"])[times.argmin(axis=0)]
    return pd.DataFrame(
        {"age": age, "site": site, "arm": arm, "status": status, "years": times.min(axis=0)}
    )


def raised(frame, **roles):
    roles = {"design": "trial", "missing_loss": "worst", "covariates": ["age"], **roles}
    timed = {"loss_value": "relapse", "competing": "death", "time": "years", "horizon": 1}
    study = nc.Study.from_frame(frame, "arm", "status", **timed, **roles)
    return any("raise the competing event" in note for note in study.notes)


def test_a_raised_competing_event_is_noted_and_warned_of():
    with pytest.warns(nc.NonnocereWarning, match="status = death.*counting it as a bad outcome"):
        assert raised(draw(0, 2.5))
    assert not raised(draw(0, 0.4))


@pytest.mark.parametrize(
    ("world", "roles"),
    [
        ("clusters", {"cluster": "site"}),
        ("confounded", {"design": "observational"}),
        ("censoring", {"missing_loss": "drop"}),
    ],
)
def test_no_effect_is_rarely_called_one(world, roles):
    runs = 60 if world == "clusters" else 15
    frames = [draw(seed, world=world) for seed in range(runs)]
    assert binomtest(sum(raised(f, **roles) for f in frames), runs, 0.005, "greater").pvalue > 1e-3
    if world == "censoring":  # As if those who left had been followed to the end.
        frames = [f.assign(years=f.years.mask(f.status == "alive", 2)) for f in frames]
    assert binomtest(sum(map(raised, frames)), runs, 0.005, "greater").pvalue < 1e-2


def test_the_risk_is_the_true_one_and_the_influence_is_its_derivative():
    frame = pd.concat([draw(seed) for seed in range(20)], ignore_index=True)
    asked = Definition(
        loss_value=["relapse"],
        competing=["death"],
        censored=[],
        horizon=1,
        loss_above=None,
        loss_below=None,
    )
    losses = read_losses(frame.status, frame.years, asked, {})
    rows, weights = np.ones(len(frame), bool), np.random.default_rng(0).uniform(1, 3, len(frame))
    truth = 0.5 * (1 - np.exp(-0.6))
    assert cumulative_incidence(losses, rows, weights)[0] == pytest.approx(truth, abs=0.015)
    tied = attrs.evolve(losses, follow_up=losses.follow_up.round(1))
    risk, influence = cumulative_incidence(tied, rows, weights)
    for row in range(20):
        moved = weights * np.where(np.arange(len(frame)) == row, 1.01, 1)
        change = cumulative_incidence(tied, rows, moved)[0] - risk
        assert change / 0.01 == pytest.approx(influence[row], rel=1e-3)
