"""Hidden selection: the true density ratio of patients to subjects is within a factor Γ of r.

W⁻ = r / (Γp)        W⁺ = Γr / p
"""

import attrs
import numpy as np

import nonnocere as nc


@attrs.frozen
class Trial:
    """A randomized trial whose subjects may differ from the patients, with Γ on selection.

    Attributes:
        max_ratio: The largest selection weight that any patient can have. It is needed where the
            study has selection weights but no population sample.
    """

    max_ratio: float | None = attrs.field(default=None)

    @max_ratio.validator
    def _is_a_ratio(self, _: object, value: float | None) -> None:
        if value is not None and not 0 < value < np.inf:
            raise nc.InputError(f"max_ratio is {value!r}. Give a finite number above 0.")

    def sensitivity(self, gamma: float) -> nc.Sensitivity:
        return nc.Sensitivity(selection=gamma, max_ratio=self.max_ratio)

    def weights(self, probability: nc.Floats, ratio: nc.Floats, gamma: float) -> nc.Weights:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            nominal = np.where(probability > 0, ratio / probability, np.inf)
            return nc.Weights(nominal / gamma, nominal * gamma)
