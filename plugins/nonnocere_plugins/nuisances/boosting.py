"""Gradient-boosted trees, kept small and slow to learn so that the odds stay calibrated."""

import attrs
import pandas as pd
from attrs import validators

import nonnocere as nc


@attrs.frozen
class Boosting:
    """Gradient-boosted trees, for odds that are not linear in the covariates.

    Attributes:
        trees: The number of trees.
        depth: The greatest depth of each tree.
        learning_rate: The factor that shrinks each tree.
    """

    trees: int = attrs.field(default=100, validator=validators.ge(1))
    depth: int = attrs.field(default=3, validator=validators.ge(1))
    learning_rate: float = attrs.field(default=0.05, validator=validators.gt(0))

    def fit(self, covariates: pd.DataFrame, labels: nc.Bools, random_state: int) -> nc.Model:
        from sklearn.ensemble import HistGradientBoostingClassifier

        estimator = HistGradientBoostingClassifier(
            max_iter=self.trees,
            max_depth=self.depth,
            learning_rate=self.learning_rate,
            l2_regularization=10.0,
            # Stopping early holds rows out, which takes enough of both labels.
            early_stopping=bool(min(labels.sum(), (~labels).sum()) >= 50),
            validation_fraction=0.2,
        )
        return nc.Classifier(estimator).fit(covariates, labels, random_state)
