"""Testing a mean by betting, after Waudby-Smith and Ramdas (2024).

Start with wealth 1 and multiply it by 1 + λᵢ(m − Yᵢ) for each value in turn. If the true mean is
at least m and each bet λᵢ in [0, 1/(high − m)) is set from earlier values alone, the wealth ever
reaches 1/α with probability at most α (Ville's inequality). Reaching it rejects m.
"""

import math
from statistics import NormalDist

import attrs
import numpy as np

import nonnocere as nc

_MOST_AT_STAKE = 0.9
_MOST_AT_STAKE_IN_A_TEST = 0.99
_REVISIONS = 48
_NORMAL = NormalDist()


@attrs.frozen
class Betting:
    """A betting bound, which adapts to the variance and suits unequal weights."""

    guarantee = "high-probability"

    def upper(self, sample: nc.Sample, alpha: float) -> float:
        """The least mean rejected, by bisection: under these bets the wealth rises with m."""
        unit, goal = sample.to_unit(), math.log(1 / alpha)
        if len(unit) == 0:
            return sample.high
        seen = np.arange(1, len(unit) + 1)
        squares = (unit - (0.5 + unit.cumsum()) / (seen + 1)) ** 2
        variances = (0.25 + squares.cumsum() - squares) / seen
        bets = np.sqrt(2 * goal / (len(unit) * variances))
        kept, rejected = 0.0, 1.0
        for _ in range(34):
            mean = (kept + rejected) / 2
            gains = np.minimum(bets, _MOST_AT_STAKE / (1 - mean)) * (mean - unit)
            if np.log1p(gains).cumsum().max() >= goal:
                rejected = mean
            else:
                kept = mean
        return sample.from_unit(rejected)

    def certifies(self, sample: nc.Sample, tau: float, alpha: float) -> bool:
        """Test the one mean `tau`, sizing each bet to win the missing wealth in the rows left."""
        if not sample.low < tau < sample.high:
            return tau > sample.high
        # In these units the worst value loses exactly the amount bet.
        gains = (tau - sample.values) / (sample.high - tau)
        squares = np.concatenate([[0.0], (gains**2).cumsum()])
        # The variance starts from a guess, which counts for more rows the smaller it is.
        guessed_rows = 0.75 / min(0.25, (tau - sample.low) / (sample.high - tau))
        missing, done, n = math.log(1 / alpha), 0, len(gains)
        while done < n:
            variance = (0.75 + squares.item(done)) / (guessed_rows + done)
            bet = _boldness(missing) / math.sqrt((n - done) * variance)
            bet = min(bet, _MOST_AT_STAKE_IN_A_TEST)
            # A bet stands for a run of rows, short near either end, where it should move fast.
            run = 1 + min(4 * done, n - done) // _REVISIONS
            if run == 1:
                missing -= math.log1p(bet * gains.item(done))
            else:
                missing -= np.log1p(bet * gains[done : done + run]).sum()
            if missing <= 0:
                return True
            done += run
        return False


def _boldness(missing: float) -> float:
    """The bet, in units of 1/sqrt(rows left × variance), when this much log wealth is missing.

    sqrt(2·missing) reaches the goal on average. φ(Φ⁻¹(u))/u, with u the share of the goal in hand,
    copies the z-test exactly but is ruined by large steps. This is their geometric mean.
    """
    in_hand = min(math.exp(-min(missing, 30.0)), 1 - 1e-12)
    return math.sqrt(math.sqrt(2 * missing) * _NORMAL.pdf(_NORMAL.inv_cdf(in_hand)) / in_hand)
