"""Any scikit-learn estimator, fitted to a frame of covariates."""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats
from nonnocere.data.encoded import Encoded
from nonnocere.data.features import Feature, features
from nonnocere.errors import InputError, listing
from nonnocere.estimators import estimator_parts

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
        if not estimator_parts.may_give_probabilities(estimator):
            raise _no_probabilities(estimator)
        estimator_parts.check_frozen_parts(estimator)

    def fit(self, covariates: pd.DataFrame, labels: Bools, random_state: int) -> "Model":
        """Fit a seeded clone of the estimator to these rows."""
        encoding = _encoding_for(self.estimator, covariates)
        if labels.all() or not labels.any() or not covariates.notna().to_numpy().any():
            return _Share(float(labels.mean()))
        given = encoding.apply(covariates) if encoding else covariates
        advice = "Change its settings or choose another nuisance."
        estimator = _fit(self.estimator, given, labels.astype(int), random_state, advice)
        if not hasattr(estimator, "predict_proba"):
            raise _no_probabilities(estimator)
        return _Fitted(estimator, encoding, list(covariates.columns), classifies=True)


@attrs.frozen
class Regressor:
    """A scikit-learn regressor, which is cloned, seeded and shown the rows as a `Classifier` is."""

    estimator: Any = attrs.field(
        validator=lambda _, __, estimator: estimator_parts.check_frozen_parts(estimator)
    )
    """Any scikit-learn regressor."""

    def fit(self, covariates: pd.DataFrame, target: Floats, random_state: int) -> "Model":
        """Fit a seeded clone of the estimator to these rows."""
        encoding = _encoding_for(self.estimator, covariates)
        given = encoding.apply(covariates) if encoding else covariates
        advice = "Give a regressor, or a classifier that has predict_proba."
        estimator = _fit(self.estimator, given, target, random_state, advice)
        return _Fitted(estimator, encoding, list(covariates.columns), classifies=False)


@attrs.frozen(eq=False)
class Refitter:
    """Fits a `Classifier`'s model again with fewer covariates, without encoding the rest again."""

    _estimator: Any
    _matrix: Floats
    _sources: list[str]
    """The covariate that each column of the matrix comes from."""
    _labels: Bools

    @classmethod
    def of(cls, model: "Model", covariates: pd.DataFrame, labels: Bools) -> "Refitter | None":
        """None unless a `Classifier` fitted the model to the encoding of just these covariates."""
        if not isinstance(model, _Fitted) or not model.classifies:
            return None
        if model.encoding != (encoding := _Encoding.fit(covariates)):
            return None
        from sklearn.base import clone

        sources = [feature.column for feature in encoding.features]
        return cls(clone(model.estimator), encoding.apply(covariates), sources, labels)

    def without(self, names: Collection[str]) -> Floats:
        """Each row's probability, from a fit that leaves out these covariates, but not all."""
        matrix = self._matrix[:, [source not in names for source in self._sources]]
        advice = "Choose a nuisance that can do without any one covariate."
        # Every part was seeded for the first fit, so this seed goes unused.
        estimator = _fit(self._estimator, matrix, self._labels.astype(int), 0, advice)
        return np.asarray(estimator.predict_proba(matrix)[:, 1], np.float64)


def _fit(estimator: Any, given: Any, target: Any, random_state: int, advice: str) -> Any:
    fitted = estimator_parts.seeded_clone(estimator, random_state)
    try:
        fitted.fit(given, target)
    except ValueError as error:
        raise InputError(
            f"{type(estimator).__name__} could not be fitted on {len(target):,} learning "
            f"rows: {error} {advice}"
        ) from error
    return fitted


def _no_probabilities(estimator: Any) -> InputError:
    return InputError(
        f"{type(estimator).__name__} has no predict_proba. Give a classifier that has "
        "one, or wrap it in sklearn.calibration.CalibratedClassifierCV."
    )


def _encoding_for(estimator: Any, covariates: pd.DataFrame) -> "_Encoding | None":
    return None if estimator_parts.picks_columns(estimator) else _Encoding.fit(covariates)


@attrs.frozen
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


@attrs.frozen(eq=False)
class _Fitted:
    estimator: Any
    encoding: _Encoding | None
    order: list[Any]
    classifies: bool

    def predict(self, frame: pd.DataFrame) -> Floats:
        predictions = np.empty(len(frame))
        for start in range(0, len(frame), _CHUNK):
            rows = frame.iloc[start : start + _CHUNK]
            given = self.encoding.apply(rows) if self.encoding else rows[self.order]
            predictions[start : start + _CHUNK] = self._predict(given)
        return predictions

    def _predict(self, given: Any) -> Any:
        try:
            if self.classifies:
                return self.estimator.predict_proba(given)[:, 1]
            return self.estimator.predict(given)
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{type(self.estimator).__name__} could not predict from the covariates "
                f"{listing(self.order)}: {error} Change its settings, or choose another model."
            ) from error
