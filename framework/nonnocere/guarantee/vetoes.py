"""Further checks of a claim. They may read every row, as they can only take a certificate away."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from nonnocere.arrays import Ints
from nonnocere.contracts.abilities import CheckedBound
from nonnocere.guarantee.evidence import Evidence
from nonnocere.guarantee.planning import tuned
from nonnocere.guarantee.score import HEADROOM, Tuning, default_cap, largest_weight
from nonnocere.guarantee.units import Clusters


class SecondTest(Evidence):
    """The same test under the second opinion's odds, for which the cap is set afresh."""

    def tuning(self, tunings: Sequence[Tuning], given: Ints) -> Tuning:
        (centres, cap), weights = tunings[self.place], np.broadcast_to(self.largest, len(self.rows))
        room = HEADROOM * cap if self.fitted else max(cap, default_cap(weights))
        matters = (given[self.rows.places] > 0) | (self.place > 0)
        return tuned(self, centres, min(largest_weight(weights, matters), room))

    def passes(
        self, tunings: Sequence[Tuning], given: Ints, bound: CheckedBound, alphas: Sequence[float]
    ) -> bool:
        usable = not bound.needs_two_values or self.sample(tunings, given, alphas[0])[0].two_valued
        return usable and super().passes(tunings, given, bound, alphas[:1])


class Undiscounted(SecondTest):
    """A z-test in which each large cluster that speaks against the claim counts in full."""

    def passes(
        self, tunings: Sequence[Tuning], given: Ints, bound: CheckedBound, alphas: Sequence[float]
    ) -> bool:
        if not isinstance(self.units, Clusters):
            return True
        sums, sizes = self.units.sums(self.rows, *self.scored(self.tuning(tunings, given), given))
        discounted = sums * self.units.size / np.maximum(sizes, self.units.size)
        if not ((sums > 0) & (sizes > self.units.size)).any():
            return True
        worst, z = np.maximum(sums, discounted), max(-special.ndtri(alphas[0]), 0.0)
        return bool(worst.sum() + z * worst.std() * np.sqrt(len(worst)) < 0)
