"""Where nothing was certified: the τ that this study could support, and the rows that τ would need.

Both are rough, as they rest on how far a risk lies from τ, which this study could not tell from 0.
They read every row, and certify nothing.
"""

import math

import attrs
import numpy as np
from scipy import special

from nonnocere.assembly.estimates import wilson
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.chains import Run
from nonnocere.guarantee.evidence import Evidence

_POWER = 0.8
_RULES = 8
"""How many of the planned rules are looked at, evenly spread."""
_LEAST_GROWTH = 1.5
_LEAST_Z = 0.3
"""Under this expected z-score, the data give no sign that more rows would help."""
_COST_OF_LEARNING = 0.8
"""A new study has to learn its rule too. It needs this share more rows for a rule that treats next
to nobody, and none more for treating everyone. Set by the simulation in this advice's tests."""


@attrs.frozen
class Advice:
    """The claim that failed first, and estimates of what would pass four times in five."""

    claim: str
    tau: float | None
    rows: int | None


def advise(analysis: Analysis, run: Run) -> Advice | None:
    """None if some rule passed, and was then not chosen."""
    if any(outcome.passed for outcome in run.tested):
        return None
    claims, needed = analysis.claims(run, analysis.split.everything), -special.ndtri(run.alpha)
    needed += special.ndtri(_POWER)
    planned = [(order, test) for order in run.orders for test in order.tests]
    places = np.unique(np.linspace(0, len(planned) - 1, _RULES).round().astype(int))
    tested = len(analysis.split.calibration.rows) / len(analysis.study)
    z_scores, taus = [], []
    for order, test in (planned[place] for place in places):
        decisions = analysis.apply(test)
        found = [claim.evidence(test, decisions, run.alpha) for claim in claims]
        efficiency = math.sqrt(tested / (1 + _COST_OF_LEARNING * (1 - test.learned.mean())))
        z_scores.append(efficiency * min(map(_z_score, found)))
        if not math.isnan((risk := found[0]).worst_case_risk):
            errors = needed / efficiency
            if order.fixed:  # in a study of this size, every row tests it, at its own α
                errors = min(errors, special.ndtri(_POWER) - special.ndtri(order.alpha))
            taus.append(wilson(risk.worst_case_risk, risk.risk_error, len(risk.sample), errors)[1])
    claim, size, rows = run.tested[0].failed, len(analysis.study), None
    if (best := max(z_scores)) > _LEAST_Z:
        factor = max((needed / best) ** 2, _LEAST_GROWTH)
        rows = int(float(f"{size * factor:.2g}"))
    tau = max(min(taus, default=1.0), run.tau * 1.05)
    step = 10.0 ** (math.floor(math.log10(tau)) - 1)
    tau = round(math.ceil(tau / step) * step, 10)
    return Advice(claim, tau if claim == "risk" and tau < 1 else None, rows)


def _z_score(evidence: Evidence) -> float:
    """With one value at the top of the range added, so that a few lucky rows do not look sure."""
    gaps = np.append(evidence.sample.values, evidence.sample.high) - evidence.limit
    return float(-gaps.sum() / (np.sqrt(gaps @ gaps) or 1.0))
