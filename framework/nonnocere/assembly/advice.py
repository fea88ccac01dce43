"""Where nothing was certified: the τ that this study could support, and the rows that τ would need.

Both are rough, as they rest on how far a risk lies from τ, which this study could not tell from 0.
They read every row, and certify nothing.
"""

import math

import attrs
import numpy as np
from scipy import special

from nonnocere.contracts.components import Sample
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.testing import Run
from nonnocere.guarantee.vetoes import Undiscounted
from nonnocere.learning.risk_estimate import estimate_risk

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
    clusters: int | None


def advise(analysis: Analysis, run: Run) -> Advice | None:
    """None if some rule passed, and was then not chosen."""
    if (first := run.tested[0].failed) is None or not all(each.failed for each in run.tested):
        return None
    whole = analysis.split.whole
    every = run.tested[0].evidence if whole else analysis.evidence(run, analysis.split.everything)
    claims = [e for e in every if not (isinstance(e, Undiscounted) or e.claim.waived)]
    needed = special.ndtri(_POWER) - special.ndtri(run.alpha)
    planned = [(order, test) for order in run.orders if order.group is None for test in order.tests]
    places = np.unique(np.linspace(0, len(planned) - 1, _RULES).round().astype(int))
    study, exact = analysis.study, analysis.setup.test.guarantee == "high-probability"
    tested = len(analysis.split.calibration.rows) / len(study)
    factors, taus = [], []
    for order, test in (planned[place] for place in places):
        given = analysis.apply(run, test)
        found = [(c.sample(test.tunings, given, run.alpha)[0], c.claim.limit) for c in claims]
        efficiency = math.sqrt(
            tested / (1 + _COST_OF_LEARNING * (1 - (given[: len(study)] > 0).mean()) / (1 + whole))
        )
        if (
            z := efficiency * min(_z_score(*each, study.cluster is None) for each in found)
        ) > _LEAST_Z:
            factors.append((needed / z) ** 2)
            if exact and study.cluster is not None:
                # Few clusters fail for the range of their values, however small the variance.
                worst = min((limit - s.values).sum() / (s.high - limit) for s, limit in found)
                factors[-1] = max(factors[-1], needed**2 / worst / efficiency**2)
        if not math.isnan((risk := estimate_risk(every[0], test, given)).risk):
            errors = needed / efficiency
            if order.fixed:  # in a study of this size, every row tests it, at its own α
                errors = min(errors, special.ndtri(_POWER) - special.ndtri(order.alpha))
            taus.append(risk.interval(errors)[1])
    rows = clusters = None
    if factors and not isinstance(first, Undiscounted):
        factor = max(min(factors), _LEAST_GROWTH)
        rows = _rounded(len(study) * factor)
        clusters = None if study.cluster is None else _rounded(len(set(study.cluster)) * factor)
    tau = max(min(taus, default=1.0), every[0].claim.limit * 1.05)
    step = 10.0 ** (math.floor(math.log10(tau)) - 1)
    tau = round(math.ceil(tau / step) * step, 10)
    supported = float(f"{analysis.setup.question.scale().in_units(tau):.10g}")
    known = first.place == 0 and tau < 1
    return Advice(first.claim.name, supported if known else None, rows, clusters)


def _rounded(count: float) -> int:
    return int(float(f"{count:.2g}"))


def _z_score(sample: Sample, limit: float, wary: bool) -> float:
    """If `wary`, the top of the range is added as a value, so that a few lucky rows look unsure."""
    gaps = np.append(sample.values, [sample.high] * wary) - limit
    return float(-gaps.sum() / (np.sqrt(gaps @ gaps) or 1.0))
