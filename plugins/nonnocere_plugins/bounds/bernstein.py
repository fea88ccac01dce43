"""The empirical Bernstein bound of Maurer and Pontil (2009), on values rescaled to [0, 1]:

mean + sqrt(2·V·log(2/α) / n) + 7·log(2/α) / (3(n − 1)), with V the sample variance.
"""

import math

import attrs

import nonnocere as nc


@attrs.frozen
class Bernstein:
    """The empirical Bernstein bound, which gains from a small variance."""

    guarantee = "high-probability"
    ignores_order = True

    def upper(self, sample: nc.Sample, alpha: float) -> float:
        n = len(sample)
        if n < 2:
            return sample.high
        unit, log = sample.to_unit(), math.log(2 / alpha)
        margin = math.sqrt(2 * unit.var(ddof=1) * log / n) + 7 * log / (3 * (n - 1))
        return sample.from_unit(unit.mean() + margin)
