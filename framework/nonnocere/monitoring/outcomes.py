"""Judge each limited outcome, when some patients' outcomes are still pending.

Deaths are known sooner than survivals, so the known outcomes are no fair sample. A pending one
counts as the best for an alarm and as the worst for a confirmation, which is safe whatever
the reason for the delay.
"""

import math

import attrs
import numpy as np

from nonnocere.arrays import Floats, Ints
from nonnocere.monitoring import evidence
from nonnocere.study.scale import Scale

_POINTS = 400
"""The most points of a chart. More add nothing that can be seen."""


@attrs.frozen(eq=False, kw_only=True)
class Limited:
    """An outcome with a limit."""

    name: str
    losses: Floats
    """For each patient, from 0, the best, to 1, the worst. NaN is pending."""
    limit: float
    """On the same scale."""
    scale: Scale | None = None
    """A numeric outcome's own units."""

    def in_units(self, loss: float) -> float:
        return float(loss if self.scale is None else self.scale.in_units(loss))

    def shown(self, loss: float, bound: bool = False) -> str:
        """A risk as a percentage, or a mean in its own units. A `bound` is rounded to the worse."""
        value = 100 * loss if self.scale is None else self.in_units(loss)
        if loss != self.limit:
            size = value if self.scale is None else self.scale.width
            step = 10.0 ** (math.floor(math.log10(size or 1)) - 2)
            better = self.scale is not None and self.scale.higher_is_better
            value = step * (round if not bound else math.floor if better else math.ceil)(
                value / step
            )
        return f"{value:.10g}" + "%" * (self.scale is None)


@attrs.frozen(eq=False, kw_only=True)
class Finding:
    """What one outcome shows. Patients are counted in order, from 1."""

    outcome: Limited
    known: int
    total: float
    """The sum of the known outcomes."""
    alarm_after: int | None
    """The first patient after whom the evidence reached the threshold."""
    threshold: float
    covered: int
    """How many of the first patients the upper limit is about."""
    upper: float
    patients: Ints
    """The patients after whom `evidence` and `means` are kept, for a chart."""
    evidence: Floats
    """The most evidence since the point before."""
    means: Floats
    """The mean of the known outcomes so far."""

    @property
    def size(self) -> int:
        return len(self.outcome.losses)

    @property
    def mean(self) -> float:
        """The mean of the known outcomes."""
        return self.total / self.known if self.known else np.nan

    @property
    def confirmed(self) -> bool:
        """Losses that are already known among the later patients may contradict the limit."""
        limit = self.outcome.limit
        return self.alarm_after is None and self.upper <= limit and self.total <= limit * self.size


def judge(outcome: Limited, alpha: float) -> Finding:
    """Test the outcome in both directions, each at α."""
    pending = np.isnan(outcome.losses)
    best, size = np.where(pending, 0.0, outcome.losses), len(pending)
    found = evidence.of_excess(best, outcome.limit)
    crossed = np.flatnonzero(found >= 1 / alpha)
    # The limit holds for every number of patients at once, so it may stop short of the latest
    # ones, among whom only losses can be known yet.
    settled = np.flatnonzero(outcome.losses < 1)
    start = int(settled[-1]) + 1 if len(settled) else 0
    covered = start + int(np.append(pending[start:], True).argmax())
    worst = best[:covered].sum() + pending[:covered].sum()
    ends = np.unique(np.linspace(0, size, _POINTS + 1).astype(np.intp))
    sums, counts = (np.add.reduceat(v, ends[:-1], dtype=float).cumsum() for v in (best, ~pending))
    return Finding(
        outcome=outcome,
        known=size - int(pending.sum()),
        total=float(best.sum()),
        alarm_after=int(crossed[0]) + 1 if len(crossed) else None,
        threshold=1 / alpha,
        covered=covered,
        upper=evidence.upper_limit(float(worst), covered, alpha),
        patients=ends[1:],
        evidence=np.maximum.reduceat(found, ends[:-1]),
        means=sums / np.where(counts > 0, counts, np.nan),
    )
