"""Any scikit-learn classifier as a nuisance."""

import numbers
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats
from nonnocere.data.encoded import Encoded
from nonnocere.data.features import Feature, features
from nonnocere.errors import InputError

if TYPE_CHECKING:
    from nonnocere.contracts.components import Model

_CHUNK = 50_000


@attrs.frozen
class Classifier:
    """A scikit-learn classifier, cloned and seeded for each fit.

    It sees a matrix whose first columns are the covariates, in the study's own order: standardised
    numbers, flags, and a category's first level. The other levels and the flags for missing values
    come after them. If it starts with a `ColumnTransformer`, it sees the frame itself.
    """

    estimator: Any = attrs.field()
    """Any scikit-learn classifier with `predict_proba`."""

    @estimator.validator
    def _gives_probabilities(self, _: object, estimator: Any) -> None:
        if not hasattr(estimator, "predict_proba"):
            raise InputError(
                f"{type(estimator).__name__} has no predict_proba. Give a classifier that has "
                "one, or wrap it in sklearn.calibration.CalibratedClassifierCV."
            )

    def fit(self, covariates: pd.DataFrame, labels: Bools, random_state: int) -> "Model":
        """Fit a seeded clone of the estimator to these rows."""
        from sklearn.base import clone

        encoding = None if _picks_columns(self.estimator) else _Encoding.fit(covariates)
        if labels.all() or not labels.any() or not covariates.notna().to_numpy().any():
            return _Share(float(labels.mean()))
        estimator = clone(self.estimator)
        _seed(estimator, random_state)
        try:
            estimator.fit(
                encoding.apply(covariates) if encoding else covariates, labels.astype(int)
            )
        except ValueError as error:
            raise InputError(
                f"{type(estimator).__name__} could not be fitted on {len(labels):,} learning "
                f"rows: {error} Change its settings or choose another nuisance."
            ) from error
        return _Fitted(estimator, encoding, list(covariates.columns))


def _picks_columns(estimator: Any) -> bool:
    """Whether the data reach a `ColumnTransformer` untouched, through any wrappers."""
    if hasattr(estimator, "transformers"):
        return True
    steps = [
        step for _, step in getattr(estimator, "steps", ()) if step not in (None, "passthrough")
    ]
    side_by_side = getattr(estimator, "estimators", None) or getattr(
        estimator, "transformer_list", ()
    )
    inner = [*steps[:1], *(each for _, each in side_by_side), getattr(estimator, "estimator", None)]
    return any(_picks_columns(each) for each in inner if each is not None)


def _seed(estimator: Any, random_state: int) -> None:
    """Seed every part that the user has not, splitters such as `cv=KFold(shuffle=True)` too."""
    for part in (estimator, *estimator.get_params().values()):
        if not isinstance(getattr(part, "random_state", 0), numbers.Integral):
            part.random_state = random_state


@attrs.frozen(eq=False)
class _Encoding:
    features: list[Feature]
    centres: list[float]
    scales: list[float]

    @classmethod
    def fit(cls, frame: pd.DataFrame) -> "_Encoding":
        listed = features(encoded := Encoded.of(frame))
        first = {feature.column: feature for feature in reversed(listed)}
        # A column with no value keeps its place, so that a position means the same in any split.
        found = [
            first.get(name, Feature(name, "numeric", marks_missing=True))
            for name in map(str, frame.columns)
        ]
        found += [feature for feature in listed if feature is not first[feature.column]]
        centres, scales = [], []
        for feature in found:
            values = feature.read(encoded)
            measured = feature.kind == "numeric" and not feature.marks_missing
            centres.append(float(values.mean()) if measured else 0.0)
            scales.append((float(values.std()) or 1.0) if measured else 1.0)
        return cls(found, centres, scales)

    def apply(self, frame: pd.DataFrame) -> Floats:
        encoded = Encoded.of(frame)
        matrix = np.array([feature.read(encoded) for feature in self.features]).T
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
    order: list[Any]

    def predict(self, frame: pd.DataFrame) -> Floats:
        probabilities = np.empty(len(frame))
        for start in range(0, len(frame), _CHUNK):
            rows = frame.iloc[start : start + _CHUNK]
            given = self.encoding.apply(rows) if self.encoding else rows[self.order]
            probabilities[start : start + _CHUNK] = self.estimator.predict_proba(given)[:, 1]
        return probabilities
