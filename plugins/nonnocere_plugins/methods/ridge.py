"""Many small effects: a ridge regression in each arm, which borrows from the other arm.

Each feature has the effect u among the controls and ρ·u + v among the treated, with normal priors
on u and v. The estimate is averaged over a grid of ρ and of the two prior sizes, by posterior
probability. So controls count for much where the arms agree, and for nothing where they do not.
"""

import numpy as np

import nonnocere as nc
from nonnocere_plugins.methods.bins import BINS, USED, Binned

_SIZES = (0.3, 0.75)
"""Prior standard deviations of all the small effects together, on the log-odds."""
_BORROWING = (
    (0.55, [[1.0], [1.0]]),
    (0.2, [[1.0, 0.0], [0.7, 0.3]]),
    (0.1, [[1.0, 0.0], [0.0, 0.7]]),
    (0.06, [[1.0], [-1.0]]),
    (0.09, [[0.0], [1.0]]),
)
"""A prior, and the weights of u and v in each arm. Real trials favour the first."""
_PRIOR_OF_NONE = 0.2
_POINTS = [(prior / len(_SIZES), size, own) for prior, own in _BORROWING for size in _SIZES]
_GRIDS = [
    tuple(map(np.array, zip(*(p for p in _POINTS if len(p[2][0]) == width), strict=True)))
    for width in (1, 2)
]
"""The priors, sizes and weights of the points with u alone, and of those with v too."""
_MARK = 1.4
"""The size of one level's mark, so that two levels differ about as much as a flag's two values."""
_MOST_FEATURES = 400
"""With more, the regression is left out: its time grows with their cube."""


class Ridge:
    """The features: each covariate's rank or its levels, and being missing."""

    def __init__(self, binned: Binned, arm: nc.Ints) -> None:
        ranked = np.flatnonzero(~binned.unordered & (binned.sizes > 1))
        ranks = 12**0.5 * (binned.shares.cumsum(axis=1) - binned.shares / 2 - 0.5)
        ranks[:, USED:] = 0.0
        marked = (binned.shares > 0) & binned.unordered[:, None]
        marked[:, -1] = binned.counts[:, -1] > 0
        owners, levels = np.nonzero(marked)
        kept = slice(None if len(ranked) + len(owners) <= _MOST_FEATURES else 0)
        self._owners, self._count = np.concatenate([ranked, owners])[kept], len(binned)
        self._features = np.vstack([ranks[ranked], _MARK * np.eye(BINS)[levels]])[kept]
        self._arms = []
        for rows in (np.flatnonzero(arm == 0), np.flatnonzero(arm == 1)):
            cells = binned.codes.take(rows, axis=1)[self._owners]
            starts = np.arange(len(cells))[:, None] * BINS
            self._arms.append((rows, self._features.take(cells + starts)))

    def fit(self, weight: nc.Floats, residual: nc.Floats) -> tuple[float, nc.Floats, nc.Floats]:
        """One Newton step: the log Bayes factor, each arm's effect in each bin, and its offset."""
        table = np.zeros((2, self._count, BINS))
        if not len(self._owners):
            return -np.inf, table, np.zeros(2)
        information, scores, means, levels = [], [], [], []
        for rows, values in self._arms:
            weights, residuals = weight[rows], residual[rows]
            total, excess = weights.sum() + 1e-9, residuals.sum()
            means.append(mean := values @ weights / total)
            information.append((values * weights) @ values.T - total * mean[:, None] * mean)
            scores.append(values @ residuals - excess * mean)
            levels.append(excess / (total + 0.25))
        evidence, slopes = _average(np.array(information), np.array(scores))
        for arm in (0, 1):
            np.add.at(table[arm], self._owners, slopes[arm, :, None] * self._features)
        return evidence, table, np.array(levels) - (slopes * means).sum(axis=1)


def _average(information: nc.Floats, scores: nc.Floats) -> tuple[float, nc.Floats]:
    """The log Bayes factor and each arm's coefficients, from its information and its scores."""
    count = scores.shape[1]
    evidence, estimates = [np.log([_PRIOR_OF_NONE])], [np.zeros((1, 2, count))]
    for priors, sizes, mixing in _GRIDS:  # the axes: point of the grid, arm, and u or v
        score, penalties = (mixing.mT @ scores).reshape(len(priors), -1), count / sizes**2
        products, width = mixing[..., None] * mixing[..., None, :], mixing.shape[2]
        precision = products.reshape(len(priors), 2, -1).mT @ information.reshape(2, -1)
        precision = precision.reshape(-1, width, width, count, count).swapaxes(2, 3)
        precision = precision.reshape(len(priors), width * count, -1)
        np.einsum("gii->gi", precision)[:] += penalties[:, None]
        means = np.linalg.solve(precision, score[..., None])[..., 0]
        spread = np.log(np.linalg.cholesky(precision).diagonal(0, 1, 2)).sum(axis=1)
        spread -= width * count * np.log(penalties) / 2
        evidence.append(np.log(priors) + np.vecdot(score, means) / 2 - spread)
        estimates.append(mixing @ means.reshape(len(priors), width, count))
    peak = (logs := np.concatenate(evidence)).max()
    posterior = np.exp(logs - peak)
    averaged = posterior @ np.concatenate(estimates).reshape(len(logs), -1) / posterior.sum()
    return float(peak + np.log(posterior.sum())), averaged.reshape(2, count)
