"""Search the groups of up to three conditions for those whose counts stand out.

Each column is binned once. A condition is a run of one column's bins, so one cumulative sum gives
the counts of every condition within a group. Each has a cost, the log of the number of conditions
like it, which a group's log-likelihood ratio has to pay: a Bonferroni correction, kind by kind.
"""

import functools
from collections.abc import Callable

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
_SORTED_ROWS = 20_000
"""Enough to place the bins. The rows come in random order."""
_FEWEST_BINS, _REAL_STEPS = 10, 3

Merit = Callable[[Floats, Floats, Floats], Floats]
"""Scores groups from their rows, their count of the label, and the count that is expected."""
_Box = tuple[tuple[int, Bools], ...]
"""For each condition, its column's place and which of that column's bins meet it."""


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
    present = np.sort(column.numbers[:_SORTED_ROWS])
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
        self._costs = costs + np.log(len(self._axes))
        self._firsts = np.cumsum([0, *(len(run[0]) for run in runs)])

    def best(
        self, counts: Floats, guide: Merit, merit: Merit | None = None, most: int = 1
    ) -> list[tuple[Region, float]]:
        """The groups with the most merit beyond their cost, each with that cost.

        `counts` has a row of the three numbers that a `Merit` reads for each row. The
        `guide` picks the groups to search within, and is the merit unless another is given.
        """
        found: list[tuple[float, _Box, float]] = []
        parents: list[tuple[float, _Box, float]] = [(0.0, (), 0.0)]
        for beam in _BEAMS:
            children: list[tuple[float, _Box, float]] = []
            for _, box, paid in parents:
                sums, order = self._sums(box, counts)
                promise = guide(*sums) - self._costs - paid
                worth = promise if merit is None else merit(*sums) - self._costs - paid
                for scores, kept, count in ((promise, children, beam), (worth, found, most)):
                    for run in self._leaders(scores, count):
                        child = (*box, self._condition(run, order))
                        kept.append((float(scores[run]), child, paid + float(self._costs[run])))
            parents = sorted(children, key=lambda child: -child[0])[:beam]
        ranked = sorted(found, key=lambda group: -group[0])[:most]
        return [(self._region(box), cost) for score, box, cost in ranked if score > -cost]

    def blockiness(self, labels: Bools, weights: Floats) -> tuple[str, float, float]:
        """The numeric column whose neighbouring bins differ most, the variance ratio, and its p.

        A real effect moves in a few steps. Jumps between all neighbours mean that the label was
        dealt to blocks of rows, such as classrooms, that share a value.
        """
        worst, rate = ("", 1.0, 1.0), np.average(labels, weights=weights)
        labelled = weights * labels
        for axis in self._axes:
            if axis.column.kind != "numeric" or axis.size < _FEWEST_BINS or not 0 < rate < 1:
                continue
            codes = axis.codes.astype(np.intp)
            rows, seen = (np.bincount(codes, w)[1:] for w in (weights, labelled))
            rows, seen = rows[rows > 0], seen[rows > 0]
            if len(rows) < _FEWEST_BINS:
                continue
            variances = rate * (1 - rate) * (1 / rows[1:] + 1 / rows[:-1])
            jumps = np.sort(np.diff(seen / rows) ** 2 / variances)[:-_REAL_STEPS]
            freedom = len(jumps) / 1.5  # neighbouring jumps share a bin
            chance = float(special.chdtrc(freedom, freedom * jumps.mean())) * len(self._axes)
            # Leaving out the largest lowers the mean, and the ratio is itself uncertain.
            found = axis.column.name, 2 * float(jumps.mean()), chance
            worst = max(worst, found, key=lambda each: each[1])
        return worst

    def _sums(self, box: _Box, counts: Floats) -> tuple[Floats, Ints]:
        """The counts of every run within a group, and the order in which the bins were put."""
        rows, total = None, int(self._offsets[-1])
        if box:
            meets = [member.take(self._axes[place].codes) for place, member in box]
            rows = np.flatnonzero(functools.reduce(np.logical_and, meets))
        binned = self._histogram.sums(counts, rows)
        order = np.arange(total)
        for axis, offset in zip(self._axes, self._offsets, strict=False):
            if axis.column.kind == "unordered":
                own = slice(offset + 1, offset + axis.size + 1)
                excess = (binned[own, 1] - binned[own, 2]) / (binned[own, 0] + 1e-9)
                order[own] = order[own][np.argsort(excess, kind="stable")]
        cumulative = np.zeros((3, total + 1))
        np.cumsum(binned.take(order, axis=0).T, axis=1, out=cumulative[:, 1:])
        sums = cumulative.take(self._stops, axis=1) - cumulative.take(self._starts, axis=1)
        return sums, order

    def _leaders(self, scores: Floats, count: int) -> list[int]:
        """The best run of each of the best `count` columns."""
        places = np.argsort(-np.maximum.reduceat(scores, self._firsts[:-1]), kind="stable")[:count]
        spans = ((self._firsts[place], self._firsts[place + 1]) for place in places)
        return [int(first + scores[first:past].argmax()) for first, past in spans]

    def _condition(self, run: int, order: Ints) -> tuple[int, Bools]:
        place = int(self._firsts.searchsorted(run, side="right")) - 1
        member = np.zeros(self._axes[place].size + 1, np.bool_)
        member[order[self._starts[run] : self._stops[run]] - self._offsets[place]] = True
        return place, member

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
    entropy: Floats = count * np.log(np.maximum(count, 1e-100) / np.maximum(expected, 1e-3))
    return entropy
