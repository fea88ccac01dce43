"""Search the groups of up to three conditions for those whose counts stand out.

Each column is binned once. A condition is a run of one column's bins, so one cumulative sum gives
the counts of every condition within a group. Each has a cost, the log of the number of conditions
like it, which a group's log-likelihood ratio has to pay: a Bonferroni correction, kind by kind.
"""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from scipy import special

from nonnocere.arrays import Bools, Codes, Floats, Ints
from nonnocere.checks.regions import Region
from nonnocere.data.binning import Bins, Histogram
from nonnocere.data.conditions import Condition, Flag, Levels, Missing, Threshold
from nonnocere.data.encoded import Column, Encoded

_QUANTILES = np.array([0, 0, 1 / 256, 1 / 96, *np.arange(1, 32) / 32, 95 / 96, 255 / 256])
_INDEPENDENT_CUTS = 8
"""Neighbouring cuts of a number give nearly one test, so all of them count as this many."""
_BEAMS = (4, 2, 0)
"""How many groups of one, two and three conditions are searched within. More cost time."""
_MOST_LEVELS = 1000
SORTED_ROWS = 20_000
"""Enough to place the bins. If there are more, they come in random order."""
_FEWEST_BINS, _REAL_STEPS = 10, 3

Merit = Callable[[Floats, Floats, Floats], Floats]
"""Scores groups from their rows, their count of the label, and the count that is expected."""
_Box = tuple[tuple[int, Bools], ...]
"""For each condition, its column's place and which of that column's bins meet it."""


@attrs.frozen(eq=False)
class _Group:
    score: float
    box: _Box
    cost: float


@attrs.frozen(eq=False)
class _Axis:
    """A binned column, with `size` bins beside the one for missing values."""

    column: Column
    bins: Bins
    codes: Codes
    size: int

    @classmethod
    def of(cls, column: Column) -> "_Axis":
        bins = _bins(column)
        codes = bins.codes(column)
        if bins.edges is not None:
            return cls(column, bins, codes, len(bins.edges) + 1)
        rare = len(column.levels) > len(bins.levels)  # one more bin, which no condition names
        return cls(column, bins, codes, max(len(bins.levels) + rare, 1))

    def conditions(self, member: Bools) -> list[Condition]:
        """The conditions that the rows in these bins meet."""
        name, levels = self.column.name, self.bins.levels
        if member[0] or member[1:].all():
            return [Missing(name, bool(member[0]))]
        if self.bins.edges is None:
            listed = [level for level, met in zip(levels, member[1:], strict=False) if met]
            return [Levels(name, True, tuple(listed or levels), False)]
        if self.column.kind == "boolean":
            return [Flag(name, bool(member[2]), False)]
        first, last = np.flatnonzero(member)[[0, -1]]
        cuts = [(False, first)] * int(first > 1) + [(True, last + 1)] * int(last < self.size)
        return [Threshold(name, below, self._edge(code), False) for below, code in cuts]

    def _edge(self, code: int) -> float:
        values = self.column.numbers
        under, over = values[self.codes == code - 1], values[self.codes == code]
        return short_decimal(under.max(), over.min())


def _bins(column: Column) -> Bins:
    if column.kind == "boolean":
        return Bins(column.name, edges=np.ones(1))
    if column.kind != "numeric":
        return Bins(column.name, levels=column.common(_MOST_LEVELS))
    values = column.numbers
    present = column.in_order if len(values) <= SORTED_ROWS else np.sort(values[:SORTED_ROWS])
    if not len(present := present[: present.searchsorted(np.nan)]):
        return Bins.at(column.name, present)
    # The least value has a bin to itself.
    second = min(int(present.searchsorted(present[0], side="right")), len(present) - 1)
    places = np.maximum((_QUANTILES * len(present)).astype(np.intp), second)
    places[0] = 0
    return Bins.at(column.name, present.take(places))


@functools.lru_cache(maxsize=256)
def _runs(size: int, unordered: bool, has_missing: bool) -> tuple[Ints, Ints, Floats]:
    """Each run's first bin, the bin past its last, and its cost."""
    starts, stops = np.triu_indices(size + 1, 1)
    open_ends = (starts == 0).astype(np.intp) + (stops == size)
    cost = (2 - open_ends) * np.log(min(size, _INDEPENDENT_CUTS)) + np.log(2)
    if unordered:  # its bins are sorted by their counts, so any set of them may lead
        cost = -np.log1p(size) - special.betaln(stops - starts + 1, size - stops + starts + 1)
    kept = ((open_ends > 0) | (not unordered)) & ((open_ends < 2) | has_missing)
    return np.append(0, starts[kept] + 1), np.append(1, stops[kept] + 1), np.append(0, cost[kept])


def short_decimal(under: float, over: float) -> float:
    """The number with the fewest digits that is above `under` and at most `over`."""
    low, high = float(str(under)), float(str(over))  # single precision keeps its printed value
    for digits in range(1, 17):
        if low < (cut := float(f"{low / 2 + high / 2:.{digits}g}")) <= high:
            return cut if (low, high) != (round(low), round(high)) or cut.is_integer() else high
    return high


class Scan:
    """The binned columns of some rows."""

    def __init__(self, encoded: Encoded) -> None:
        self.encoded, self._axes = encoded, [_Axis.of(column) for column in encoded]
        self._histogram = Histogram([a.codes for a in self._axes], [a.size + 1 for a in self._axes])
        self._offsets, runs = self._histogram.offsets, []
        for place, axis in enumerate(self._axes):
            unordered = axis.column.kind == "unordered"
            starts, stops, costs = _runs(axis.size, unordered, not axis.codes.all())
            runs.append((starts + self._offsets[place], stops + self._offsets[place], costs))
        self._starts, self._stops, costs = map(np.concatenate, zip(*runs, strict=True))
        self._costs = (costs + np.log(len(self._axes))).astype(np.float32)
        self._firsts = np.cumsum([0, *(len(run[0]) for run in runs)])

    def best(
        self, counts: Floats, guide: Merit, merit: Merit | None = None, most: int = 1
    ) -> list[tuple[Region, float]]:
        """The groups with the most merit beyond their cost, each with that cost.

        `counts` has a row of the three numbers that a `Merit` reads for each row. The
        `guide` picks the groups to search within, and is the merit unless another is given.
        """
        found, parents = list[_Group](), [_Group(0.0, (), 0.0)]
        for beam in _BEAMS:
            sums, orders = self._sums([parent.box for parent in parents], counts)
            costs = self._costs + np.array([[parent.cost] for parent in parents], np.float32)
            worth = (merit or guide)(*sums) - costs
            found += self._leaders(parents, worth, orders, most)
            if beam:
                promise = worth if merit is None else guide(*sums) - costs
                parents = self._leaders(parents, promise, orders, beam)
        ranked = sorted(found, key=lambda group: -group.score)[:most]
        return [(self._region(each.box), each.cost) for each in ranked if each.score > -each.cost]

    def blockiness(self, labels: Bools, weights: Floats) -> tuple[str, float, float]:
        """The numeric column whose neighbouring bins differ most, the variance ratio, and its p.

        A real effect moves in a few steps. Jumps between all neighbours mean that the label was
        dealt to blocks of rows, such as classrooms, that share a value.
        """
        worst, rate = ("", 1.0, 1.0), np.average(labels, weights=weights)
        binned = self._histogram.sums(np.array([weights, weights * labels]).T).T
        for axis, offset in zip(self._axes, self._offsets.tolist(), strict=False):
            if axis.column.kind != "numeric" or axis.size < _FEWEST_BINS or not 0 < rate < 1:
                continue
            rows, seen = binned[:, offset + 1 : offset + axis.size + 1]
            rows, seen = rows[rows > 0], seen[rows > 0]
            if len(rows) < _FEWEST_BINS:
                continue
            shares = seen / rows
            variances = rate * (1 - rate) * (1 / rows[1:] + 1 / rows[:-1])
            jumps = np.sort((shares[1:] - shares[:-1]) ** 2 / variances)[:-_REAL_STEPS]
            freedom = len(jumps) / 1.5  # neighbouring jumps share a bin
            mean = float(jumps.sum()) / len(jumps)
            chance = float(special.chdtrc(freedom, freedom * mean)) * len(self._axes)
            # Leaving out the largest lowers the mean, and the ratio is itself uncertain.
            found = axis.column.name, 2 * mean, chance
            worst = max(worst, found, key=lambda each: each[1])
        return worst

    def _sums(self, boxes: list[_Box], counts: Floats) -> tuple[Any, Ints]:
        """The three counts of every run within each group, and the order of each group's bins.

        They only rank the groups, so single precision is enough, and is much faster.
        """
        binned = np.array([self._histogram.sums(counts, self._rows(box)).T for box in boxes])
        orders = np.arange(binned.shape[2])[None].repeat(len(boxes), axis=0)
        for axis, offset in zip(self._axes, self._offsets.tolist(), strict=False):
            if axis.column.kind == "unordered":
                own = slice(offset + 1, offset + axis.size + 1)
                excess = (binned[:, 1, own] - binned[:, 2, own]) / (binned[:, 0, own] + 1e-9)
                order = excess.argsort(kind="stable")
                orders[:, own] = offset + 1 + order
                binned[..., own] = np.take_along_axis(binned[..., own], order[:, None], axis=2)
        cumulative = np.zeros((len(boxes), 3, binned.shape[2] + 1))
        binned.cumsum(axis=2, out=cumulative[..., 1:])
        sums = np.empty((3, len(boxes), len(self._starts)), np.float32)
        for place, own_sums in enumerate(cumulative):
            ends = own_sums.take(self._stops, axis=1), own_sums.take(self._starts, axis=1)
            np.subtract(*ends, out=sums[:, place], casting="same_kind")
        return sums, orders

    def _rows(self, box: _Box) -> Ints | None:
        meets = [member.take(self._axes[place].codes) for place, member in box]
        return functools.reduce(np.logical_and, meets).nonzero()[0] if box else None

    def _leaders(
        self, parents: list[_Group], scores: Floats, orders: Ints, count: int
    ) -> list[_Group]:
        """The best `count` groups, of which no two add the same column to the same parent."""
        found, tops = [], np.maximum.reduceat(scores, self._firsts[:-1], axis=1)
        for leader in (-tops).argsort(axis=None, kind="stable")[:count].tolist():
            row, place = divmod(leader, len(self._axes))
            first, past = self._firsts[place : place + 2].tolist()
            run = first + int(scores[row, first:past].argmax())
            member = np.zeros(self._axes[place].size + 1, np.bool_)
            member[orders[row, self._starts[run] : self._stops[run]] - self._offsets[place]] = True
            box, cost = (*parents[row].box, (place, member)), parents[row].cost
            found.append(_Group(scores.item(row, run), box, cost + self._costs.item(run)))
        return found

    def _region(self, box: _Box) -> Region:
        members: dict[int, Bools] = {}
        for place, member in box:
            members[place] = member & members.get(place, True)
        return Region(tuple(c for p, m in members.items() for c in self._axes[p].conditions(m)))


def sharpened(region: Region, encoded: Encoded, gains: Floats) -> Region:
    """Move each threshold off its bin's edge, to where the sum of the rows' `gains` is greatest."""
    found = list(region.conditions)
    for condition in (c for c in region.conditions if isinstance(c, Threshold)):
        place, values = found.index(condition), encoded[condition.column].numbers
        rows = Region((*found[:place], *found[place + 1 :])).holds(encoded) & ~np.isnan(values)
        marks, codes = np.unique(values[rows], return_inverse=True)
        if len(marks) < 2:
            continue
        totals = np.bincount(codes, gains[rows])
        taken = int((totals if condition.below else totals[::-1]).cumsum().argmax()) + 1
        if taken < len(marks):
            above = taken if condition.below else len(marks) - taken
            found[place] = attrs.evolve(
                condition, value=short_decimal(*marks[above - 1 : above + 1])
            )
        elif len(found) > 1:
            del found[place]
    return Region(tuple(found))


def surprise(rows: Floats, seen: Floats, expected: Floats) -> Floats:
    """The binomial log-likelihood ratio. It passes s on one side with chance at most exp(−s)."""
    seen = np.minimum(np.maximum(seen, 0), rows)
    return _entropy(seen, expected) + _entropy(rows - seen, rows - expected)


def _entropy(count: Floats, expected: Floats) -> Floats:
    entropy: Floats = count * np.log(np.maximum(count, 1e-30) / np.maximum(expected, 1e-3))
    return entropy
