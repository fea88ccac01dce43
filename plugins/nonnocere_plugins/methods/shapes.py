"""The shapes that a large effect may take: in one covariate, or in a pair of them.

A family of shapes is a basis over bins. Rows enter only through their sums in each arm and bin.
"""

from typing import Protocol

import numpy as np
from scipy import sparse

import nonnocere as nc
from nonnocere_plugins.methods.bins import BINS, USED, Binned

_SLOPE, _BEND, _STEP, _MISSING = 0.5, 0.15, 0.35, 0.1
"""The prior chance of each kind of shape in a covariate with ordered values."""
_STEPS, _MARKS = np.tril(np.ones((BINS, USED)), -1), np.eye(BINS, USED)
_STEPS[USED:] = 0.0
_PAIR_SIZE = 2.0
"""A pair is fitted only where the rows clearly show one, so its effect is expected to be large."""


class Family(Protocol):
    """Shapes that are laid out in a grid."""

    prior: nc.Floats
    """The prior chance of each shape in the grid."""
    size: float
    """The prior standard deviation of a shape's coefficient."""

    def sums(self, values: nc.Floats, power: int = 1) -> nc.Floats:
        """For each arm and shape, the sum over rows of the value times the shape to this power."""

    def table(self, coefficients: nc.Floats) -> nc.Floats:
        """Each arm's effect in each bin."""

    def values(self, table: nc.Floats) -> nc.Floats:
        """Each row's effect in its own arm."""


class Singles:
    """For each covariate: a slope, a bend, each step or level, and being missing."""

    size = 1.0

    def __init__(self, binned: Binned, arm: nc.Ints) -> None:
        count, rows = binned.codes.shape
        cells = binned.codes.T + (np.arange(count, dtype=np.int32) * BINS)
        cells += (arm * (count * BINS)).astype(np.int32)[:, None]
        self._cells = sparse.csr_array(
            (np.ones(cells.size), cells.ravel(), np.arange(rows + 1, dtype=np.int32) * count),
            shape=(rows, 2 * count * BINS),
        )
        self._rows = self._cells.T
        sizes, unordered = binned.sizes[:, None], binned.unordered[:, None]
        bends = (sizes > 2) & ~unordered
        shown = np.arange(USED) < sizes - ~unordered
        slope = _standard(binned.middles, binned.shares)
        self.basis = np.zeros((count, BINS, USED + 3))
        self.basis[..., 0], self.basis[..., 1] = slope / 2, _standard(slope**2, binned.shares) / 2
        self.basis[..., 2:-1] = np.where(unordered[..., None], _MARKS, _STEPS)
        self.basis[:, -1, -1] = 1.0
        each = np.where(bends, _STEP, 1.0) / np.maximum(shown.sum(axis=1, keepdims=True), 1)
        missing = binned.counts[:, -1:] > 0
        self.prior = np.hstack([bends * [_SLOPE, _BEND], shown * each, missing * _MISSING]) / count

    def sums(self, values: nc.Floats, power: int = 1) -> nc.Floats:
        binned = (self._rows @ values).reshape(2, -1, BINS).transpose(1, 0, 2)
        sums: nc.Floats = binned @ (self.basis if power == 1 else self.basis**power)
        return sums.transpose(1, 0, 2)

    def table(self, coefficients: nc.Floats) -> nc.Floats:
        return (self.basis @ coefficients.transpose(1, 2, 0)).transpose(2, 0, 1)

    def values(self, table: nc.Floats) -> nc.Floats:
        values: nc.Floats = self._cells @ table.ravel()
        return values


class Pair:
    """Each product of a shape in one covariate with a shape in another: a corner, or a crossing."""

    size = _PAIR_SIZE

    def __init__(
        self, binned: Binned, arm: nc.Ints, singles: Singles, covariates: tuple[int, int]
    ) -> None:
        first, second = covariates
        self._cells = (arm * BINS + binned.codes[first]) * BINS + binned.codes[second]
        self._bases = []
        for index in covariates:
            basis, shown = singles.basis[index], singles.prior[index] > 0
            sides = basis[:, 2:][:, shown[2:]]
            slope = basis[:, :1][:, shown[:1]]
            self._bases.append(np.hstack([sides, 1 - sides, (2 * sides - 1) / 2**0.5, slope]))
        grid = self._bases[0].shape[1], self._bases[1].shape[1]
        self.prior = np.full(grid, 1 / max(grid[0] * grid[1], 1))

    def sums(self, values: nc.Floats, power: int = 1) -> nc.Floats:
        binned = np.bincount(self._cells, values, 2 * BINS**2).reshape(2, BINS, BINS)
        sums: nc.Floats = self._bases[0].T ** power @ binned @ self._bases[1] ** power
        return sums

    def table(self, coefficients: nc.Floats) -> nc.Floats:
        table: nc.Floats = self._bases[0] @ coefficients @ self._bases[1].T
        return table

    def values(self, table: nc.Floats) -> nc.Floats:
        values: nc.Floats = table.take(self._cells)
        return values


def _standard(values: nc.Floats, shares: nc.Floats) -> nc.Floats:
    """Each row with mean 0 and variance 1 over the bins that occur, and 0 in the other bins."""
    centred = (values - (shares * values).sum(axis=1, keepdims=True)) * (shares > 0)
    centred /= np.maximum(np.abs(centred).max(axis=1, keepdims=True), 1e-300)
    spread = np.sqrt((shares * centred**2).sum(axis=1, keepdims=True))
    standard: nc.Floats = np.clip(centred / np.maximum(spread, 1e-300), -4, 4)
    return standard
