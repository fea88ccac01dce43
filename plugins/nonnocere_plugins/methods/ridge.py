"""Many small effects: a ridge regression in each arm, which borrows from the other arm.

Each feature has the effect u among the controls and ρ·u + v among the treated, with normal priors
on u and v. The estimate is averaged over a grid of ρ and of the two prior sizes, by posterior
probability. So controls count for much where the arms agree, and for nothing where they do not.
"""

import numpy as np
from scipy.linalg import lapack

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
    evidence, estimates = [np.log(_PRIOR_OF_NONE)], [np.zeros((2, count))]
    for prior, weights in _BORROWING:
        mixing = np.array(weights)
        score = (mixing.T @ scores).ravel()
        precision = np.einsum("ai,aj,akl->ikjl", mixing, mixing, information)
        precision, identity = precision.reshape(len(score), -1), np.eye(len(score))
        for size in _SIZES:
            penalty = count / size**2
            factor, mean, _ = lapack.dposv(precision + penalty * identity, score)
            spread = np.log(factor.diagonal()).sum() - len(score) * np.log(penalty) / 2
            evidence.append(np.log(prior / len(_SIZES)) + score @ mean / 2 - spread)
            estimates.append(mixing @ mean.reshape(-1, count))
    posterior = np.exp(np.array(evidence) - max(evidence))
    averaged = posterior @ np.reshape(estimates, (len(posterior), -1)) / posterior.sum()
    return float(max(evidence) + np.log(posterior.sum())), averaged.reshape(2, count)
