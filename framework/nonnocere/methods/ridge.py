"""Many small effects: a ridge regression in each arm, which borrows from the other arm.

Each feature has the effect u among the controls and ρ·u + v among the treated, with normal priors
on u and v. The estimate is averaged over a grid of ρ and of the two prior sizes, by posterior
probability. So controls count for much where the arms agree, and for nothing where they do not.
"""

import itertools

import numpy as np
from scipy import linalg

from nonnocere.arrays import Floats

_SHARED_SIZES = (0.25, 0.5, 0.9)
"""Prior standard deviations of all the small effects together, on the log-odds."""
_BORROWING = ((1.0, 0.0, 0.5), (0.7, 0.3, 0.25), (0.0, 0.7, 0.15), (-1.0, 0.0, 0.1))
"""ρ, the size of v beside that of u, and their prior. Real trials favour the first."""
_PRIOR_OF_NONE = 0.2


def ridge_effects(information: Floats, scores: Floats) -> tuple[float, Floats]:
    """The log Bayes factor and each arm's coefficients, from its information and its scores."""
    count = scores.shape[1]
    grid = [
        (size / count**0.5 * np.array([[1, 0], [share, own]]), prior / len(_SHARED_SIZES))
        for size, (share, own, prior) in itertools.product(_SHARED_SIZES, _BORROWING)
    ]
    grid += [(np.diag([0, size / count**0.5]), 0.03) for size in _SHARED_SIZES]
    evidence, estimates = [np.log(_PRIOR_OF_NONE)], [np.zeros((2, count))]
    for mixing, prior in grid:
        mixing = mixing[:, mixing.any(axis=0)]
        size = mixing.shape[1] * count
        pairs = mixing[:, :, None] * mixing[:, None, :]
        precision = (
            np.tensordot(pairs, information, (0, 0)).transpose(0, 2, 1, 3).reshape(size, size)
        )
        factor = linalg.cho_factor(precision + np.eye(size), check_finite=False)
        score = (mixing.T @ scores).ravel()
        mean = linalg.cho_solve(factor, score, check_finite=False)
        evidence.append(np.log(prior) + score @ mean / 2 - np.log(factor[0].diagonal()).sum())
        estimates.append(mixing @ mean.reshape(-1, count))
    posterior = np.exp(np.array(evidence) - max(evidence))
    averaged: Floats = np.tensordot(posterior / posterior.sum(), estimates, 1)
    return float(max(evidence) + np.log(posterior.sum())), averaged
