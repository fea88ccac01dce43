"""Each covariate in a few bins. The risk model sees a row only through its bins."""

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nonnocere.arrays import Bools, Floats
from nonnocere.data import columns
from nonnocere.data.ranges import range_codes

BINS = 26
"""Room for 24 ranges or levels, one bin for any other level, and the last for missing."""
USED = BINS - 2
_STEPS = np.arange(1, USED)

Codes = NDArray[np.integer]


@attrs.frozen(eq=False)
class Bins:
    """How one covariate is binned: by the edges of its ranges, or by its levels."""

    column: str
    kind: columns.Kind
    edges: Floats | list[str]

    def codes(self, frame: pd.DataFrame) -> Codes:
        """Each row's bin."""
        column = columns.find(frame, self.column)
        if isinstance(self.edges, list):
            places = columns.positions(column, self.edges)
            return np.where(places < len(self.edges), places, places - len(self.edges) + USED)
        return range_codes(_values(column, self.kind), self.edges, missing=BINS - 1)


class Binned:
    """A frame's covariates in their bins. Each array has one row for each covariate."""

    def __init__(self, frame: pd.DataFrame) -> None:
        names = sorted(frame.columns)
        self.bins: list[Bins] = []
        self.codes = np.empty((len(names), len(frame)), np.uint8)
        self.middles = np.zeros((len(names), BINS))
        """Each bin's median value, or its place among the levels."""
        for index, name in enumerate(names):
            kind = columns.kind_of(column := frame[name])
            if kind in ("numeric", "boolean"):
                edges, middles = _ranges(values := _values(column, kind))
                self.bins.append(Bins(name, kind, edges))
                self.codes[index] = range_codes(values, edges, missing=BINS - 1)
                self.middles[index, : len(middles)] = middles
            else:
                self.bins.append(Bins(name, kind, columns.common(column, USED)))
                self.codes[index], self.middles[index] = self.bins[-1].codes(frame), range(BINS)
        self.counts = np.array([np.bincount(codes, minlength=BINS) for codes in self.codes])
        self.sizes = np.count_nonzero(self.counts[:, :USED], axis=1)
        self.shares: Floats = self.counts * (np.arange(BINS) < USED) * 1.0
        """Of the rows that have a value."""
        self.shares /= np.maximum(self.shares.sum(axis=1, keepdims=True), 1)
        self.unordered: Bools = np.array([each.kind == "unordered" for each in self.bins])
        self.unordered &= self.sizes > 2

    def __len__(self) -> int:
        return len(self.bins)


def _values(column: pd.Series, kind: columns.Kind) -> NDArray[np.floating]:
    return columns.numbers(column) if kind == "numeric" else columns.flags(column)


def _ranges(values: NDArray[np.floating]) -> tuple[Floats, Floats]:
    """The edges of ranges with about equal numbers of rows, and each range's median."""
    present = np.sort(values)
    present = present[: present.searchsorted(np.nan)].astype(np.float64, copy=False)
    if not len(present):
        return present, present
    marks = present[np.append(0, _STEPS * len(present) // USED)]
    edges = marks[1:][marks[1:] > marks[:-1]]
    if len(edges) < 2 and present[-1] > marks[-1]:  # a rare top value, such as a flag's
        edges = np.append(edges, present[-1])
    ends = np.concatenate([[0], present.searchsorted(edges), [len(present)]])
    return edges, present[(ends[:-1] + ends[1:]) // 2]
