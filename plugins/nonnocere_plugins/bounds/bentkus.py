"""The Hoeffding-Bentkus bound, as Ek and Zachariah use it.

With a the mean of n values rescaled to [0, 1], a true mean m > a is rejected when

    min(exp(−n·KL(a, m)), e·P(Binomial(n, m) ≤ ⌈n·a⌉)) < α.
"""

import math

import attrs
from scipy import special

import nonnocere as nc


@attrs.frozen
class Bentkus:
    """The paper's Hoeffding-Bentkus bound, near exact when values sit at the ends of the range."""

    guarantee = "high-probability"
    ignores_order = True

    def upper(self, sample: nc.Sample, alpha: float) -> float:
        total, n = float(sample.to_unit().sum()), len(sample)
        kept, rejected = 0.0, 1.0
        for _ in range(50):
            middle = (kept + rejected) / 2
            if _p_value(total, n, middle) < alpha:
                rejected = middle
            else:
                kept = middle
        return sample.from_unit(rejected)

    def certifies(self, sample: nc.Sample, tau: float, alpha: float) -> bool:
        if not sample.low < tau < sample.high:
            return tau > sample.high
        mean = (tau - sample.low) / (sample.high - sample.low)
        return _p_value(float(sample.to_unit().sum()), len(sample), mean) < alpha


def _p_value(total: float, n: int, mean: float) -> float:
    if total >= n * mean:
        return 1.0
    divergence = special.rel_entr(total / n, mean) + special.rel_entr(1 - total / n, 1 - mean)
    # Rounding error can lift a whole number just past itself, and the ceiling would add one.
    count = math.ceil(total * (1 - 1e-12))
    return min(math.exp(-n * divergence), math.e * float(special.bdtr(count, n, mean)))
