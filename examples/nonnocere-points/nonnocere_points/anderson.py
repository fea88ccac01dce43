"""Anderson's bound: the largest mean of any distribution function close to the sample's.

With probability 1 − α the true distribution function is nowhere more than
ε = sqrt(log(1/α) / 2n) below the sample's (the one-sided Dvoretzky-Kiefer-Wolfowitz inequality,
for α ≤ 1/2). The largest such mean moves the lowest share ε of the sample to the top of the range.
"""

import attrs
import numpy as np

import nonnocere as nc


@attrs.frozen
class Anderson:
    """Anderson's bound, which gains on Hoeffding's where values keep off the range's bottom."""

    guarantee = "high-probability"
    ignores_order = True

    def upper(self, sample: nc.Sample, alpha: float) -> float:
        values, n = np.sort(sample.to_unit()), len(sample)
        slack = np.sqrt(np.log(1 / min(alpha, 0.5)) / (2 * n))
        below = np.maximum(np.arange(1, n + 1) / n - slack, 0)
        return sample.from_unit(1 - below @ np.diff(values, append=1.0))
