"""The rows' values as a sample, whose mean is below the claim's limit only if the claim is true.

A value of exactly 0 says nothing either way, and is left out. In a simple trial that leaves the
outcomes of the treated rows that the rule treats, so their test is the exact binomial one.
"""

from collections.abc import Sequence

import numpy as np

from nonnocere.arrays import Floats, Ints
from nonnocere.contracts.abilities import CheckedBound
from nonnocere.contracts.components import Sample
from nonnocere.guarantee.claims import CONTROL, Claim
from nonnocere.guarantee.population import POPULATION_ALPHA, SUBJECTS, greatest_share, least_share
from nonnocere.guarantee.score import Score, Tuning
from nonnocere.guarantee.units import Rows, cluster_size
from nonnocere.guarantee.weights import Weighted


class Evidence(Score):
    """The claim at this `place` in the list, on held-out rows.

    `given` is always a rule's arm for every row and sampled patient, and `tunings` are its test's.
    """

    def __init__(
        self, claim: Claim, rows: Weighted, units: Rows, place: int, learned: Weighted, fitted: bool
    ) -> None:
        super().__init__(claim, rows, units)
        self.place, self.learned, self.fitted = place, learned, fitted
        self.read = np.flatnonzero(units.reads(rows.arm) & self.outcome.kept)
        self._latest: Tuning | None = None

    @property
    def shows_outcomes(self) -> bool:
        """Whether one arm's rows are read with no weight, so that their mean is the risk itself."""
        plain = self.units == Rows(self.claim.arms[:1]) and self.rows.population == SUBJECTS
        return plain and self.constant

    def tuning(self, tunings: Sequence[Tuning], given: Ints) -> Tuning:
        """The centres and the cap that are used for this rule."""
        return tunings[self.place]

    def scored(self, tuning: Tuning, given: Ints) -> tuple[Ints, Floats]:
        """The rows whose V is not 0 under this rule, and their values."""
        if tuning != self._latest:
            arms = np.array([CONTROL, *self.claim.gives], np.int8)
            table = np.column_stack([self.values(arm, tuning)[self.read] for arm in arms])
            at, columns = np.nonzero(table)
            self._at, self._arms, self._table = self.read[at], arms[columns], table[at, columns]
            self._places, self._corners = self.rows.places[self._at], self.corners(tuning)
            self._latest = tuning
        chosen = (given.take(self._places) == self._arms).nonzero()[0]
        return self._at.take(chosen), self._table.take(chosen)

    def sample(self, tunings: Sequence[Tuning], given: Ints, alpha: float) -> tuple[Sample, float]:
        """What a bound is given, and the α that is left for it."""
        tuning = self.tuning(tunings, given)
        at, values = self.scored(tuning, given)
        (corners, exact), (shift, alpha) = self._corners, self.counted(tuning, given, alpha)
        if shift:  # it is added to every row, so the rows at 0 count too
            every = np.full(len(self.rows), shift)
            every[at] += values
            at, values = self.read, every[self.read]
            corners = {corner + shift for corner in corners | {0.0}}
        corners, plain = corners - {0.0}, type(self.units) is Rows
        # Values that lie between the corners can come near a corner of 0, so that one stays.
        ends = corners if plain and corners and exact else corners | {0.0}
        draws, limit = self.units.draws(self.rows, self.read, at, values), self.claim.limit
        two_valued = plain and exact and len(corners) == 2
        return Sample(limit + draws, limit + min(ends), limit + max(ends), two_valued), alpha

    def passes(
        self, tunings: Sequence[Tuning], given: Ints, bound: CheckedBound, alphas: Sequence[float]
    ) -> bool:
        """Whether the claim is shown at each of these levels."""
        if self.rows.patients is None:
            sample = self.sample(tunings, given, alphas[0])[0]
            return all(bound.passes(sample, self.claim.limit, alpha) for alpha in alphas)
        samples = (self.sample(tunings, given, alpha) for alpha in alphas)
        return all(bound.passes(sample, self.claim.limit, left) for sample, left in samples)

    def counted(self, tuning: Tuning, given: Ints, alpha: float) -> tuple[float, float]:
        """An upper limit on what V leaves to the population sample, and the α that is then left.

        That is a credit for the patients whom the rule treats, and the worst case for those whose
        density ratio is over the cap.
        """
        patients, cases = self.rows.patients, self.claim.cases
        if patients is None or self.learned.patients is None:
            return 0.0, alpha
        credits = {case: self.credit(terms, tuning) for case, terms in cases.items()}
        worst = {
            case: terms.offset + sum(max(sign, 0) for sign in terms.coefficients.values())
            for case, terms in cases.items()
        }
        credit, cost = min(credits.values()), max(worst.values())
        limits = (credit < 0) + (unbounded := self.rows.population.largest is None and cost > 0)
        if not limits:
            return 0.0, alpha
        arms, each, total = given[patients.places], POPULATION_ALPHA * alpha / limits, 0.0
        meets = {(arm, b): (arms == arm) & (patients.baseline == b) for arm, b in cases}
        over = (patients.selection.upper > tuning.cap) & unbounded
        if credit < 0:
            credited = np.any([meets[case] for case in cases if credits[case] == credit], axis=0)
            total += credit * least_share(credited & ~over, each)
        if unbounded:
            costly = np.any([meets[case] for case in cases if worst[case] > 0], axis=0)
            size = cluster_size(self.learned.patients, Rows())
            total += cost * greatest_share(costly & over, patients.cluster, size, each)
        return total, alpha - each * limits
