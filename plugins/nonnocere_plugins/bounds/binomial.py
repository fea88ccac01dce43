"""The Clopper-Pearson bound: the m at which P(Binomial(n, m) ≤ the count seen) is α."""

import attrs
import numpy as np
from scipy import special

import nonnocere as nc


@attrs.frozen
class Binomial:
    """The exact Clopper-Pearson bound, for samples that have two values by design."""

    guarantee = "high-probability"
    exact_on_two_values = True
    ignores_order = True
    needs_two_values = True

    def upper(self, sample: nc.Sample, alpha: float) -> float:
        if not sample.two_valued:
            raise nc.InputError(
                "The bound 'binomial' needs a sample that is two-valued by design, which takes "
                "one propensity for all and no selection weights. Use 'auto' or 'betting'."
            )
        count = int(np.count_nonzero(sample.values > (sample.low + sample.high) / 2))
        if count == len(sample):
            return sample.high
        return sample.from_unit(float(special.betainccinv(count + 1, len(sample) - count, alpha)))
