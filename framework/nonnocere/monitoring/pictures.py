"""The monitor's charts: in matplotlib, and as coordinates for its page."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from nonnocere.arrays import Floats
from nonnocere.monitoring.outcomes import Finding
from nonnocere.plots import canvas
from nonnocere.report.charts import round_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_EVIDENCE = 0.01
_BEYOND_ALARM = 100
"""The evidence is cut off at this many times the threshold, so that the crossing can be seen."""


def _evidence_range(findings: Sequence[Finding]) -> tuple[float, float]:
    most = max(found.evidence.max(initial=0) for found in findings)
    threshold = findings[0].threshold
    top = min(max(most, 2 * threshold), _BEYOND_ALARM * threshold)
    return _LEAST_EVIDENCE, 10.0 ** math.ceil(math.log10(top))


def plot(findings: Sequence[Finding], title: str, ax: "Axes | None") -> "Axes":
    """A line of evidence for each outcome, with the threshold and any alarm."""
    ax, threshold = canvas.axes(ax), findings[0].threshold
    ends = _evidence_range(findings)
    for place, found in enumerate(findings):
        outcome, style = found.outcome, canvas.line_style(place)
        del style["marker"]
        label = f"{outcome.name}, limit {outcome.shown(outcome.limit)}"
        ax.plot(found.patients, np.clip(found.evidence, *ends), label=label, **style)
        if found.alarm_after is not None:
            ax.plot(found.alarm_after, threshold, "o", color=style["color"])
    ax.axhline(threshold, color=canvas.MUTED, linewidth=1, label="Alarm threshold")
    ax.set(yscale="log", ylim=(ends[0], 1.2 * ends[1]), xlim=(0, max(findings[0].size, 1)))
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:,g}")
    ax.set(xlabel="Patients treated as the rule says", ylabel="Evidence of a breach")
    ax.set_title(title, loc="left", fontsize="medium")
    canvas.tidy(ax)
    canvas.legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2)
    return ax


def charts(findings: Sequence[Finding]) -> list[dict[str, Any]]:
    """Two charts for each outcome that is known for anyone. Heights run from 0 to 1."""
    found = []
    low, high = map(math.log10, _evidence_range(findings))
    for each in (each for each in findings if each.known):
        outcome = each.outcome
        # The first few patients' mean may be anywhere, and would flatten the rest.
        seen = np.append(each.means[len(each.means) // 10 :], outcome.limit)
        if outcome.scale is None:
            ticks = round_ticks(min(1.15 * np.nanmax(seen), 1), 4)
            names, means, limit = list(map(outcome.shown, ticks)), each.means, outcome.limit
        else:
            ticks = np.linspace(outcome.scale.low, outcome.scale.high, 5).tolist()
            names, means = [f"{t:.4g}" for t in ticks], outcome.scale.in_units(each.means)
            limit = outcome.in_units(outcome.limit)
        measure = "mean" if outcome.scale else "risk"
        title = f"{outcome.name}: the {measure} so far, among known outcomes"
        named = f"limit {outcome.shown(outcome.limit)}"
        found.append(_chart(each, title, means, dict(zip(ticks, names, strict=True)), limit, named))
        powers = {power: f"{10.0**power:,g}" for power in range(round(low), round(high) + 1)}
        powers[round(high)] += "+"
        logs, threshold = np.log10(each.evidence), math.log10(each.threshold)
        title = f"{outcome.name}: the evidence of a breach"
        found.append(_chart(each, title, logs, powers, threshold, "alarm threshold"))
    return found


def _chart(
    found: Finding, title: str, values: Floats, ticks: dict[Any, str], level: float, named: str
) -> dict[str, Any]:
    low, high = min(ticks), max(ticks)
    heights, places = (
        np.clip((values - low) / (high - low), 0, 1),
        100 * found.patients / found.size,
    )
    points = (f"{x:.2f},{1 - y:.4f}" for x, y in zip(places, heights, strict=True) if y >= 0)
    counts = [count for count in round_ticks(found.size, 6, least=1) if count <= found.size]
    return {
        "title": title,
        "points": " ".join(points),
        "ticks": [((tick - low) / (high - low), name) for tick, name in ticks.items()],
        "level": (level - low) / (high - low),
        "named": named,
        "counts": [(100 * count / found.size, f"{count:,.0f}") for count in counts],
        "alarm": None if found.alarm_after is None else 100 * found.alarm_after / found.size,
    }
