"""The best tree of depth 2 for a reward on each row, found among all such trees.

A histogram of two covariates gives the reward of the rows that meet any pair of their cuts. Once
the first cut is fixed, each of its sides takes its best second cut by itself.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

import nonnocere as nc
from nonnocere_plugins.policies.cuts import Cuts


class Pairs(Cuts):
    """Cuts, and their sums two at a time."""

    def best_roots(self, rewards: nc.Floats, min_leaf: int) -> list[int]:
        """For each column of rewards, the first cut of the best tree; none if no cut is allowed."""
        values = np.column_stack([rewards, np.ones(len(rewards))])
        cumulative = self.cumulative(np.arange(len(values)), values)
        alone, total = self._in_runs(cumulative), self.total(cumulative)[:, None]
        gains = np.empty_like(alone[:-1])
        for runs, both in self._joint(values):
            gains[:, runs] = _best_gain(both, alone[:, runs], min_leaf)
            gains[:, runs] += _best_gain(alone[:, None] - both, total - alone[:, runs], min_leaf)
        gains[:, np.minimum(alone[-1], total[-1] - alone[-1]) < min_leaf] = -np.inf
        return [int(gain.argmax()) for gain in gains if np.isfinite(gain.max())]

    def best_side(
        self, rows: nc.Bools, reward: nc.Floats, min_leaf: int
    ) -> tuple[int | None, bool]:
        """The best cut to treat among these rows, if any beats one decision for all; and that."""
        values = np.column_stack([reward, np.ones(len(reward))])
        cumulative = self.cumulative(np.flatnonzero(rows), values)
        (gains, sizes), (whole, size) = self.sums(cumulative, np.zeros(2)).T, self.total(cumulative)
        gains = np.where(np.minimum(sizes, size - sizes) < min_leaf, -np.inf, gains)
        return int(gains.argmax()) if gains.max() > max(whole, 0) else None, bool(whole > 0)

    def _in_runs(self, cumulative: nc.Floats) -> nc.Floats:
        return np.asarray(cumulative.take(self._stops, -1) - cumulative.take(self._starts, -1))

    def _joint(self, values: nc.Floats) -> Iterator[tuple[slice, nc.Floats]]:
        """Each covariate's runs, with the sums by value, by run of its own and by any other run."""
        offsets, bins = self._offsets, int(self._offsets[-1])
        codes = np.array([axis.codes for axis in self._axes], np.int32)
        cells = np.add(codes.T, offsets[:-1] + 1, dtype=np.int32, order="C")
        ones, ends = np.ones(cells.size), np.arange(len(cells) + 1, dtype=np.int32) * len(codes)
        owners = np.asarray(offsets.searchsorted(self._starts, side="right")) - 1
        firsts = owners.searchsorted(np.arange(len(offsets))).tolist()
        for place, own in enumerate(codes):
            runs, size = slice(*firsts[place : place + 2]), offsets[place + 1] - offsets[place]
            joint = cells + ((own + 1) * (bins + 1))[:, None]
            shape = (int(size + 1) * (bins + 1), len(cells))
            sums = sparse.csc_array((ones, joint.ravel(), ends), shape=shape) @ values
            sums = np.ascontiguousarray(sums.T).reshape(-1, size + 1, bins + 1)
            for row in range(1, size + 1):  # several times as fast as cumsum along this axis
                sums[:, row] += sums[:, row - 1]
            starts, stops = self._starts[runs] - offsets[place], self._stops[runs] - offsets[place]
            yield runs, self._in_runs((sums[:, stops] - sums[:, starts]).cumsum(axis=2))


def _best_gain(parts: nc.Floats, whole: nc.Floats, min_leaf: int) -> nc.Floats:
    """The most reward from treating all of some rows, none, a part, or all but that part.

    The last of the values counts the rows. Treating a part or the rest gives half the whole reward,
    plus or minus the part's distance from that half.
    """
    half = whole / 2
    distances = np.abs(parts - half[..., None])
    allowed = distances[-1] <= half[-1, :, None] - min_leaf
    best: nc.Floats = half[:-1] + np.maximum((distances[:-1] * allowed).max(-1), np.abs(half[:-1]))
    return best
