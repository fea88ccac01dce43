"""A sweep as curves: a measure against τ, and benefit against Γ."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from nonnocere.errors import InputError, suggestion
from nonnocere.plots import canvas
from nonnocere.plots.drawable import Tested, scales_of
from nonnocere.results.units import Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {
    "treatment_risk": "Treatment risk",
    "population_risk": "Population risk",
    "share_treated": "Share treated",
    "benefit": "Fall in population risk",
    "certified": "Repeats with a certified rule",
    "exceeded": "Repeats with a risk above τ",
}
_NUMERIC = {
    "treatment_risk": "Treated mean",
    "population_risk": "Population mean",
    "benefit": "Improvement",
}


def trade_off(
    sweep: Tested, ax: "Axes | None" = None, *, measure: str = "treatment_risk"
) -> "Axes":
    """Draw a column of the sweep's table against τ, with a curve for each Γ.

    A band runs from the 10th to the 90th percentile of the repeats. The treatment risk is that of
    the repeats that certified a rule: treating nobody has no risk to draw.
    """
    if _table(sweep)["tau"].isna().all():
        raise InputError("This sweep has no τ to draw against. Draw it with plots.benefit.")
    if measure == "treatment_risk" and hasattr(sweep, "runs"):
        risks = sweep.runs["treatment_risk"].where(sweep.runs["certified"])
        points = risks.groupby([sweep.runs["gamma"], sweep.runs["tau"]])
        band = {f"{measure}_p10": points.quantile(0.1), f"{measure}_p90": points.quantile(0.9)}
        ax = draw(sweep, pd.DataFrame({measure: points.mean(), **band}).reset_index(), ax, measure)
        ax.set_ylabel(ax.get_ylabel().replace(" (", " if certified (", 1))
        return ax
    return draw(sweep, _table(sweep), ax, measure)


def draw(sweep: Tested, from_table: pd.DataFrame, ax: "Axes | None", measure: str) -> "Axes":
    """The same for any table. In a sweep's own, as in the paper, treating nobody has risk 0."""
    offered = [name for name in _TITLES if name in from_table]
    if measure not in offered:
        raise InputError(f"This sweep has no measure {measure!r}. {suggestion(measure, offered)}")
    ax, units = canvas.axes(ax), scales_of(sweep).tau
    _curves(ax, from_table, "tau", "gamma", "Γ = {:g}", measure)
    # Broad and pale, so that in grey it is not taken for the edge of a band.
    limit: dict[str, Any] = {"color": canvas.MUTED, "alpha": 0.4, "linewidth": 3.5, "zorder": 1}
    if measure == "treatment_risk":
        ends = from_table["tau"].min() if units.numeric else 0, from_table["tau"].max()
        ax.plot(ends, ends, label="Mean = τ" if units.numeric else "Risk = τ", **limit)
    elif measure == "exceeded":
        ax.axhline(sweep.alpha, label=f"α = {sweep.alpha:g}", **limit)
    ax.set_xlabel("Tolerance τ")
    ax.xaxis.set_major_formatter(canvas.ticks_in(units))
    return _finish(ax, sweep, measure)


def benefit(sweep: Tested, ax: "Axes | None" = None) -> "Axes":
    """Draw the benefit against Γ, with a curve for each τ: the price of each doubt."""
    table, ax = _table(sweep), canvas.axes(ax)
    _curves(ax, table, "gamma", "tau", "τ = {:g}", "benefit")
    if table["gamma"].nunique() == 1:
        ax.set_xticks(table["gamma"].unique())
    ax.set_xlabel("Hidden bias allowed, Γ")
    return _finish(ax, sweep, "benefit", frameon=True, edgecolor="none")


def _table(sweep: Tested) -> pd.DataFrame:
    table = getattr(sweep, "table", None)
    if not isinstance(table, pd.DataFrame) or not {"tau", "gamma"} <= set(table.columns):
        raise InputError(f"Cannot draw a {type(sweep).__name__}. Give what nonnocere.sweep gave.")
    if "risk_estimate" in table:
        return table.rename(columns={"risk_estimate": "treatment_risk"}).drop(columns="certified")
    return table


def _curves(ax: "Axes", table: pd.DataFrame, x: str, by: str, label: str, measure: str) -> None:
    for index, (value, rows) in enumerate(table.groupby(by, dropna=False)):
        style, name = canvas.line_style(index), label.format(value).replace("τ = nan", "No τ")
        ax.plot(rows[x], rows[measure], label=name, zorder=3, **style)
        if f"{measure}_p10" not in rows:
            continue
        low, high, colour = rows[f"{measure}_p10"], rows[f"{measure}_p90"], style["color"]
        if len(rows) == 1:
            ax.vlines(rows[x], low, high, color=colour, linewidth=0.8)
        ax.fill_between(rows[x], low, high, color=colour, alpha=0.12, linewidth=0)
        # A band's edges take its curve's dashes, so that overlapping bands stay apart in grey.
        for edge in (low, high):
            ax.plot(rows[x], edge, color=colour, linestyle=style["linestyle"], linewidth=0.6)


def _finish(ax: "Axes", sweep: Tested, measure: str, **legend: Any) -> "Axes":
    source = {"truth": "true", "held-out rows": "held-out estimate"}
    scales = scales_of(sweep)
    units = (
        Units()
        if measure not in _NUMERIC
        else scales.tau
        if measure == "treatment_risk"
        else scales.loss
    )
    title = (_NUMERIC if units.numeric else _TITLES)[measure]
    if measure == "exceeded" and scales.tau.numeric:
        title = "Repeats with a mean beyond τ"
    ax.set_ylabel(f"{title} ({source.get(getattr(sweep, 'scored_on', ''), 'estimate')})")
    if measure == "certified":
        ax.set_ylabel(_TITLES[measure])
    ax.yaxis.set_major_formatter(canvas.ticks_in(units))
    canvas.tidy(ax)
    canvas.legend(ax, fontsize="small", **legend)
    return ax
