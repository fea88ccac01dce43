"""Hoeffding's bound: mean + sqrt(log(1/α) / 2n), on values rescaled to [0, 1]."""

import math

import attrs

import nonnocere as nc


@attrs.frozen
class Hoeffding:
    """Hoeffding's inequality, which uses the range alone."""

    guarantee = "high-probability"
    ignores_order = True

    def upper(self, sample: nc.Sample, alpha: float) -> float:
        if len(sample) == 0:
            return sample.high
        margin = math.sqrt(math.log(1 / alpha) / (2 * len(sample)))
        return sample.from_unit(sample.to_unit().mean() + margin)
