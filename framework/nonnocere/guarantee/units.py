"""What is independent: rows, one arm's rows, blocks or clusters.

This is the one place that says which rows a test reads, and so which are free to learn from.
"""

import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.abilities import CheckedScheme
from nonnocere.errors import InputError
from nonnocere.guarantee.claims import CONTROL, TREATED, Claim
from nonnocere.guarantee.refusals import NEEDS_PROPENSITY
from nonnocere.guarantee.weights import ONE, Weighted
from nonnocere.study.outcomes import arms_in
from nonnocere.study.study import Study

_LARGEST_BLOCK = 4
_LARGEST_CLUSTER = 2
"""In average clusters. Larger counts more patients in full, and widens the range of the sample."""


@attrs.frozen
class Rows:
    """Each row in these arms is one draw. If that is one arm alone, its probability cancels."""

    arms: tuple[int, ...] = (CONTROL, TREATED)

    def reads(self, arm: Ints) -> Bools:
        """Which rows a test reads."""
        return np.asarray(np.any([arm == each for each in self.arms], axis=0))

    def chance(self, rows: Weighted, arm: int) -> Floats:
        """The chance of this arm among the rows that are read."""
        if self.arms == rows.arms:
            return rows.chance(arm)
        return ONE if len(self.arms) == 1 else rows.chance(arm) / sum(map(rows.chance, self.arms))

    def draws(self, rows: Weighted, read: Ints, at: Ints, values: Floats) -> Floats:
        """The independent draws, from the values `at` some of the rows `read`. The rest are 0."""
        return values


@attrs.frozen(kw_only=True)
class Blocks(Rows):
    """The next few rows of each arm are one draw, which needs no probability of treatment."""

    sizes: tuple[int, ...]

    def chance(self, rows: Weighted, arm: int) -> Floats:
        return ONE / len(self.arms)

    def draws(self, rows: Weighted, read: Ints, at: Ints, values: Floats) -> Floats:
        every = np.bincount(at, values, len(rows))[read]
        sizes = zip(self.arms, self.sizes, strict=True)
        arms = [(every[rows.arm[read] == arm], size) for arm, size in sizes]
        count = min(len(own) // size for own, size in arms)
        means = [own[: count * size].reshape(count, size).mean(axis=1) for own, size in arms]
        return np.asarray(np.mean(means, axis=0))


@attrs.frozen(kw_only=True)
class Clusters(Rows):
    """Each cluster is one draw: its sum over `size`. A larger one counts as if it had `size`."""

    size: int
    counted: Rows
    """The rows that make up a cluster's size, which are the same for every claim."""

    def draws(self, rows: Weighted, read: Ints, at: Ints, values: Floats) -> Floats:
        sums, sizes = self.sums(rows, at, values)
        return sums / np.maximum(sizes, self.size)

    def sums(self, rows: Weighted, at: Ints, values: Floats) -> tuple[Floats, Floats]:
        """The sum and the size of each cluster that has a value, in the order of the split."""
        assert rows.cluster is not None
        codes = np.append(0, np.diff(rows.cluster) != 0).cumsum()
        sizes, shown = np.bincount(codes, self.counted.reads(rows.arm)), np.unique(codes[at])
        return np.bincount(codes[at], values)[shown], sizes[shown]


def rows_read(
    claims: Sequence[Claim], every: tuple[int, ...], one: bool, scheme: CheckedScheme, gamma: float
) -> Rows:
    """The arms that these claims read, of `every` one, if `one` says that all rows' odds agree."""
    cancels = one and not scheme.confounded(gamma) and all(claim.arms for claim in claims)
    return Rows(tuple(sorted({a for claim in claims for a in claim.arms})) if cancels else every)


def free_rows(
    study: Study, claims: Sequence[Claim], scheme: CheckedScheme, gammas: Iterable[float]
) -> Bools:
    """The rows of a trial that no test reads at any Γ, if no propensity is modelled.

    Given every row's arm, they are independent of the tested rows, unless they share clusters.
    """
    stated, read = study.propensity, np.full(len(study), study.cluster is not None)
    one = stated is None or (isinstance(stated, float) and 0 < stated < 1)
    arm, every = arms_in(study)
    for gamma in gammas:
        randomized = one and scheme.covers(gamma).assignment is None
        read |= rows_read(claims, every, randomized, scheme, gamma).reads(arm)
    return ~read


def units_for(
    claim: Claim, claims: Sequence[Claim], rows: Weighted, learned: Weighted, stated: bool
) -> Rows:
    """One claim's units on these rows. Sizes come from the `learned` rows."""
    design = rows.arms, rows.uniform, rows.scheme, rows.gamma
    own, counted = rows_read([claim], *design), rows_read(claims, *design)
    if len(claim.arms) > 1 and rows.uniform and not (stated or rows.scheme.confounded(rows.gamma)):
        if rows.cluster is not None:
            raise InputError(
                NEEDS_PROPENSITY.format(claim.argument if claim.compares else "choose_from")
            )
        return Blocks(own.arms, sizes=_block_sizes(np.array([*map(rows.chance, own.arms)])))
    if rows.cluster is None:
        return own
    return Clusters(own.arms, size=cluster_size(learned, counted), counted=counted)


def cluster_size(learned: Weighted, counted: Rows) -> int:
    """The size of the largest learning cluster, or twice the average if that is less."""
    if learned.cluster is None or not (read := counted.reads(learned.arm)).any():
        return 1
    sizes = np.unique(learned.cluster[read], return_counts=True)[1]
    return min(int(sizes.max()), math.ceil(_LARGEST_CLUSTER * sizes.mean()))


def _block_sizes(shares: Floats) -> tuple[int, ...]:
    """The number of rows from each arm that wastes the least, if the arms have these shares."""

    def variance(sizes: Floats) -> float:
        return float((1 / sizes).sum() / ((shares / sizes).min() + 1e-9) * 1.02 ** sizes.sum())

    options = np.outer(np.arange(1, _LARGEST_BLOCK + 1), shares / shares.max()).round().clip(1)
    return tuple(map(int, min(options, key=variance)))
