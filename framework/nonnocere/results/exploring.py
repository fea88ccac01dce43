"""The sweep that explores τ after nothing was certified, as a command or as Python."""

import shlex
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nonnocere.results.result import Result

_ODDS_FACTORS = (1.2, 1.6, 2.3, 4.0, 8.0)
"""The grid follows from τ alone. One that followed the data would void the sweep's guarantee."""
_REPLACED = ("--tau", "--save", "--report")


def exploring(result: "Result") -> tuple[str, str] | None:
    """Why and how to run it; None where a higher τ is no answer, or a sweep cannot give one."""
    certificate, advice = result.certificate, result.diagnostics.get("advice", {})
    alone = not any(note.startswith("This is one result of") for note in certificate.notes)
    usable = alone and result.risk_bound is None and certificate.guarantee != "average"
    if not usable or advice.get("claim") != "risk":
        return None
    odds = (factor * certificate.tau / (1 - certificate.tau) for factor in _ODDS_FACTORS)
    taus = sorted({float(f"{each / (1 + each):.2g}") for each in odds} - {1.0})
    why = (
        "This tests several tolerances at once, so that you may pick one afterwards. Counting the "
        f"present run too, the chance of a wrong certificate is at most {2 * certificate.alpha:g}."
    )
    try:
        words = shlex.split(result.command or "")
    except ValueError:
        words = []
    if not taus:
        return None
    if words[1:2] != ["certify"]:
        levels = f"alpha={certificate.alpha!r}, gamma={certificate.gamma!r}"
        call = f"nc.sweep(study, tau={taus}, {levels}, simultaneous=True)"
        return f"{why} Add any other settings that you gave.", call
    kept, rest = [], iter(words[2:])
    for word in rest:
        if word in _REPLACED:
            next(rest, None)
        elif word.partition("=")[0] not in _REPLACED:
            kept.append(word)
    grid = ",".join(f"{tau:g}" for tau in taus)
    return why, shlex.join(["nonnocere", "sweep", "--simultaneous", "--tau", grid, *kept])
