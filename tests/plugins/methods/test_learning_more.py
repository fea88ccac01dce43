"""What the free controls, the look-ahead and the sharp centre add, and that none costs validity."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import nonnocere as nc
from nonnocere_plugins.methods.outlook import Outlook
from small_worlds import Only, too_often

TAU = 0.2
CONTROLS = {"alike": 1.0, "flat": 0.0, "opposite": -1.0}


class WithoutControls(nc.Tight):
    rows_with_controls = 0


def patients(rng, rows):
    frame = pd.DataFrame(rng.normal(size=(rows, 10))).add_prefix("x")
    return frame, 0.3 * frame.sum(axis=1).to_numpy()


def shares_and_errors(slope, method, runs):
    """Many small effects. The controls' risk follows the treated's, opposes it, or is flat."""
    grid, truth = patients(np.random.default_rng(2**40), 10_000)
    found = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        frame, score = patients(rng, 2000)
        arm = rng.random(2000) < 0.5
        loss = rng.random(2000) < np.where(arm, expit(score - 1.1), expit(slope * score + 0.5))
        study = nc.Study.from_frame(frame.assign(a=arm, y=loss), "a", "y", design="trial")
        treats = nc.certify(study, TAU, policy="linear", method=method).policy.predict(grid)
        found.append((treats.mean(), treats.any() and expit(truth - 1.1)[treats].mean() > TAU))
    return np.array(found).T


@pytest.mark.slow
@pytest.mark.parametrize("controls", CONTROLS)
def test_controls_help_where_they_tell_and_do_little_harm_where_they_do_not(controls):
    share, wrong = shares_and_errors(CONTROLS[controls], nc.Tight(), 100)
    without = shares_and_errors(CONTROLS[controls], WithoutControls(), 100)[0]
    print(f"{share.mean():.3f} treated, {without.mean():.3f} without; {wrong.mean():.2f} wrong")
    assert not too_often(wrong)
    # Controls that mislead are trusted all the same: that is the price of needing no split.
    least = {"alike": without.mean(), "opposite": without.mean() / 2}
    assert share.mean() > least.get(controls, without.mean() - 0.05)


def forecast_of(spread, tau, rows=2000, share=None):
    """The forecast in a trial whose treated risks lie evenly within `spread` of 0.4."""
    rng, found = np.random.default_rng(0), []
    frame = pd.DataFrame({"x": rng.uniform(-1, 1, rows), "arm": rng.random(rows) < 0.5})
    frame["loss"] = rng.random(rows) < 0.4 + spread * frame["x"] + 0.2 * ~frame["arm"]

    class Watching(nc.Tight):
        def chains(self, learning):
            found.append(Outlook(learning))
            return super().chains(learning)

    study = nc.Study.from_frame(frame, "arm", "loss", design="trial")
    nc.certify(study, tau, method=Watching(learning_share=share))
    return found[0]


def test_the_overall_risk_is_lowered_only_where_the_order_hangs_on_it():
    assert -0.15 < (lowered := forecast_of(0.05, 0.34).shift) < -0.02
    assert forecast_of(0.05, 0.6).shift == 0  # any rule would pass
    assert forecast_of(0.4, 0.1, 8000, 0.3).shift > lowered / 5  # the safest stand out anyway


def test_a_tree_finds_two_covariates_that_matter_only_together():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((4000, 4))).add_prefix("x").assign(arm=rng.random(4000) < 0.5)
    risk = np.where((frame["x1"] < 0.5) == (frame["x3"] < 0.5), 0.05, 0.6)
    frame["loss"] = rng.random(4000) < np.where(frame["arm"], risk, 0.7)
    result = nc.certify(nc.Study.from_frame(frame, "arm", "loss", design="trial"), TAU)
    assert set(result.policy.columns) >= {"x1", "x3"}
    assert result.share_treated > 0.25


def test_the_sharp_centre_certifies_what_no_constant_centre_can():
    # Under Γ = 2 the sharp worst case is the mean of 0.05 × 1.5 and 1 − 0.15 × 0.75.
    world = nc.testing.World(
        subjects=[[1], [1]], risk=[[0.05], [0.85]], control_risk=1.0, rows=30_000
    )
    study = world.redraw(0)

    class Constant:
        def chains(self, learning):
            return [nc.Chain([nc.Plan(nc.EVERYONE, centre=c)], 0.5) for c in (0.0, learning.tau)]

        def choose(self, passed, review):
            return passed[0]

    sharp = nc.certify(study, 0.52, gamma=2, policy=Only())
    assert sharp.risk_estimate == pytest.approx(0.481, abs=0.015)
    assert not nc.certify(study, 0.52, gamma=2, method=Constant()).certified


@pytest.mark.parametrize(("rows", "learned"), [(400, 180), (750, 294), (1200, 400)])
def test_a_small_study_with_many_covariates_learns_from_more_than_a_third(rows, learned):
    rng, seen = np.random.default_rng(0), []
    frame = patients(rng, rows)[0].assign(a=rng.random(rows) < 0.5, y=rng.random(rows) < 0.3)

    class Watching(WithoutControls):
        def chains(self, learning):
            seen.append(len(learning.covariates))
            return super().chains(learning)

    nc.certify(nc.Study.from_frame(frame, "a", "y", design="trial"), TAU, method=Watching())
    assert seen == [learned]
