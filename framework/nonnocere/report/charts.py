"""The geometry of the report's charts. Across is in percent, so that text keeps its size."""

import math
from collections.abc import Callable
from typing import Any

from nonnocere.results import outline
from nonnocere.results.outline import Candidate
from nonnocere.results.result import Result
from nonnocere.results.units import Units

Chart = dict[str, Any]


def overlap(counts: dict[str, list[int]]) -> Chart | None:
    """Two histograms of the propensity on one scale; None if all rows are in one bar."""
    if sum(map(any, zip(counts["treated"], counts["controls"], strict=False))) < 2:
        return None
    ticks = round_ticks(max(1, *counts["treated"], *counts["controls"]), 3, least=1)
    arms = {
        arm: [
            {
                "x": 100 * index / len(counts[arm]),
                "width": 100 / len(counts[arm]),
                "size": count / ticks[-1],
                "count": count,
            }
            for index, count in enumerate(counts[arm])
            if count
        ]
        for arm in ("treated", "controls")
    }
    outer = sum(sum(counts[arm][:1] + counts[arm][-1:]) for arm in arms)
    return {"arms": arms, "ticks": [(t / ticks[-1], f"{t:,.0f}") for t in ticks], "outer": outer}


def votes(treated: list[int], untreated: list[int]) -> Chart:
    """Stacked bars of a rule's two sides, by how many other splits treat a row."""
    pairs = list(zip(treated, untreated, strict=False))
    ticks = round_ticks(max([1, *map(sum, pairs)]), 4, least=1)
    bars = [
        {
            "x": 100 * index / len(pairs),
            "width": 100 / len(pairs),
            "treated": pair[0] / ticks[-1],
            "all": sum(pair) / ticks[-1],
            "named": index % math.ceil(len(pairs) / 11) == 0,
        }
        for index, pair in enumerate(pairs)
    ]
    return {"bars": bars, "ticks": [(t / ticks[-1], f"{t:,.0f}") for t in ticks]}


def sequence(candidates: list[Candidate], tau: float | None, units: Units) -> Chart | None:
    """The tested rules from left to right, then a band that stands for those not tested."""
    done = [c for c in candidates if c.verdict != "not tested"]
    if not done:
        return None
    ticks, place = _axis(units, tau, *(c.risk for c in done), *(c.limit for c in done))
    chain, untested = [c for c in done if c.number], len(candidates) - len(done)
    start = (14 if chain else 100) if len(chain) < len(done) else 0
    stop = 82 if untested else 100
    margin = max((stop - start) / (2 * len(chain) or 1), 3)
    pitch = (stop - start - 2 * margin) / max(len(chain) - 1, 1)
    named = {0, *(c.number for c in outline.labelled(chain, 9))}
    marks = [
        {
            "x": start + margin + pitch * (c.number - 1) if c.number else start / 2,
            "size": place(c.risk) if math.isfinite(c.risk) else None,
            "whisker": place(c.limit) - place(c.risk) if math.isfinite(c.limit - c.risk) else None,
            "named": c.number in named,
            "candidate": c,
        }
        for c in done
    ]
    return {
        "marks": marks,
        "chain": [
            m for m, c in zip(marks, done, strict=True) if c.number and m["size"] is not None
        ],
        "ticks": ticks,
        "tau": None if tau is None else place(tau),
        "start": start,
        "stop": stop,
        "untested": untested,
    }


def audit(result: Result, estimate: float) -> Chart:
    """Two scales: the risk and its bound against τ, and the breakdown Γ against the Γ asked for."""
    claim, bound = result.certificate, result.risk_bound or 0.0
    breakdown = min(result.breakdown_gamma or 1.0, 1e6)
    risks, along = _axis(Units.of_tau(claim), claim.tau, bound, estimate)
    top = round_ticks(max(1.1 * max(claim.gamma, breakdown), 2), 5, least=0.25)
    gammas = [1, *(gamma for gamma in top if gamma > 1)]

    def place(gamma: float) -> float:
        return 100 * (gamma - 1) / (gammas[-1] - 1)

    return {
        "risks": [(100 * at, name) for at, name in risks],
        "tau": None if claim.tau is None else 100 * along(claim.tau),
        "bound": 100 * along(bound),
        "estimate": 100 * along(estimate) if math.isfinite(estimate) else None,
        "gammas": [(place(gamma), f"{gamma:g}") for gamma in gammas],
        "gamma": place(claim.gamma),
        "breakdown": place(breakdown),
    }


def _axis(
    units: Units, *figures: float | None
) -> tuple[list[tuple[float, str]], Callable[[float], float]]:
    """Round ticks about these figures, and how far along the axis, from 0 to 1, a figure lies."""
    low, high = outline.span(units, figures, 0.12)
    step = round_ticks(high - low, 6)[1]
    ticks = [step * n for n in range(math.floor(low / step), math.ceil(high / step - 1e-9) + 1)]

    def place(figure: float) -> float:
        return (figure - ticks[0]) / (ticks[-1] - ticks[0] or 1.0)

    return [(place(tick), units.setting(tick)) for tick in ticks], place


def round_ticks(top: float, most: int, least: float = 1e-9) -> list[float]:
    """Round numbers from 0 to `top` or just past it, in at most `most` steps."""
    rough = max(top / most, least)
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough * (1 - 1e-9))
    return [step * index for index in range(max(math.ceil(top / step - 1e-9), 1) + 1)]
