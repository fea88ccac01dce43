"""Logistic regression with a ridge penalty on standardised covariates."""

import attrs
import pandas as pd
from attrs import validators

import nonnocere as nc


@attrs.frozen
class Logistic:
    """Logistic regression. A larger `penalty` pulls the odds toward one value for all.

    Attributes:
        penalty: The strength of the ridge penalty.
    """

    penalty: float = attrs.field(default=1.0, validator=validators.gt(0))

    def fit(self, covariates: pd.DataFrame, labels: nc.Bools, random_state: int) -> nc.Model:
        from sklearn.linear_model import LogisticRegression

        estimator = LogisticRegression(max_iter=1000)
        if "alpha" in estimator.get_params():  # scikit-learn 1.10 replaces C with its inverse
            estimator.set_params(alpha=self.penalty)
        else:
            estimator.set_params(C=1 / self.penalty)
        return nc.Classifier(estimator).fit(covariates, labels, random_state)
