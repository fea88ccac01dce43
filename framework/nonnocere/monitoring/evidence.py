"""Two tests of a stream of outcomes in [0, 1] against a limit τ, valid however often they are read.

Write μₜ for the mean of outcome yₜ, given those before it. Each test is bounded by a positive
supermartingale that starts at 1, so it ever reaches 1/α with a chance of at most α (Ville's
inequality).
"""

import numpy as np
from scipy import special

from nonnocere.arrays import Floats

_LOG_ODDS_RATIOS = np.append(0.04, 0.15 * 1.6 ** np.arange(6))
"""The higher risks that are tried. More would cover a wider range, and dilute each one."""
_TILTS = 0.03 * 2.0 ** np.arange(7)
"""The values of θ for the upper limit. Large ones suit few patients, and small ones many."""
_FROM_THE_START = 0.7
"""The weight on a risk that is too high from the first patient, against one that rises later."""
_MEDIAN_RISE = 2000
"""Half of the remaining weight is on a rise by this patient. More favours later rises."""
_STRIDE = 10
"""A rise may begin at every tenth patient. Every patient would be slower, for next to no gain."""
_LARGEST_LOG = 600.0
_HALVINGS = 40


def of_excess(outcomes: Floats, tau: float) -> Floats:
    """After each patient, the evidence against "every μₜ is at most τ".

    For a higher risk p that begins at patient k, the likelihood ratio is

        Πₜ≥ₖ (1 + λ·(yₜ − τ)),   λ = (p − τ) / (τ·(1 − τ)),

    and 1 until then. The evidence is its weighted mean over p and k. It rises with every outcome,
    so it stays valid if any outcomes, chosen in any way, are replaced by 0.
    """
    size = len(outcomes)
    starts = np.arange(0, size, _STRIDE)
    later = (1 - _FROM_THE_START) * _MEDIAN_RISE / (_MEDIAN_RISE + starts)
    log_weights = np.log(-np.diff(later, prepend=1.0))
    excess, total = outcomes - tau, np.zeros(size)
    for higher in special.expit(special.logit(tau) + _LOG_ODDS_RATIOS):
        logs = np.log1p((higher - tau) / (tau * (1 - tau)) * excess).cumsum()
        before = np.append(0.0, logs[_STRIDE - 1 :: _STRIDE])[: len(starts)]
        logs += np.logaddexp.accumulate(log_weights - before).repeat(_STRIDE)[:size]
        total += np.exp(np.minimum(logs, _LARGEST_LOG, out=logs), out=logs)
    evidence: Floats = total / len(_LOG_ODDS_RATIOS) + later.repeat(_STRIDE)[:size]
    return evidence


def upper_limit(total: float, size: int, alpha: float) -> float:
    """A limit on the mean of μ₁ to μₜ, from the `total` of t outcomes, for all t at once.

    For θ > 0, exp(−θ·Σy) / Π(1 − μₜ·(1 − exp(−θ))) is a supermartingale. Putting the mean of the μₜ
    for each of them can only lower it, as a geometric mean is at most the arithmetic one. The limit
    is the mean at which its average over θ reaches 1/α. Raising an outcome only raises the limit.
    """
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        mean = (low + high) / 2
        logs = -_TILTS * total - size * np.log1p(mean * np.expm1(-_TILTS))
        ruled_out = np.logaddexp.reduce(logs) >= np.log(len(logs) / alpha)
        low, high = (low, mean) if ruled_out else (mean, high)
    return high
