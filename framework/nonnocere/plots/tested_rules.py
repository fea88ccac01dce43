"""The rules that were tested, against the tolerance; or an audit's bound and breakdown Γ."""

import math
from typing import TYPE_CHECKING, Any

from nonnocere.errors import InputError
from nonnocere.plots import canvas
from nonnocere.results import outline
from nonnocere.results.outline import Candidate
from nonnocere.results.result import Result
from nonnocere.results.text import percent
from nonnocere.results.units import Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FAILED = "#b4441b"
_MARKS: dict[str, dict[str, Any]] = {
    "passed": {"marker": "o", "markersize": 5, "color": canvas.ACCENT},
    "failed": {"marker": "X", "markersize": 9, "color": _FAILED, "markeredgecolor": "white"},
    "chosen": {"marker": "o", "markersize": 13, "color": canvas.INK, "markerfacecolor": "none"},
}


def tested(result: Result, ax: "Axes | None" = None) -> "Axes":  # noqa: PT028
    """Plot each tested rule's estimated risk against τ, in test order, up to the first failure.

    A whisker runs to each rule's confidence limit, which has to be within τ. For an audit, the
    plot shows the risk bound and the range of Γ over which τ is certified.
    """
    if not isinstance(result, Result):
        raise InputError(
            f"Cannot plot a {type(result).__name__}. Give certify's or audit's result."
        )
    ax = canvas.axes(ax)
    canvas.tidy(ax)
    candidates, tau = outline.candidates_of(result), result.certificate.tau
    risks = [c.risk for c in candidates if math.isfinite(c.risk)]
    limits = [c.limit for c in candidates if math.isfinite(c.limit)]
    units = Units.of_tau(result.certificate)
    low, high = outline.span(units, [tau, result.risk_bound, *risks, *limits], 0.25)
    ax.set_ylim(low, high + 0.08 * (high - low) * (high == units.ends[1]))
    ax.yaxis.set_major_formatter(canvas.ticks_in(units))
    ax.set_ylabel(f"{outline.risk_name(result)}\namong the treated")
    ax.set_title(outline.headline(result).replace(", but", ",\nbut"), fontsize=11, color=canvas.INK)
    if tau is not None:
        label = f"τ = {units.setting(tau)}"
        ax.axhline(tau, color=canvas.INK, linestyle="--", linewidth=1.1, label=label)
    if result.risk_bound is None:
        _sequence(ax, candidates, units)
    else:
        _audit(ax, result, result.risk_bound, risks)
    canvas.legend(ax, loc="best", fontsize=9, labelspacing=0.7, borderpad=0.7, frameon=True)
    return ax


def _sequence(ax: "Axes", candidates: list[Candidate], units: Units) -> None:
    done = [c for c in candidates if c.verdict != "not tested"]
    ax.grid(visible=False, axis="x")
    if not done:
        ax.set_xticks([])
        _note(ax, 0.5, 0.45, "No rule looked better than treating nobody,\nso none was tested.")
        return
    span = max(done[-1].number, 3)
    apart, untested = max(1, 0.16 * span), len(candidates) - len(done)
    places = {c.number: c.number or 1 - apart for c in done}
    # A rule that treats none of the rows that could test it has no estimate.
    floor = ax.get_ylim()[0]
    heights = {c.number: c.risk if math.isfinite(c.risk) else floor for c in done}
    chain = [c.number for c in done if c.number and math.isfinite(c.risk)]
    ax.plot(chain, [heights[number] for number in chain], color="#9aa3ae", linewidth=1)
    if bounded := [c for c in done if math.isfinite(c.limit)]:
        x, tops = [places[c.number] for c in bounded], [c.limit for c in bounded]
        colours = [_FAILED if c.verdict == "failed" else canvas.ACCENT for c in bounded]
        ax.vlines(x, [c.risk for c in bounded], tops, colors=colours, linewidth=1)
        ax.scatter(
            x, tops, marker="_", color=colours, label=f"{units.side.capitalize()} confidence limit"
        )
    for name, mark in _MARKS.items():
        if group := [
            c.number for c in done if c.verdict == name or (name == "chosen" and c.chosen)
        ]:
            x, y = [places[number] for number in group], [heights[number] for number in group]
            (line,) = ax.plot(x, y, linestyle="", label=name.capitalize(), clip_on=False, **mark)
            if name == "passed" and len(group) > 40:
                line.set_markersize(3)
    for c in done:
        if c.failed_claim:
            words, at = f"failed on\n{c.failed_claim}", (places[c.number], heights[c.number])
            ax.annotate(
                words,
                at,
                (4, -9),
                textcoords="offset points",
                ha="right",
                va="top",
                **canvas.LITERAL,
            )
        if not math.isfinite(c.risk):
            ax.annotate(
                "no rows",
                (places[c.number], floor),
                (0, 9),
                textcoords="offset points",
                ha="center",
            )
    left, right = min(places.values()) - apart / 2, max(places.values()) + max(0.5, 0.03 * span)
    if len(places) > 1 and 0 in places:
        ax.axvline(1 - apart / 2, color=canvas.FAINT, linewidth=1.5)
    if untested:
        stop, right = right, right + 0.24 * (right - left)
        ax.axvspan(stop, right, color="#eceff2", linewidth=0, zorder=0)
        ax.axvline(stop, color=canvas.MUTED, linewidth=1)
        middle = ((stop + right) / 2 - left) / (right - left)
        _note(ax, middle, 0.5, f"Testing\nstopped:\n{untested:,} more\nnot tested")
    ax.set_xlim(left, right)
    ticks = [c for c in done if not c.number] + outline.labelled([c for c in done if c.number], 8)
    names = [
        f"{c.number}\n{outline.whole_percent(c.share)}" if c.number else "Everyone,\non all rows"
        for c in ticks
    ]
    ax.set_xticks([places[c.number] for c in ticks], names)
    ax.set_xlabel("Rule in test order, and the share of patients that it treats")


def _audit(ax: "Axes", result: Result, bound: float, risks: list[float]) -> None:
    claim, breakdown = result.certificate, result.breakdown_gamma
    units = Units.of_tau(claim)
    label = f"{percent(1 - claim.alpha)} {units.side} bound: {units.bound(bound)}"
    ink: dict[str, Any] = {"color": canvas.INK, "linestyle": "", "zorder": 4}
    ax.plot(claim.gamma, bound, marker="_", markersize=16, markeredgewidth=2, label=label, **ink)
    for risk in risks:
        ax.plot([claim.gamma] * 2, [risk, bound], color=canvas.INK, linewidth=1.2, zorder=4)
        label = f"Estimate: {units.estimate(risk)}"
        ax.plot(claim.gamma, risk, marker="o", label=label, clip_on=False, **ink)
    if breakdown is None:
        ax.plot([], [], " ", label="Not certified even at Γ = 1")
    else:
        label = f"Passes up to the breakdown Γ = {breakdown:g}"
        bar: dict[str, Any] = {"color": "#7fa8c6", "linewidth": 7, "solid_capstyle": "butt"}
        level = ax.get_ylim()[0] if claim.tau is None else claim.tau
        ax.plot([1, breakdown], [level] * 2, label=label, zorder=1.5, **bar)
        ax.plot(breakdown, level, marker="D", color=canvas.ACCENT, markersize=8)
    reach = max(max(claim.gamma, min(breakdown or 1, 1e6)) - 1, 0.4)
    ax.set_xlim(1 - 0.06 * reach, 1 + 1.15 * reach)
    ax.set_xticks([1, *(t for t in ax.get_xticks() if 1 + 0.08 * reach < t < 1 + 1.15 * reach)])
    ax.set_xlabel("Γ, the strength of hidden bias allowed for")


def _note(ax: "Axes", x: float, y: float, words: str) -> None:
    ax.text(x, y, words, transform=ax.transAxes, ha="center", va="top", size=9, color=canvas.MUTED)
