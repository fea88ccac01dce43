"""The claim that a rule lowers the population's risk by more than a margin m, against a baseline.

Let δ be 1 where only the rule treats, −1 where only the baseline does, and 0 elsewhere. With a
centre for each arm, let t be δ(L − c₁) in a treated row and −δ(L − c₀) in a control. Then

    V = S·(δ(c₁ − c₀) + m) + W·t,

where each weight is at its upper end if what it multiplies is positive, and at its lower end if
not. Whatever the hidden bias, the mean of V is at least m less the benefit. So the limit is 0.
"""

import itertools

import attrs
import numpy as np

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.components import Sample
from nonnocere.guarantee.evidence import Decisions, Evidence, Test, by_cluster
from nonnocere.guarantee.planning import HEADROOM, affordable
from nonnocere.guarantee.risk_claim import population_term, selection_cap
from nonnocere.guarantee.weighting import Weighted, compact

_LARGEST_BLOCK = 4


@attrs.frozen(eq=False)
class Arms:
    """In each arm: each row's W⁻ and W⁺ if it is in that arm, and the largest W⁺ it could have had.

    A weight that all rows share is held once.

    If the chance of each arm is `cancelled`, a treated row's V and a control's add up to one V.
    """

    rows: Weighted
    cancelled: bool
    weights: list[tuple[Floats, Floats, Floats]]

    @classmethod
    def of(cls, rows: Weighted, cancelled: bool = False) -> "Arms":
        found, gamma, recorded = [], rows.design.gamma, compact(rows.recorded)
        odds, propensity = recorded - 1, compact(rows.propensity)
        for arm, chance in enumerate((1 - propensity, propensity)):
            ends = rows.design.weights(
                1.0 if cancelled else chance, rows.ratio, len(rows), rows.covariates
            )
            lower, upper = compact(ends.lower), compact(ends.upper)
            with np.errstate(divide="ignore", invalid="ignore"):
                largest = upper * (1 + gamma * (1 / compact(rows.followed[arm]) - 1))
                lower = np.where(recorded > 0, lower * (1 + odds / gamma), 0.0)
                upper = np.where(recorded > 0, upper * (1 + odds * gamma), 0.0)
            found.append((lower, upper, np.where(np.isnan(largest), np.inf, largest)))
        return cls(rows, cancelled, found)

    @property
    def largest(self) -> Floats:
        return np.broadcast_to(np.maximum(self.weights[0][2], self.weights[1][2]), len(self.rows))


def benefit_values(
    arms: Arms, change: Ints, margin: Floats | float, centres: tuple[Floats, Floats], cap: float
) -> Floats:
    """Each row's V. An unknown loss, or an arm that could pass the cap, takes its worst case."""
    rows = arms.rows
    values, level = np.zeros(len(rows)), np.zeros(len(rows)) + margin
    for arm, sign in ((False, -1.0 * change), (True, 1.0 * change)):
        lower, upper, largest = arms.weights[arm]
        over, centre = largest > cap, centres[arm]
        if over.any():
            centre = np.where(over, sign > 0, centre)
            lower, upper = np.where(over, 0.0, lower), np.where(over, 0.0, upper)
        lost = (rows.loss & ~rows.unknown) | (rows.unknown & (sign > 0))
        values += _at_worst(sign * (lost - centre) * (rows.treated == arm), lower, upper)
        level += sign * centre
    lower, upper = compact(rows.selection.lower), compact(rows.selection.upper)
    counted = (upper <= selection_cap(rows.design, cap)) / (1 + arms.cancelled)
    lower, upper = (np.where(counted, end, 0.0) * counted for end in (lower, upper))
    return values + _at_worst(level, lower, upper)


def _at_worst(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """Each value times the end of its weight that makes the product greatest."""
    return np.maximum(values * lower, values * upper)


class BenefitClaim:
    """The cap, the centres' range and the size of a block or a cluster come from `learned` rows.

    A trial that does not state its one probability of treatment is read in blocks: the next few
    treated rows with the next few controls. The blocks are independent, and need no probability.
    """

    name = "benefit"

    def __init__(
        self,
        rows: Weighted,
        learned: Weighted,
        margin: float,
        risks: tuple[Floats, Floats],
        baseline: Decisions,
        scope: Decisions,
        propensity_known: bool,
    ) -> None:
        self._rows, self._margin, self._baseline, self._scope = rows, margin, baseline, scope
        self._blocks = None
        if rows.design.treated_only and not propensity_known:
            self._blocks = _blocks(rows.treated, float(learned.treated.mean()))
        cancelled = self._blocks is not None
        self._arms, largest = Arms.of(rows, cancelled), Arms.of(learned, cancelled).largest
        finite, uniform = largest[np.isfinite(largest)], rows.design.constant is not None
        self._cap = float(finite.max(initial=1.0))
        self._cap = self._cap if uniform else min(self._cap * HEADROOM, affordable(largest))
        seen = np.concatenate([risk[learned.part.rows] for risk in risks])
        low, high = float(seen.min()), float(seen.max())
        self._centres = (
            risks[0][rows.part.rows].clip(low, high),
            risks[1][rows.part.rows].clip(low, high),
        )
        reach = (max(1 - low, high) if uniform else 1.0) * selection_cap(rows.design, self._cap)
        ratio = rows.design.selection_limit or self._cap
        self._range = (
            -reach * (1 + cancelled) + min(margin, 0.0) * ratio,
            reach * (1 + cancelled) + max(margin, 0.0) * ratio,
        )
        self._size = learned.largest_cluster

    def evidence(self, test: Test, decisions: Decisions, alpha: float) -> Evidence:
        rows, margin, places = self._rows, self._margin, self._rows.part.rows
        scope = self._scope.study[places]
        change = (decisions.study[places].astype(np.intp) - self._baseline.study[places]) * scope
        margins = np.where(scope, margin, 0.0)
        values = benefit_values(self._arms, change, margins, self._centres, self._cap)
        if self._blocks is not None:
            values = values[self._blocks[0]].mean(axis=1) + values[self._blocks[1]].mean(axis=1)
        shift = 0.0
        if rows.design.selection_limit is None:  # patients past the cap take the worst case too
            differs = (decisions.population != self._baseline.population) | (margin > 0)
            matters = (differs & self._scope.population)[rows.part.population]
            beyond = int((matters & (rows.population_selection > self._cap)).sum())
            share, spent = population_term(0, beyond, len(matters), rows.design, 0, 0, alpha)
            shift, alpha = share * (1 + max(margin, 0.0)), alpha - spent
        sample = Sample(shift + values, shift + self._range[0], shift + self._range[1])
        if rows.cluster is not None:
            sample = by_cluster(sample, 0.0, rows.cluster, np.ones(len(rows), np.bool_), self._size)
        return Evidence(sample=sample, limit=0.0, alpha=alpha)


def _blocks(treated: Bools, share: float) -> tuple[Ints, Ints]:
    """The places of each block's controls and treated rows, in the ratio that wastes the least."""

    def variance(sizes: tuple[int, ...]) -> float:
        count = min((1 - share) / sizes[0], share / sizes[1]) + 1e-9
        return (1 / sizes[0] + 1 / sizes[1]) / count * 1.02 ** sum(sizes)

    sizes = min(itertools.product(range(1, _LARGEST_BLOCK + 1), repeat=2), key=variance)
    arms = np.flatnonzero(~treated), np.flatnonzero(treated)
    count = min(len(places) // size for places, size in zip(arms, sizes, strict=True))
    controls, others = (p[: count * n].reshape(count, n) for p, n in zip(arms, sizes, strict=True))
    return controls, others
