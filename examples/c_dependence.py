"""A weight scheme with another model of bias: the c-dependence of Masten and Poirier (2018).

Hidden confounding moves no one's probability of treatment by more than c. With nominal probability
p, the true one lies from p − c to p + c, and so

    W⁻ = 1 / min(p + c, 1)        W⁺ = 1 / max(p − c, 0)

Here c = Γ − 1, so `gamma=1.05` allows five points and a sweep over Γ is a sweep over c.
"""

import numpy as np

import nonnocere as nc


class CDependence:
    """The true probability of treatment is within c = Γ − 1 of the nominal one."""

    def sensitivity(self, gamma: float) -> nc.Sensitivity:
        return nc.Sensitivity(
            assignment=gamma,
            assumption=(
                "Hidden confounding and error in the propensity together move no one's probability "
                f"of treatment by more than {gamma - 1:.10g} (c-dependence)."
            ),
        )

    def allows(self, probability: nc.Floats, true: nc.Floats, gamma: float) -> nc.Bools:
        return np.abs(true - probability) <= gamma - 1

    def weights(self, probability: nc.Floats, ratio: nc.Floats, gamma: float) -> nc.Weights:
        c = gamma - 1
        with np.errstate(divide="ignore"):
            return nc.Weights(
                1 / np.minimum(probability + c, 1), 1 / np.maximum(probability - c, 0)
            )


if __name__ == "__main__":
    print(nc.testing.check_weights(CDependence()))
    print(nc.certify(nc.load_study("synthetic"), tau=0.2, gamma=1.05, weights=CDependence()))
