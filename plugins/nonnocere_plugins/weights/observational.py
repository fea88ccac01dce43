"""Hidden confounding: the true odds of an arm are within a factor Γ of the nominal ones.

    W⁻ = 1 + (1/p − 1)/Γ        W⁺ = 1 + Γ(1/p − 1)

This is the marginal sensitivity model of Tan (2006).
"""

import attrs
import numpy as np

import nonnocere as nc


@attrs.frozen
class Observational:
    """An observational study of the patients themselves, with Γ on the assignment odds."""

    def sensitivity(self, gamma: float) -> nc.Sensitivity:
        return nc.Sensitivity(assignment=gamma)

    def weights(self, probability: nc.Floats, ratio: nc.Floats, gamma: float) -> nc.Weights:
        with np.errstate(divide="ignore", over="ignore"):
            odds = 1 / probability - 1
            return nc.Weights(1 + odds / gamma, 1 + odds * gamma)
