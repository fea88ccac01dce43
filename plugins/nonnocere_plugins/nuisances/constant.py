"""One probability for every row: the share of the learning rows that have the label."""

import attrs
import pandas as pd

import nonnocere as nc


@attrs.frozen
class Share:
    share: float

    def predict(self, frame: pd.DataFrame | nc.Encoded) -> float:
        return self.share

    predict_encoded = predict


@attrs.frozen
class Constant:
    """One probability for all, as under simple randomization."""

    reads_covariates = False

    def fit(
        self, covariates: pd.DataFrame | nc.Encoded, labels: nc.Bools, random_state: int
    ) -> nc.Model:
        return Share(float(labels.mean()))

    fit_encoded = fit
