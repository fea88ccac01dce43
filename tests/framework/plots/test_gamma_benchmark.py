import numpy as np
import pytest

import nonnocere as nc
from nonnocere.plots import canvas
from small_worlds import trial, trial_frame

pytest.importorskip("matplotlib")

NAME = r"_$\cost$"


@pytest.fixture(scope="module")
def found():
    frame = trial_frame(400, 0, 0.1)
    frame[NAME] = frame["arm"] ^ (frame["x"] < 0.3)
    return nc.benchmark_gamma(trial(frame.assign(idle=np.arange(400) % 3)), folds=1)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_bins_are_drawn_in_view_between_guides(found):
    ax, bins = (
        nc.plots.reliability(found, canvas.figure().add_subplot(), gamma=2),
        found.reliability,
    )
    points, *guides = (line.get_xydata() for line in ax.lines)
    assert points.tolist() == bins[["nominal_odds", "observed_odds"]].to_numpy().tolist()
    assert [guide[0, 1] / guide[0, 0] for guide in guides] == pytest.approx([1, 2, 0.5])
    low, high = ax.get_ylim()
    assert low < bins["observed_low"].min() < bins["observed_high"].max() < high
    assert legend_of(ax)[-1] == "Γ = 2"


def test_the_strongest_covariates_are_drawn_under_their_own_names(found):
    ax = nc.plots.omitted(found, canvas.figure().add_subplot(), most=2)
    ax.figure.draw_without_rendering()
    assert legend_of(ax) == [NAME, "x", "Γ = 1.5"]
    ratios = found.ratios[found.ratios["omitted"] == NAME]
    assert ax.lines[0].get_xydata().tolist() == ratios[["ratio", "quantile"]].to_numpy().tolist()
    assert ax.lines[0].get_marker() != ax.lines[1].get_marker()


def test_bins_with_one_arm_only_leave_the_axes_finite():
    frame = trial_frame(100, 0, 0.1)
    study = trial(frame.assign(p=frame["arm"] * 1.0), propensity="p")
    ax = nc.plots.reliability(nc.benchmark_gamma(study), canvas.figure().add_subplot())
    ax.figure.draw_without_rendering()
    assert np.isfinite(np.log([*ax.get_xlim(), *ax.get_ylim()])).all()


@pytest.mark.parametrize("draw", [nc.plots.reliability, nc.plots.omitted])
def test_what_cannot_be_drawn_is_named(found, draw):
    with pytest.raises(nc.InputError, match="needs a study with a population sample"):
        draw(found, model="selection")
    with pytest.raises(nc.InputError, match="gamma is 0"):
        draw(found, gamma=0)
    with pytest.raises(nc.InputError, match="Cannot draw a DataFrame"):
        draw(found.table)
