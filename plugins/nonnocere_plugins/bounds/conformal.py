"""The average guarantee from the appendix of Ek and Zachariah.

The first l values give their (1 − α)(1 + 1/l) quantile, or `high` where that is past them. The
other n give (n·mean + quantile) / (n + 1). This aims at E[T] ≤ τ over repeated studies, and is
exact only for nested losses. It is not a confidence bound.
"""

import math

import attrs
import numpy as np
from attrs import validators

import nonnocere as nc


@attrs.frozen
class Conformal:
    """A weaker promise: the risk is within the tolerance on average over studies.

    Attributes:
        quantile_share: The share of the sample that is used to estimate its quantile.
    """

    guarantee = "average"

    quantile_share: float = attrs.field(default=0.2, validator=[validators.gt(0), validators.lt(1)])

    def upper(self, sample: nc.Sample, alpha: float) -> float:
        first, rest = np.split(sample.to_unit(), [int(self.quantile_share * len(sample) + 1e-9)])
        rank = math.ceil((1 - alpha) * (len(first) + 1) - 1e-9)
        quantile = np.sort(first)[rank - 1] if 0 < rank <= len(first) else 1.0
        return sample.from_unit((rest.sum() + quantile) / (len(rest) + 1))
