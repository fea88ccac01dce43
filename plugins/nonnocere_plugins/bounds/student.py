"""Student's t interval: mean + t·sd/√n. It rests on the mean being near normal, and no more."""

import math

import attrs
from scipy import special

import nonnocere as nc


@attrs.frozen
class Student:
    """An approximate bound, for studies with too few clusters for any exact one."""

    guarantee = "approximate"
    ignores_order = True

    def upper(self, sample: nc.Sample, alpha: float) -> float:
        unit, n = sample.to_unit(), len(sample)
        if n < 2:
            return sample.high
        mean, spread = float(unit.mean()), float(unit.std(ddof=1))
        if (
            spread < 1e-12
        ):  # equal values say nothing of the spread, so a rare high one may be unseen
            return sample.from_unit(1 - (1 - mean) * alpha ** (1 / n))
        quantile = float(special.stdtrit(n - 1, 1 - alpha))
        return sample.from_unit(mean + quantile * spread / math.sqrt(n))
