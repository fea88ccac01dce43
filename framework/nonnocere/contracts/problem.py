"""What a policy class is asked to solve, in a form that one search serves under any method."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data.encoded import Encoded

_GRID = 2.0**24
_BANDS = 256
_CONDITION_SHARE, _CONDITION_Z = 0.005, 0.02
"""What each condition of a rule costs: a share of its benefit and of its z-score, and a little more
z. More resists "50 noise covariates"; less suits benchmarks that need three questions."""
_Z_STEP, _BENEFIT_STEP, _BENEFIT_JUMP = 0.1, 0.02, 0.05
"""The gaps between neighbours on a thinned frontier, in arcsinh(z/3) and in log benefit. Smaller
gaps stop nearer the best safe rule, and give a chain more chances to fail early."""


def on_grid(terms: Floats) -> Floats:
    """Round terms so that their sums are exact, and so the same in any order of addition."""
    return np.ascontiguousarray(np.round(terms * _GRID) / _GRID)


def _encoded(covariates: pd.DataFrame | Encoded) -> Encoded:
    return Encoded.of(covariates)


def sum_terms(treats: Bools, terms: Floats) -> Floats:
    """Each candidate's sums, a few candidates at a time to bound the memory."""
    sums = np.empty((len(treats), terms.shape[1]))
    for start in range(0, len(treats), 16):
        sums[start : start + 16] = treats[start : start + 16].astype(np.float64) @ terms
    return sums


@attrs.frozen(eq=False)
class Scores:
    """Two numbers for each candidate, both better when lower."""

    objective: Floats
    """The estimated change in population risk from treating nobody, which scores 0."""
    constraint: Floats
    """How unsafe the rule looks: its estimated risk, or minus its predicted z-score."""

    def frontier(self) -> Ints:
        """The candidates that beat treating nobody and that no other beats on both, safest first.

        Of equals, the earliest is kept. Scores with two axes hold a set of candidates in each row.
        The rows' frontiers then follow one another, as positions in the flattened scores.
        """
        objective, constraint = np.atleast_2d(self.objective, self.constraint)
        near = np.flatnonzero(_hopeful(objective, constraint))
        rows, objective = near // objective.shape[1], objective.take(near)
        order = np.lexsort((objective, constraint.take(near), rows))
        # Complex numbers compare by their real part first, so each row has its own running least.
        least = np.zeros(len(near) + 1, np.complex128)
        least.real[0], least.real[1:], least.imag[1:] = 1, -rows, objective.take(order)
        np.minimum.accumulate(least, out=least)
        front: Ints = near.take(order[least[1:] != least[:-1]])
        return front


def _hopeful(objective: Floats, constraint: Floats) -> Bools:
    """The useful candidates, less most that are beaten: by one in a better band of the objective.

    That leaves few to sort.
    """
    useful = objective < 0
    if objective.shape[1] <= _BANDS or not -np.inf < (best := objective.min()) < -1e-300:
        return useful
    bands = np.minimum(objective * (-_BANDS / best) + _BANDS, _BANDS).astype(np.intp)
    bands += np.arange(len(bands))[:, None] * (_BANDS + 2)
    safest = np.full(len(bands) * (_BANDS + 2), np.inf)
    np.minimum.at(safest[1:], bands.ravel(), constraint.ravel())
    safest = np.minimum.accumulate(safest.reshape(len(bands), -1), axis=1)
    useful &= ~(constraint > safest.take(bands))
    return useful


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Problem:
    """The learning rows, and the score of any set of them.

    A rule's score depends only on the sum of `terms` over the rows that it treats, so cumulative
    sums score every cut of a column at once.
    """

    encoded: Encoded = attrs.field(alias="covariates", converter=_encoded)
    """The learning rows, already read. Give them as `covariates`: a frame or an `Encoded`."""
    terms: Floats = attrs.field(converter=on_grid)
    """Per-row statistics that `score` needs. Add them up over the rows that a rule treats; do not
    interpret them."""
    score: Callable[[Floats], Scores]
    """Scores an array of sums whose last axis runs over the terms."""
    levels: Floats
    """Increasing limits on the constraint, each worth a search. -inf asks for the safest rule."""
    benefit: Floats = attrs.field(converter=on_grid)
    """A noisy estimate of each row's benefit from treatment, to guide a search."""
    risk: Floats = attrs.field(converter=on_grid)
    """The same for each row's risk if treated."""
    random_state: int
    """The seed for any randomness in the search."""
    between_levels: bool = False
    """Whether rules between the levels are tested too."""
    condition_cost: float = 1.0
    """Scales what `shortlist` charges for each condition. Noisier terms call for more."""

    @cached_property
    def covariates(self) -> pd.DataFrame:
        """The learning rows as a frame."""
        return self.encoded.frame

    def evaluate(self, treats: Bools) -> Scores:
        """Score decisions on the learning rows; give one row of decisions for each candidate."""
        return self.score(sum_terms(np.atleast_2d(treats), self.terms))

    def best(self, scores: Scores, front: Ints | None = None) -> Ints:
        """For each level, the best candidate within it, or -1. `front` is `scores.frontier()`.

        Scores with two axes give a row of flat positions for each of their rows.
        """
        front = scores.frontier() if front is None else front
        count, width = np.atleast_2d(scores.objective).shape
        rows, places = front // width, np.arange(len(front))
        # A frontier improves as it goes, so the best within a level is the last that is within it.
        last = np.full((count, len(self.levels) + 1), -1)
        np.maximum.at(last, (rows, self.levels.searchsorted(scores.constraint.take(front))), places)
        last = np.maximum.accumulate(last, axis=1)
        safest = np.where(last[:, -1:] < 0, -1, rows.searchsorted(np.arange(count))[:, None])
        best = np.append(front, -1).take(np.where(self.levels == -np.inf, safest, last[:, :-1]))
        return best if scores.objective.ndim > 1 else best[0]

    def shortlist(self, sums: Floats, sizes: NDArray[Any] | None = None) -> Ints:
        """The candidates worth proposing, from their sums and their numbers of conditions."""
        scores = self.score(sums)
        if not self.between_levels:
            best = self.best(scores)
            return np.unique(best[best >= 0])
        if sizes is not None:
            # Each condition has to earn its place: it fits noise, and someone has to read it.
            sizes = sizes * self.condition_cost
            cost = _CONDITION_Z + _CONDITION_SHARE * np.abs(scores.constraint)
            scores = Scores(
                scores.objective * (1 - _CONDITION_SHARE) ** sizes, scores.constraint + sizes * cost
            )
        return spread(scores)


def take_rows(problem: Problem, rows: Ints) -> Problem:
    """The problem on these learning rows alone, in this order."""
    return attrs.evolve(
        problem,
        covariates=problem.encoded.take(rows),
        terms=problem.terms[rows],
        benefit=problem.benefit[rows],
        risk=problem.risk[rows],
    )


def spread(scores: Scores) -> Ints:
    """Thin a frontier of z-scores, keeping it dense only where the tests are likely to stop."""
    front = scores.frontier()
    if len(front) == 0:
        return front
    riskiness = np.arcsinh((scores.constraint[front] + 1.0) / 3)
    gain = scores.objective[front] / scores.objective[front[-1]]
    # A new rule is kept once it differs enough in both ways, or greatly in one.
    kept = [0]
    places = list(zip(riskiness.tolist(), np.log(gain).tolist(), strict=True))
    for index, (how_risky, how_good) in enumerate(places):
        riskier, better = how_risky - places[kept[-1]][0], how_good - places[kept[-1]][1]
        if (riskier >= _Z_STEP and better >= _BENEFIT_STEP) or better >= _BENEFIT_JUMP:
            kept.append(index)
    return front.take(np.unique([*kept, len(front) - 1]))
