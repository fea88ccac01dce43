"""Every question that a tree may ask, and their sums over any set of rows.

Each covariate is binned once, with a first bin for missing values. A cut is a run of one
covariate's bins, or everything else, so one cumulative sum scores them all.
"""

import bisect
import functools

import attrs
import numpy as np

import nonnocere as nc
from nonnocere import conditions
from nonnocere_plugins.policies.thresholds import thresholds

_MASK_BYTES = 1_000_000
"""Room for the masks of the cuts that a search comes back to."""


@attrs.frozen(eq=False)
class _Axis:
    """A covariate's values in an order. Code 0 is missing; the others count from 1."""

    column: str
    codes: nc.Codes
    size: int
    edges: nc.Floats | None = None
    levels: tuple[str, ...] | None = None
    singles: bool = False
    has_missing: bool = attrs.field(init=False)

    @has_missing.default
    def _any_missing(self) -> bool:
        return not self.codes.all()

    def condition(self, start: int, stop: int, inside: bool) -> conditions.Condition:
        """The condition for a run or for its outside. What learning never saw does not meet it."""
        missing = (start == 0) == inside and self.has_missing
        if stop == 1:
            return conditions.Missing(self.column, inside)
        if self.edges is not None:
            return conditions.Threshold(self.column, inside, float(self.edges[stop - 2]), missing)
        if self.levels is None:
            return conditions.Flag(self.column, not inside, missing)
        listed = [v for code, v in enumerate(self.levels, 1) if (start <= code < stop) == inside]
        return conditions.Levels(
            self.column, True, tuple(sorted(listed) if self.singles else listed), missing
        )


@functools.lru_cache(maxsize=1024)
def _runs(size: int, singles: bool, has_missing: bool) -> nc.Ints:
    """The first bin of each run, and in a second row the bin past its last."""
    ends = np.arange(2, size + 1)
    runs = [(np.ones_like(ends), ends)]
    if singles:
        runs.append((ends[1:] - 1, ends[1:]))
    if has_missing:
        runs.append((np.zeros(size, np.intp), np.arange(1, size + 1)))
    return np.concatenate(runs, axis=1)


class Cuts:
    """The cuts of a problem: first every run, then the outside of every run."""

    def __init__(self, problem: nc.Problem, bins: int) -> None:
        self._terms = problem.terms
        self._axes = [axis for column in problem.encoded for axis in _axes(column, bins, problem)]
        sizes = [axis.size + 1 for axis in self._axes]
        self._histogram = nc.Histogram([axis.codes for axis in self._axes], sizes)
        self._offsets = self._histogram.offsets
        runs = [
            _runs(axis.size, axis.singles, axis.has_missing) + offset
            for axis, offset in zip(self._axes, self._offsets, strict=False)
        ]
        self._starts, self._stops = np.concatenate(runs, axis=1)
        self._firsts: list[int] = self._offsets.tolist()
        self._questions: dict[int, conditions.Condition] = {}
        self._masks: dict[int, nc.Bools] = {}

    def __len__(self) -> int:
        return 2 * len(self._starts)

    def cumulative(self, rows: nc.Ints, terms: nc.Floats | None = None) -> nc.Floats:
        """For each term, its sum over these rows in all bins before each bin."""
        terms = self._terms if terms is None else terms
        sums = np.zeros((terms.shape[1], self._offsets[-1] + 1))
        binned = self._histogram.sums(terms, None if len(rows) == len(terms) else rows)
        binned.T.cumsum(axis=1, out=sums[:, 1:])
        return sums

    def total(self, cumulative: nc.Floats) -> nc.Floats:
        """The terms' sums over all the rows behind `cumulative`."""
        return cumulative[..., self._firsts[1]]

    def sums(self, cumulative: nc.Floats, base: nc.Floats) -> nc.Floats:
        """One row for each cut: `base` plus the terms' sums over the rows that meet it.

        Several sets of rows may be stacked on the second axis. Their cuts then follow one another.
        """
        sums = np.empty((*base.shape, 2, len(self._starts)))
        inside = cumulative.take(self._stops, axis=-1)
        inside -= cumulative.take(self._starts, axis=-1)
        np.add(base[..., None], inside, out=sums[..., 0, :])
        np.subtract((base + self.total(cumulative))[..., None], inside, out=sums[..., 1, :])
        return sums.reshape(len(base), -1).T

    def opposite(self, cut: int) -> int:
        """The cut that the other rows meet."""
        return (cut + len(self._starts)) % len(self)

    def meets(self, cut: int) -> nc.Bools:
        """Which rows meet the cut."""
        if cut not in self._masks:
            axis, start, stop, inside = self._locate(cut)
            within = (axis.codes >= start) & (axis.codes < stop)
            if len(self._masks) * len(within) > _MASK_BYTES:
                self._masks.clear()
            self._masks[cut] = within if inside else ~within
        return self._masks[cut]

    def half_of_a_pair(self, values: nc.Floats) -> int | None:
        """A cut that tells more of these values together with another than any cut does alone.

        Only the cut that is nearest to halving the rows is tried for each covariate.
        """
        rows = np.arange(len(values))
        sizes = self.sums(self.cumulative(rows, np.ones((len(values), 1))), np.zeros(1))[:, 0]
        owners = np.asarray(self._offsets.searchsorted(self._starts, side="right"), np.intp)
        order = np.lexsort((np.abs(sizes[: len(owners)] - len(rows) / 2), owners))
        halves = order[np.unique(owners[order], return_index=True)[1]]
        sides = np.array([self.meets(cut) for cut in halves.tolist()], np.float64)
        sides -= sides.mean(axis=1, keepdims=True)
        sides /= sides.std(axis=1, keepdims=True) + 0.1
        weighted = sides * (values - values.mean())
        pairs = np.triu(np.abs(weighted @ sides.T), 1).round(6)
        if pairs.max() <= np.abs(weighted.sum(axis=1)).max():
            return None
        return int(halves[pairs.max(axis=1).argmax()])

    def condition(self, cut: int) -> conditions.Condition:
        """The cut as a question for any frame."""
        if cut not in self._questions:
            axis, start, stop, inside = self._locate(cut)
            self._questions[cut] = axis.condition(start, stop, inside)
        return self._questions[cut]

    def _locate(self, cut: int) -> tuple[_Axis, int, int, bool]:
        outside, run = divmod(cut, len(self._starts))
        start, stop = self._starts.item(run), self._stops.item(run)
        index = bisect.bisect_right(self._firsts, start) - 1
        offset = self._firsts[index]
        return self._axes[index], start - offset, stop - offset, not outside


def _axes(column: nc.Column, most: int, problem: nc.Problem) -> list[_Axis]:
    name = column.name
    if column.kind == "numeric":
        edges = thresholds(column, most)
        held = edges.astype(np.float32) if column.single_precision else edges
        codes = nc.Bins(name, edges=held).codes(column)
        return [_Axis(name, codes, len(edges) + 1, edges=edges)]
    if column.kind == "boolean":
        return [_Axis(name, nc.Bins(name, edges=np.ones(1)).codes(column), 2)]
    orders = [column.levels]
    if column.kind == "unordered" and len(column.levels) > 2:
        # The best set of levels is near a run of them, sorted by risk or else by benefit.
        counts = np.bincount(column.codes)[1:]
        means = (
            np.bincount(column.codes, v)[1:] / counts for v in (problem.risk, -problem.benefit)
        )
        orders = [tuple(column.levels[at] for at in np.argsort(m, kind="stable")) for m in means]
    return [
        _Axis(
            name,
            nc.Bins(name, levels=levels).codes(column),
            max(len(levels), 1),
            levels=levels,
            singles=column.kind == "unordered",
        )
        for levels in dict.fromkeys(orders)
    ]
