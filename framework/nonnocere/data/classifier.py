"""Any scikit-learn classifier as a nuisance."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.components import Model
from nonnocere.data.features import Feature, features
from nonnocere.errors import InputError

_CHUNK = 50_000


@attrs.frozen
class Classifier:
    """A scikit-learn classifier, cloned and seeded for each fit.

    It sees standardised numbers, one column for each level, and a flag for each missing value.
    A pipeline that starts with a `ColumnTransformer` sees the frame itself.
    """

    estimator: Any = attrs.field()

    @estimator.validator
    def _gives_probabilities(self, _: object, estimator: Any) -> None:
        if not hasattr(estimator, "predict_proba"):
            raise InputError(
                f"{type(estimator).__name__} has no predict_proba. Give a classifier that has "
                "one, or wrap it in sklearn.calibration.CalibratedClassifierCV."
            )

    def fit(self, covariates: pd.DataFrame, labels: Bools, random_state: int) -> Model:
        from sklearn.base import clone

        first = getattr(self.estimator, "steps", [(None, None)])[0][1]
        encoding = None if hasattr(first, "transformers") else _Encoding.fit(covariates)
        if labels.all() or not labels.any() or (encoding is not None and not encoding.features):
            return _Share(float(labels.mean()))
        estimator = clone(self.estimator)
        unseeded = [
            name
            for name, value in estimator.get_params().items()
            if name.rpartition("__")[2] == "random_state" and not isinstance(value, int)
        ]
        estimator.set_params(**dict.fromkeys(unseeded, random_state))
        try:
            estimator.fit(
                encoding.apply(covariates) if encoding else covariates, labels.astype(int)
            )
        except ValueError as error:
            raise InputError(
                f"{type(estimator).__name__} could not be fitted on {len(labels):,} learning "
                f"rows: {error} Change its settings or choose another nuisance."
            ) from error
        return _Fitted(estimator, encoding)


@attrs.frozen(eq=False)
class _Encoding:
    features: list[Feature]
    centres: list[float]
    scales: list[float]

    @classmethod
    def fit(cls, frame: pd.DataFrame) -> "_Encoding":
        found = features(frame)
        centres, scales = [], []
        for feature in found:
            values = feature.read(frame)
            measured = feature.kind == "numeric" and not feature.marks_missing
            centres.append(float(values.mean()) if measured else 0.0)
            scales.append((float(values.std()) or 1.0) if measured else 1.0)
        return cls(found, centres, scales)

    def apply(self, frame: pd.DataFrame) -> Floats:
        matrix = np.array([feature.read(frame) for feature in self.features]).T
        standard: Floats = (matrix - np.array(self.centres)) / np.array(self.scales)
        return standard


@attrs.frozen
class _Share:
    share: float

    def predict(self, frame: pd.DataFrame) -> Floats:
        return np.full(len(frame), self.share)


@attrs.frozen
class _Fitted:
    estimator: Any
    encoding: _Encoding | None

    def predict(self, frame: pd.DataFrame) -> Floats:
        probabilities = np.empty(len(frame))
        for start in range(0, len(frame), _CHUNK):
            rows = frame.iloc[start : start + _CHUNK]
            given = self.encoding.apply(rows) if self.encoding else rows
            probabilities[start : start + _CHUNK] = self.estimator.predict_proba(given)[:, 1]
        return probabilities
