"""A scikit-learn estimator, fitted to the learning rows' risk and to their benefit."""

from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

import nonnocere as nc

ESTIMATORS = ("ridge", "boosting", "forest")

_DECIMALS = 6
"""Scores are rounded, so that a row's score is the same in a frame of any size."""
_REMEMBERED = 3
"""All of a model's rules are applied to the learning rows, the study and the patients in turn."""

_Predict = Callable[[pd.DataFrame], Any]


@attrs.frozen(eq=False)
class ScoreModel:
    """Predicts each row's risk if treated and its benefit, each up to a scale."""

    name: str
    columns: tuple[str, ...]
    _predictors: tuple[_Predict, _Predict]
    _recent: list[tuple[pd.DataFrame, nc.Floats]] = attrs.field(factory=list, init=False)

    @classmethod
    def fit(cls, estimator: Any, problem: nc.Problem) -> Self | None:
        """None if no covariate has a value. The order of rows and columns makes no difference."""
        estimator = _named(estimator) if isinstance(estimator, str) else estimator
        columns = tuple(sorted(map(str, problem.covariates.columns)))
        if not (features := nc.features(problem.covariates)):
            return None
        values = [feature.read(problem.covariates) for feature in features]
        order = np.lexsort([problem.benefit, problem.risk, *values])
        frame = problem.covariates[list(columns)].take(order).reset_index(drop=True)
        fit = _classify if _classifies(estimator) else _regress
        risk, benefit = problem.risk[order], problem.benefit[order]
        predictors = (
            fit(estimator, frame, risk, (0.0, 1.0), problem.random_state),
            fit(estimator, frame, benefit, (benefit.min(), benefit.max()), problem.random_state),
        )
        return cls(type(estimator).__name__, columns, predictors)

    def scores(self, frame: pd.DataFrame, weight: float) -> nc.Floats:
        """Each row's risk, less `weight` times its benefit."""
        own = pd.DataFrame({name: nc.columns.find(frame, name) for name in self.columns})
        found = next((known for seen, known in self._recent if seen.equals(own)), None)
        if found is None:
            found = np.array([predict(own) if len(own) else [] for predict in self._predictors])
            self._recent[:] = [(own, found), *self._recent[: _REMEMBERED - 1]]
        return np.asarray(found[0] - weight * found[1], np.float64).round(_DECIMALS)

    def __reduce__(self) -> tuple[Any, ...]:
        """The rows that it last scored are left out of a pickle."""
        return ScoreModel, (self.name, self.columns, self._predictors)


def _named(name: str) -> Any:
    from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
    from sklearn.linear_model import RidgeCV

    if name == "boosting":
        return HistGradientBoostingRegressor(max_iter=40, max_depth=2, early_stopping=False)
    if name == "forest":
        return RandomForestRegressor(50, min_samples_leaf=25, max_features=0.5)
    return RidgeCV(np.logspace(0, 4, 9))


def _classifies(estimator: Any) -> bool:
    """A stack of classifiers has no `predict_proba` until it is fitted."""
    from sklearn.base import is_classifier

    tagged = hasattr(estimator, "__sklearn_tags__")
    return hasattr(estimator, "predict_proba") or (tagged and is_classifier(estimator))


def _classify(
    estimator: Any, frame: pd.DataFrame, target: nc.Floats, span: tuple[float, float], seed: int
) -> _Predict:
    """A classifier needs labels, so each row gives several, whose mean is its place in `span`."""
    copies, width = 4, span[1] - span[0] or 1.0
    chance = np.repeat((target - span[0]) / width, copies)
    jitter = np.random.default_rng(seed).random(len(chance))
    steps = np.tile(np.arange(copies), len(target)) + jitter
    rows = frame.take(np.repeat(np.arange(len(frame)), copies)).reset_index(drop=True)
    model = nc.Classifier(estimator).fit(rows, steps / copies < chance, seed)
    return _Rescaled(model, span[0], width)


@attrs.frozen(eq=False)
class _Rescaled:
    model: nc.Model
    low: float
    width: float

    def __call__(self, frame: pd.DataFrame) -> Any:
        return self.low + self.width * self.model.predict(frame)


def _regress(
    estimator: Any, frame: pd.DataFrame, target: nc.Floats, _: tuple[float, float], seed: int
) -> _Predict:
    return nc.Regressor(estimator).fit(frame, target, seed).predict
