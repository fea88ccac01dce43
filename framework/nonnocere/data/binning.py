"""Put a covariate into bins, and add up rows' values in the bins of many covariates at once."""

import copy
import itertools
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nonnocere.arrays import Codes, Floats, Ints
from nonnocere.data.encoded import Column

_FEW_EDGES, _MOST_COMPARED = 4, 64
"""Values are compared with few edges in turn, and with more at once. With yet more, sorting the
values is fastest."""
_CHUNK = 12_000
"""Values compared at a time, so that the comparisons stay in the processor's cache."""
_BLOCK_CELLS = 80_000
"""Rows × covariates that are added up at a time. More take fewer calls, and more memory."""


@attrs.frozen(eq=False)
class Bins:
    """The bins of one covariate. Bin 0 holds missing values, and the others count from 1."""

    column: str
    """The covariate's name."""
    edges: NDArray[np.floating[Any]] | None = attrs.field(default=None, kw_only=True)
    """For numbers and booleans, the increasing values at which bins 2, 3, ... begin."""
    levels: tuple[str, ...] = attrs.field(default=(), kw_only=True)
    """Without `edges`, the level in each bin. One more bin holds every other level."""

    @classmethod
    def at(cls, column: str, marks: NDArray[np.floating[Any]]) -> "Bins":
        """A bin from each distinct one of these sorted values, the first being open below."""
        return cls(column, edges=marks[1:][marks[1:] > marks[:-1]])

    def codes(self, column: Column) -> Codes:
        """Each row's bin."""
        if self.edges is not None:
            return _ranges(column.numbers, self.edges)
        if column.levels == self.levels:
            return column.codes
        places, other = {level: at for at, level in enumerate(self.levels, 1)}, len(self.levels) + 1
        table = [0, *(places.get(level, other) for level in column.levels)]
        return np.array(table, np.min_scalar_type(other)).take(column.codes)


def _ranges(values: NDArray[np.floating[Any]], edges: NDArray[np.floating[Any]]) -> Codes:
    """1 plus the number of edges at or below each value; 0 for NaN."""
    if len(edges) <= _FEW_EDGES:
        counted: Codes = (values == values).view(np.uint8)
        for edge in edges:
            counted += (values >= edge).view(np.uint8)
        return counted
    codes = np.empty(len(values), np.min_scalar_type(len(edges) + 1))
    if len(edges) > _MOST_COMPARED:
        order = values.argsort()  # missing values come last
        starts = values.take(order).searchsorted(np.concatenate([[-np.inf], edges, [np.nan]]))
        codes[order[starts[-1] :]] = 0
        bins = np.arange(1, len(starts), dtype=codes.dtype)
        codes[order[: starts[-1]]] = bins.repeat(starts[1:] - starts[:-1])
        return codes
    lows = np.empty((len(edges) + 1, 1), edges.dtype)
    lows[0], lows[1:, 0] = -np.inf, edges  # NaN is not even at least −∞
    chunks = len(values) // _CHUNK + 1  # of equal length, as numpy is slow on a short one
    for start, stop in itertools.pairwise(at * len(values) // chunks for at in range(chunks + 1)):
        reached = lows <= np.ascontiguousarray(values[start:stop])
        np.add.reduce(reached.view(np.uint8), axis=0, out=codes[start:stop])
    return codes


class Histogram:
    """Several covariates' bins, end to end. Give each one's codes, and its number of bins."""

    offsets: Ints
    """Where each covariate's bins begin, and lastly the number of all the bins."""

    def __init__(self, codes: Sequence[Codes], sizes: Sequence[int]) -> None:
        self.offsets = np.cumsum([0, *sizes])
        first_bins = self.offsets[:-1].astype(np.int32)
        self._cells = np.add(np.array(codes).T, first_bins, dtype=np.int32, order="C")
        self._step = min(max(_BLOCK_CELLS // len(codes), 1), len(self._cells))
        ends = np.arange(self._step + 1, dtype=np.int32) * len(codes)
        self._block = sparse.csc_array(
            (np.ones(ends[-1]), np.zeros(ends[-1], np.int32), ends),
            shape=(int(self.offsets[-1]), self._step),
        )

    def sums(self, values: Floats, rows: Ints | None = None) -> Floats:
        """For each bin, the sum of the rows of `values` that fall in it: all, or only these."""
        sums = np.zeros((self.offsets[-1], *values.shape[1:]))
        for start in range(0, len(values if rows is None else rows), self._step or 1):
            some = slice(start, start + self._step)
            if rows is None:
                sums += self._block_sums(self._cells[some], values[some])
            else:
                sums += self._block_sums(
                    self._cells.take(rows[some], 0), values.take(rows[some], 0)
                )
        return sums

    def _block_sums(self, cells: NDArray[np.int32], values: Floats) -> Floats:
        """Multiply by a matrix with a column for each row, which has a 1 in each of its bins.

        A new matrix takes longer to check than to use, so one is refilled, and any columns that
        are left over stay empty.
        """
        matrix, padded = copy.copy(self._block), np.empty((self._step, *values.shape[1:]))
        matrix.indices, matrix.data = cells.ravel(), matrix.data[: cells.size]
        matrix.indptr = np.minimum(matrix.indptr, cells.size)
        padded[: len(values)] = values
        return np.asarray(matrix @ padded)
