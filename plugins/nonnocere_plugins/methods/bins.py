"""Each covariate in a few bins. The risk model sees a row only through its bins."""

import weakref

import numpy as np
import pandas as pd

import nonnocere as nc

BINS = 26
"""Room for 24 ranges or levels, one cell for any other level, and the last for missing."""
USED = BINS - 2
_STEPS = np.arange(USED)


class Binned:
    """The covariates in their bins. Each array has one row for each covariate."""

    def __init__(self, encoded: nc.Encoded) -> None:
        count = len(encoded.names)
        self.bins: list[nc.Bins] = []
        self.codes = np.empty((count, len(encoded)), np.uint8)
        """Each row's cell in the model's tables."""
        self.cells: nc.Ints = np.tile(np.arange(-1, BINS - 1) % BINS, (count, 1))
        """The cell of each of the `bins`."""
        self.middles = np.zeros((count, BINS))
        """Each cell's median value, or its place among the levels."""
        self.counts = np.empty((count, BINS), np.intp)
        for index, column in enumerate(encoded):
            if column.kind in ("numeric", "boolean"):
                bins, middles = _ranges(column)
                self.middles[index, : len(middles)] = middles
            else:
                bins = nc.Bins(column.name, levels=column.common(USED))
                self.middles[index], self.cells[index, len(bins.levels) + 1] = range(BINS), USED
            self.bins.append(bins)
            self.codes[index] = cells = self.cells[index].take(encoded.codes(bins))
            self.counts[index] = np.bincount(cells, minlength=BINS)
        self.sizes = np.count_nonzero(self.counts[:, :USED], axis=1)
        self.shares: nc.Floats = np.where(
            np.arange(BINS) < USED, self.counts.astype(np.float64), 0.0
        )
        """Of the rows that have a value."""
        self.shares /= np.maximum(self.shares.sum(axis=1, keepdims=True), 1)
        self.unordered: nc.Bools = np.array([column.kind == "unordered" for column in encoded])
        self.unordered &= self.sizes > 2

    def __len__(self) -> int:
        return len(self.bins)


_KNOWN: "weakref.WeakKeyDictionary[nc.Encoded, Binned]" = weakref.WeakKeyDictionary()


def binned_once(covariates: pd.DataFrame | nc.Encoded) -> Binned:
    """These rows in their bins, which every model of them shares."""
    if (rows := nc.Encoded.of(covariates)) not in _KNOWN:
        _KNOWN[rows] = Binned(rows)
    return _KNOWN[rows]


def _ranges(column: nc.Column) -> tuple[nc.Bins, nc.Floats]:
    """Ranges with about equal numbers of rows, and each range's median."""
    present = column.in_order.astype(np.float64, copy=False)
    if not len(present):
        return nc.Bins.at(column.name, present), present
    marks = present.take(_STEPS * len(present) // USED)
    edges = marks[1:][marks[1:] > marks[:-1]]
    if len(edges) < 2 and present[-1] > marks[-1]:  # a rare top value, such as a flag's
        edges = np.concatenate([edges, present[-1:]])
    ends = np.concatenate([[0], present.searchsorted(edges), [len(present)]])
    return nc.Bins(column.name, edges=edges), present.take((ends[:-1] + ends[1:]) // 2)
