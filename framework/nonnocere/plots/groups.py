"""Subgroups side by side: each one's estimated risk against the tolerance, and who is treated."""

from typing import TYPE_CHECKING

from nonnocere.plots import canvas
from nonnocere.plots.drawable import Grouped, scales_of
from nonnocere.results.outline import span

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def size_for(groups: Grouped) -> tuple[float, float]:
    """Inches that leave room for every group."""
    return 7.2, 1.7 + 0.45 * len(groups.table)


def subgroups(groups: Grouped, ax: "Axes | None" = None) -> "Axes":
    """Draw a bar for the estimated treatment risk of each certified group."""
    table, ax = groups.table, canvas.axes(ax, size_for(groups))
    units, risks = scales_of(groups).tau, table["risk_estimate"]
    left = span(units, [groups.tau, *risks], 0.25)[0]
    ax.barh(range(len(table)), risks.fillna(left) - left, 0.5, left, color=canvas.ACCENT)
    if groups.tau is not None:
        ax.axvline(groups.tau, color=canvas.INK, linestyle="--", linewidth=1.2)
    width = span(units, [groups.tau, *risks], 0.0)[1] - left
    for place, line in enumerate(table.to_dict("records")):
        verdict = "not certified" if line["group"] in groups.results else "not tested"
        words = f"treats {line['share_treated']:.0%}" if line["certified"] else verdict
        colour = canvas.INK if line["certified"] else canvas.MUTED
        ax.text(left + 1.03 * width, place, words, va="center", color=colour, fontsize="small")
    names = (name if len(name) <= 40 else f"{name[:19]}…{name[-20:]}" for name in table["group"])
    labels = [f"{name}\nn = {rows:,}" for name, rows in zip(names, table["rows"], strict=True)]
    ax.set_yticks(range(len(table)), labels, fontsize="small", **canvas.LITERAL)
    ax.set(xlim=(left, left + 1.25 * width), ylim=(len(table) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(canvas.ticks_in(units))
    measure = "mean outcome among the treated" if units.numeric else "treatment risk"
    dashed = "" if groups.tau is None else f" (dashed: τ = {groups.tau:g})"
    ax.set_xlabel(f"Estimated {measure}{dashed}")
    scope = "all groups at once" if groups.simultaneous else "per group only"
    ax.set_title(f"α = {groups.alpha:g}, {scope}", loc="left", fontsize="medium")
    canvas.tidy(ax)
    ax.grid(False, axis="y")
    return ax
