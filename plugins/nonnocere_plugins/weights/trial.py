"""Hidden selection: the true density ratio of patients to subjects is within a factor Γ of r.

W⁻ = r / (Γp)        W⁺ = Γr / p
"""

import attrs
import numpy as np
from attrs import validators

import nonnocere as nc


@attrs.frozen
class Trial:
    """A randomized trial whose subjects may differ from the patients, with Γ on selection."""

    max_ratio: float | None = attrs.field(
        default=None, validator=validators.optional([validators.gt(0), validators.lt(np.inf)])
    )

    def sensitivity(self, gamma: float) -> nc.Sensitivity:
        return nc.Sensitivity(selection=gamma, max_ratio=self.max_ratio)

    def weights(self, probability: nc.Floats, ratio: nc.Floats, gamma: float) -> nc.Weights:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            nominal = np.where(probability > 0, ratio / probability, np.inf)
            return nc.Weights(nominal / gamma, nominal * gamma)
