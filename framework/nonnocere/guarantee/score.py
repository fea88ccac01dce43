"""The worst-case value of a row, and its range. For any centres cₐ(x), a row in arm A gives

    V = S·(k + Σₐ δₐ·cₐ) + W·δ_A·(Y − c_A),

with each weight, an unknown outcome and the order of tied times at the less favourable end. So
whatever the hidden bias, the mean of V is at least E[k + Σₐ δₐ·Y(a)] among the patients. An arm in
which W⁺ could pass the cap gives no evidence: its centre becomes its worst outcome, and W is 0.
"""

import functools
import itertools
from typing import NamedTuple

import attrs
import numpy as np

from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.components import Weights
from nonnocere.guarantee.claims import NOTHING, Claim, Terms
from nonnocere.guarantee.units import Rows
from nonnocere.guarantee.weights import Weighted, followed_up

HEADROOM = 1.25
"""How far a cap may lie above the largest weight seen, so that new rows seldom pass it."""
_Pair = tuple[float, float]


@attrs.frozen
class Centre:
    """One number for all, or `values` for the study's rows, clipped to a range seen in learning."""

    low: float
    high: float
    values: Floats | None = attrs.field(default=None, eq=id)


class Tuning(NamedTuple):
    """A centre for each arm, and the cap. Any that come from learning rows give a valid test."""

    centres: tuple[Centre, ...]
    cap: float


class Score:
    """One claim's V on some rows."""

    def __init__(self, claim: Claim, rows: Weighted, units: Rows) -> None:
        self.claim, self.rows, self.units = claim, rows, units
        self.outcome = rows.outcomes[claim.outcome]
        self.weights = {arm: rows.assignment(units.chance(rows, arm)) for arm in claim.arms}
        self.at_horizon = {
            arm: followed_up(weights, self.outcome.followed[arm], rows.gamma)
            for arm, weights in self.weights.items()
        }
        ends = [weights.upper for weights in self.at_horizon.values()] or [rows.selection.upper]
        self.largest = functools.reduce(np.maximum, ends)
        """The largest weight that each row could have."""
        self.constant = self.largest.ndim == 0
        """Every row has the same weights, so no cap is needed."""

    def values(self, arm: int, tuning: Tuning) -> Floats:
        """Each row's V if the rule gives it this arm, and 0 if the claim is not about it."""
        values = np.zeros(len(self.rows))
        for (given, baseline), terms in self.claim.cases.items():
            if given == arm and terms != NOTHING:
                np.copyto(values, self.of(terms, tuning), where=self.rows.baseline == baseline)
        return values

    def credit(self, terms: Terms, tuning: Tuning) -> float:
        """What is left out of V, because it is counted in the population sample instead."""
        if any(centre.values is not None for centre in tuning.centres):
            return 0.0
        parts = (sign * tuning.centres[arm].low for arm, sign in terms.coefficients.items())
        return self.rows.population.credit(terms.offset + sum(parts))

    def of(self, terms: Terms, tuning: Tuning) -> Floats:
        """Each row's V under these terms."""
        rows, outcome, cap = self.rows, self.outcome, np.inf if self.constant else tuning.cap
        level, residuals = np.asarray(terms.offset), np.zeros(())
        if terms.column is not None:
            level = level + rows.costs[terms.column] / self.claim.unit
        for arm, sign in sorted(terms.coefficients.items()):
            given = tuning.centres[arm]
            worst, over = int(sign > 0), self.at_horizon[arm].upper > cap
            centre = np.asarray(given.low)
            if given.values is not None:
                centre = given.values[rows.places].clip(given.low, given.high)
            centre = np.where(over, worst, centre) if over.any() else centre
            seen = (rows.arm == arm) & ~over & (outcome.recorded[worst] > 0)
            weights = followed_up(self.weights[arm], outcome.recorded[worst], rows.gamma)
            value = outcome.values[worst]
            residuals = np.where(seen, at_worst(sign * (value - centre), weights), residuals)
            level = level + sign * centre
        level = at_worst(level - self.credit(terms, tuning), rows.selection)
        if rows.population.largest is None:  # these patients are counted in the population sample
            level = np.where(rows.selection.upper > cap, 0.0, level)
        return level + residuals

    def corners(self, tuning: Tuning) -> tuple[set[float], bool]:
        """Values between which every V lies, and whether they are the only values that it has."""
        population, cases = self.rows.population, self.claim.cases.values()
        exact = self.constant and all(tuning.centres[a].values is None for a in self.claim.arms)
        least, most = population.least, population.largest or tuning.cap
        ratios = [(least, most)] if exact else [(least, least), (most, most)]
        found = set()
        for terms in cases:
            signs, credit = sorted(terms.coefficients.items()), self.credit(terms, tuning)
            for corner in itertools.product(*(self._ends(*each, tuning) for each in signs)):
                level, residuals = terms.offset, [0.0] * (len(signs) < len(self.units.arms))
                for (_, sign), (centre, weights) in zip(signs, corner, strict=True):
                    level += sign * centre
                    gaps = (sign * (outcome - centre) for outcome in (0, 1))
                    residuals += [
                        max(gap * low, gap * high) for gap in gaps for low, high in weights
                    ]
                levels = {level - credit, level - credit + (terms.column is not None)}
                for each, (low, high) in itertools.product(levels, ratios):
                    found |= {max(each * low, each * high) + residual for residual in residuals}
        binary = self.outcome.binary or not self.claim.arms
        return found, exact and binary and not any(terms.column for terms in cases)

    def _ends(self, arm: int, sign: float, tuning: Tuning) -> list[tuple[float, list[_Pair]]]:
        """The extreme centres of one arm, each with the extreme weights that can go with it."""
        centres, own, cap = tuning.centres[arm], self.weights[arm], tuning.cap
        ends = [(float(own.lower), float(own.upper))] if self.constant else [(0.0, 0.0), (cap, cap)]
        over = [] if self.constant else [(float(sign > 0), [(0.0, 0.0)])]
        return [(centres.low, ends), (centres.high, ends), *over]


def at_worst(values: Floats, weights: Weights) -> Floats:
    """Each value times the end of its weight that makes the product greatest."""
    with np.errstate(invalid="ignore"):
        if weights.lower.ndim == 0 and weights.lower == weights.upper:
            return values * weights.upper
        return np.maximum(values * weights.lower, values * weights.upper)


def largest_weight(weights: Floats, treats: Bools) -> float:
    """The largest finite weight among the rows that a rule treats, or else among all."""
    finite = np.isfinite(weights)
    own = weights.max(where=treats & finite, initial=0.0)
    return float(own or weights.max(where=finite, initial=1.0))


def cap_above(weights: Floats, treats: Bools) -> float:
    """A cap just above that weight."""
    return HEADROOM * largest_weight(np.broadcast_to(weights, len(treats)), treats)


def default_cap(weights: Floats) -> float:
    """A cap that few rows pass, and that leaves a test on this many rows some power."""
    finite = weights[np.isfinite(weights)]
    return float(np.median(finite) * max(4, len(weights) ** 0.5 / 4)) if len(finite) else 1.0
