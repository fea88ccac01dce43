"""Subgroups side by side: each one's estimated risk against the tolerance, and who is treated."""

from typing import TYPE_CHECKING

from nonnocere.plots import canvas
from nonnocere.plots.drawable import Grouped

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def size_for(groups: Grouped) -> tuple[float, float]:
    """Inches that leave room for every group."""
    return 7.2, 1.7 + 0.45 * len(groups.table)


def subgroups(groups: Grouped, ax: "Axes | None" = None) -> "Axes":
    """Draw a bar for the estimated treatment risk of each certified group."""
    table, ax = groups.table, canvas.axes(ax, size_for(groups))
    risks = table["risk_estimate"].fillna(0.0)
    ax.barh(range(len(table)), risks, height=0.5, color=canvas.ACCENT)
    ax.axvline(groups.tau, color=canvas.INK, linestyle="--", linewidth=1.2)
    right = max(groups.tau, risks.max())
    for place, line in enumerate(table.to_dict("records")):
        verdict = "not certified" if line["group"] in groups.results else "not tested"
        words = f"treats {line['share_treated']:.0%}" if line["certified"] else verdict
        colour = canvas.INK if line["certified"] else canvas.MUTED
        ax.text(1.03 * right, place, words, va="center", color=colour, fontsize="small")
    names = (name if len(name) <= 40 else f"{name[:19]}…{name[-20:]}" for name in table["group"])
    labels = [f"{name}\nn = {rows:,}" for name, rows in zip(names, table["rows"], strict=True)]
    ax.set_yticks(range(len(table)), labels, fontsize="small", **canvas.LITERAL)
    ax.set(xlim=(0, 1.25 * right), ylim=(len(table) - 0.5, -0.5))
    ax.xaxis.set_major_formatter(canvas.percent)
    ax.set_xlabel(f"Estimated treatment risk (dashed: τ = {groups.tau:g})")
    scope = "all groups at once" if groups.simultaneous else "per group only"
    ax.set_title(f"α = {groups.alpha:g}, {scope}", loc="left", fontsize="medium")
    canvas.tidy(ax)
    ax.grid(False, axis="y")
    return ax
