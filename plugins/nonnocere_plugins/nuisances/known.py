"""No model: the propensity and the selection weight came with the study."""

import attrs
import pandas as pd

import nonnocere as nc


@attrs.frozen
class Known:
    """Use the study's own `propensity` and `selection_weight`."""

    reads_covariates = False

    def fit(
        self, covariates: pd.DataFrame | nc.Encoded, labels: nc.Bools, random_state: int
    ) -> nc.Known:
        return nc.KNOWN

    fit_encoded = fit
