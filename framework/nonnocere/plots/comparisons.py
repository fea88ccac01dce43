"""A comparison as a dot plot: a band for each case, and in it a point for each label."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nonnocere.errors import InputError, suggestion
from nonnocere.plots import canvas
from nonnocere.plots.drawable import Tested

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {
    "benefit": "Benefit, as a share of the attainable",
    "difference": "Difference in benefit from {}",
    "violation_rate": "Rules with a risk above τ",
    "share_treated": "Share treated",
    "seconds": "Processor seconds for one rule",
}
_Z = 1.96


def comparison(comparison: Tested, ax: "Axes | None" = None, *, measure: str = "benefit") -> "Axes":
    """Draw a column of the comparison's table, with 95% intervals.

    A point is hollow where its label broke τ more often than α allows.
    """
    table = getattr(comparison, "table", None)
    if not isinstance(table, pd.DataFrame) or "exceeds_alpha" not in table:
        kind = type(comparison).__name__
        raise InputError(f"Cannot draw a {kind}. Give what nonnocere.compare gave.")
    if measure not in _TITLES:
        raise InputError(f"A comparison has no measure {measure!r}. {suggestion(measure, _TITLES)}")
    ax = canvas.axes(ax, (6.4, height(table)))
    cases, labels = table.drop_duplicates("case"), table["label"].unique()
    handles = []
    for index, (label, rows) in enumerate(table.groupby("label", sort=False)):
        style = canvas.line_style(index)
        style.update(linestyle="none", markersize=5.5)
        places = np.arange(len(rows)) + 0.8 * ((index + 0.5) / len(labels) - 0.5)
        ax.hlines(places, *_interval(rows, measure), color=style["color"], linewidth=1.1)
        over, values = rows["exceeds_alpha"].to_numpy(), rows[measure].to_numpy()
        handles += ax.plot(values[~over], places[~over], label=label, clip_on=False, **style)
        ax.plot(values[over], places[over], markerfacecolor="white", **style)
    if table["exceeds_alpha"].any():
        hollow: dict[str, Any] = {"color": canvas.MUTED, "markerfacecolor": "white"}
        handles += ax.plot([], [], "o", label="Hollow: breaks τ more often than α", **hollow)
    _name_cases(ax, cases, measure)
    _scale(ax, measure, comparison.alpha)
    title = _TITLES[measure].format(labels[0])
    absolute = measure == "benefit" and cases["attainable"].isna().all()
    ax.set_xlabel("Fall in population risk" if absolute else title, **canvas.LITERAL)
    across = max(1, min(len(handles), 60 // (6 + max(len(str(h.get_label())) for h in handles))))
    canvas.legend(
        ax, handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=across, fontsize="small"
    )
    return ax


def height(table: pd.DataFrame) -> float:
    """The inches that a table's points need."""
    return 1.5 + 0.12 * float(table["case"].nunique()) + 0.13 * len(table)


def _interval(rows: pd.DataFrame, measure: str) -> tuple[Any, Any]:
    if measure == "violation_rate":
        return rows["violation_low"], rows["violation_high"]
    margin = _Z * rows.get(f"{measure}_se", 0.0)
    return rows[measure] - margin, rows[measure] + margin


def _name_cases(ax: "Axes", cases: pd.DataFrame, measure: str) -> None:
    absolute = cases["attainable"].isna()
    marked = absolute & (measure in ("benefit", "difference") and not absolute.all())
    names = cases["case"].mask(marked, cases["case"] + "\n(fall in risk)")
    ax.set_yticks(range(len(names)), names, **canvas.LITERAL)
    ax.set_ylim(len(names) - 0.5, -0.5)
    for place in range(0, len(names), 2):
        ax.axhspan(place - 0.5, place + 0.5, color=canvas.FAINT, alpha=0.35, lw=0, zorder=0)
    canvas.tidy(ax)
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)


def _scale(ax: "Axes", measure: str, alpha: float) -> None:
    ax.axvline(0, color=canvas.MUTED, linewidth=0.8, zorder=1)
    if measure != "seconds":
        ax.xaxis.set_major_formatter(canvas.percent)
    if measure == "violation_rate":
        ax.axvline(alpha, color=canvas.INK, linewidth=0.9, linestyle="--", zorder=1)
        where: dict[str, Any] = {
            "xycoords": ax.get_xaxis_transform(),
            "textcoords": "offset points",
        }
        ax.annotate(f"α = {alpha:g}", (alpha, 1), (0, 2), ha="center", fontsize="small", **where)
