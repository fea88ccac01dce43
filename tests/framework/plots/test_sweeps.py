import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from nonnocere.plots import canvas

pytest.importorskip("matplotlib")

STUDY = nc.load_study("synthetic", n=1000)


@pytest.fixture(scope="module")
def found():
    return nc.sweep(STUDY, [0.2, 0.3], gamma=[1, 1.5, 2], repeats=3)


@pytest.fixture
def ax():
    return canvas.figure().add_subplot()


def curves(ax):
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


@pytest.mark.parametrize("measure", ["treatment_risk", "population_risk", "share_treated"])
def test_each_gamma_has_its_curve_and_its_band(found, ax, measure):
    assert nc.plots.trade_off(found, ax, measure=measure) is ax
    table = found.table
    if measure == "treatment_risk":  # treating nobody is not drawn as a risk of 0
        assert not found.runs["certified"].all()
        risks = found.runs[found.runs["certified"]].groupby(["gamma", "tau"])[measure]
        band = {f"{measure}_p{p}": risks.quantile(p / 100) for p in (10, 90)}
        table = pd.DataFrame({measure: risks.mean(), **band}).reset_index()
    for (gamma, rows), band in zip(table.groupby("gamma"), ax.collections, strict=True):
        drawn = curves(ax)[f"Γ = {gamma:g}"].get_xydata()
        drawn = drawn[~np.isnan(drawn[:, 1])]
        assert drawn.tolist() == rows[["tau", measure]].to_numpy().tolist()
        edges = {*rows[f"{measure}_p10"], *rows[f"{measure}_p90"]}
        assert set(band.get_paths()[0].vertices[:, 1]) == edges
    assert ("Risk = τ" in curves(ax)) == (measure == "treatment_risk")
    assert ax.get_ylabel().endswith("(true)")


def test_curves_differ_by_more_than_colour(found, ax):
    lines = [line for label, line in curves(found.plot(ax)).items() if label.startswith("Γ")]
    assert len({line.get_linestyle() for line in lines}) == 3
    assert len({line.get_marker() for line in lines}) == 3


def test_benefit_is_drawn_against_gamma(found, ax):
    drawn = curves(nc.plots.benefit(found, ax))
    rows = found.table[found.table["tau"] == 0.3]
    assert list(drawn) == ["τ = 0.2", "τ = 0.3"]
    assert drawn["τ = 0.3"].get_xydata().tolist() == rows[["gamma", "benefit"]].to_numpy().tolist()


def test_the_share_above_tau_is_set_against_alpha(found, ax):
    drawn = curves(nc.plots.trade_off(found, ax, measure="exceeded"))
    assert list(drawn["α = 0.1"].get_ydata()) == [0.1, 0.1]


def test_a_simultaneous_sweep_is_drawn_as_estimates_without_bands(ax):
    grid = nc.sweep(STUDY, [0.2, 0.3], simultaneous=True)
    assert list(curves(grid.plot(ax))["Γ = 1"].get_ydata()) == grid.table["benefit"].tolist()
    assert ax.get_ylabel().endswith("(estimate)")
    assert not ax.collections
    with pytest.raises(nc.InputError, match="no measure 'exceeded'"):
        nc.plots.trade_off(grid, ax, measure="exceeded")


def test_only_a_sweep_can_be_drawn(ax):
    with pytest.raises(nc.InputError, match="Cannot draw a Study"):
        nc.plots.benefit(STUDY, ax)
