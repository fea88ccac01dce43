"""Both biases at once: Γa on the assignment odds and Γs on the selection odds.

W⁻ = (r/Γs)(1 + (1/p − 1)/Γa)        W⁺ = Γs·r·(1 + Γa(1/p − 1))
"""

import attrs
import numpy as np

import nonnocere as nc
from nonnocere_plugins.weights.observational import Observational
from nonnocere_plugins.weights.trial import Trial


@attrs.frozen
class Transported:
    """An observational study of another population, with Γ on both odds.

    Attributes:
        selection_gamma: A separate Γ for selection. Default: `gamma`.
        max_ratio: The largest selection weight that any patient can have. It is needed where the
            study has selection weights but no population sample.
    """

    selection_gamma: float | None = attrs.field(default=None)
    max_ratio: float | None = attrs.field(
        default=None, validator=attrs.fields(Trial).max_ratio.validator
    )

    @selection_gamma.validator
    def _is_a_gamma(self, _: object, value: float | None) -> None:
        if value is not None and not 1 <= value < np.inf:
            raise nc.InputError(
                f"selection_gamma is {value!r}. Give a finite number of at least 1."
            )

    def sensitivity(self, gamma: float) -> nc.Sensitivity:
        selection = self.selection_gamma or gamma
        return nc.Sensitivity(assignment=gamma, selection=selection, max_ratio=self.max_ratio)

    def weights(self, probability: nc.Floats, ratio: nc.Floats, gamma: float) -> nc.Weights:
        assigned = Observational().weights(probability, ratio, gamma)
        selection = self.selection_gamma or gamma
        return nc.Weights(
            Trial().weights(1 / assigned.lower, ratio, selection).lower,
            Trial().weights(1 / assigned.upper, ratio, selection).upper,
        )
