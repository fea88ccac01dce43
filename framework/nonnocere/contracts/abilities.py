"""What a bound, a weight scheme or a model can do, found once, and the checked calls to them."""

import numbers
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.components import (
    Bound,
    Model,
    Nuisance,
    Sample,
    Sensitivity,
    Weights,
    WeightScheme,
)
from nonnocere.contracts.shortcuts import ask
from nonnocere.data.encoded import Encoded
from nonnocere.errors import InputError, PluginError, listing


@attrs.frozen
class CheckedBound:
    """A bound, with what it declares."""

    bound: Bound
    guarantee: str
    needs_two_values: bool
    ignores_order: bool
    exact_on_two_values: bool
    """On a sample that is two-valued by design, it is the exact binomial test."""
    _certifies: Callable[[Sample, float, float], bool] | None

    @classmethod
    def of(cls, bound: Bound) -> "CheckedBound":
        names = "needs_two_values", "ignores_order", "exact_on_two_values"
        needs, ignores, exact = (bool(getattr(bound, name, False)) for name in names)
        return cls(bound, bound.guarantee, needs, ignores, exact, getattr(bound, "certifies", None))

    def passes(self, sample: Sample, limit: float, alpha: float) -> bool:
        """Whether the bound puts the sample's mean below the limit. No rows is no evidence."""
        if len(sample) == 0:
            return False
        if sample.high <= limit and sample.values.min() < limit:  # true by the range alone
            return True
        if self._certifies is None:
            return self.upper(sample, alpha) < limit
        verdict = self._certifies(sample, limit, alpha)
        if not isinstance(verdict, bool | np.bool_):
            name = type(self.bound).__name__
            raise PluginError(f"{name}.certifies gave {verdict!r}. Return a bool.")
        return bool(verdict)

    def upper(self, sample: Sample, alpha: float) -> float:
        """The bound's limit on the sample's mean."""
        upper = self.bound.upper(sample, alpha)
        if not isinstance(upper, numbers.Real) or np.isnan(float(upper)):
            raise PluginError(f"{type(self.bound).__name__}.upper gave {upper!r}. Return a number.")
        return float(upper)


@attrs.frozen
class CheckedScheme:
    """A weight scheme, with the covariates that it reads and any model of bias of its own."""

    scheme: WeightScheme
    columns: tuple[str, ...]
    allows: Callable[..., Any] | None
    _known: dict[tuple[float, float, float], Weights] = attrs.field(factory=dict, eq=False)

    @classmethod
    def of(cls, scheme: WeightScheme) -> "CheckedScheme":
        names = getattr(scheme, "columns", ())
        columns = (names,) if isinstance(names, str) else tuple(names)
        return cls(scheme, columns, getattr(scheme, "allows", None))

    @property
    def custom(self) -> bool:
        """Whether no one factor describes its bias. Its weights are then never taken to cancel."""
        return self.allows is not None or bool(self.columns)

    def covers(self, gamma: float) -> Sensitivity:
        """What it covers at this Γ, checked to be something that a certificate can state."""
        covers, name = self.scheme.sensitivity(gamma), type(self.scheme).__name__
        if (self.custom or covers.assumption) and covers.assignment is None:
            raise PluginError(
                f"{name} has columns, allows() or an assumption, which describe bias in who is "
                "treated, but it says that treatment was randomized. Give "
                "Sensitivity(assignment=...)."
            )
        if self.allows is not None and not covers.assumption:
            raise PluginError(
                f"{name} has its own model of bias, which the certificate must state. Give "
                "Sensitivity(assumption=...) a sentence that describes it."
            )
        return covers

    def confounded(self, gamma: float) -> bool:
        """Whether the true chance of treatment may differ from the nominal one."""
        return self.custom or (self.covers(gamma).assignment or 1.0) > 1

    def covariates(self, rows: Encoded, places: Ints | None = None) -> pd.DataFrame | None:
        """The columns that it reads, in these rows. None if it reads none."""
        if not self.columns:
            return None
        if absent := [name for name in self.columns if name not in rows.names]:
            raise InputError(
                f"The weight scheme {type(self.scheme).__name__} reads {listing(absent)}, which "
                "the study lacks. Add it to covariates or adjust_for, which now hold "
                f"{listing(rows.names)}."
            )
        frame = rows.select(self.columns).frame
        return (frame if places is None else frame.take(places)).reset_index(drop=True)

    def weights(
        self, probability: Floats, ratio: Floats, gamma: float, covariates: pd.DataFrame | None
    ) -> Weights:
        """The scheme's weights. Single numbers for all rows give single numbers."""
        if probability.ndim or ratio.ndim or covariates is not None:
            return self._asked(probability, ratio, gamma, covariates)
        if (key := (float(probability), float(ratio), gamma)) not in self._known:
            self._known[key] = self._asked(probability, ratio, gamma, None)
        return self._known[key]

    def _asked(
        self, probability: Floats, ratio: Floats, gamma: float, covariates: pd.DataFrame | None
    ) -> Weights:
        shape = np.broadcast_shapes(probability.shape, ratio.shape)
        chances, ratios = np.full(shape or 1, probability), np.full(shape or 1, ratio)
        with np.errstate(divide="ignore"):
            found = self.scheme.weights(chances, ratios, gamma, **passing(covariates))
        lower, upper = np.asarray(found.lower, np.float64), np.asarray(found.upper, np.float64)
        fits = lower.shape == upper.shape == chances.shape
        if not (fits and ((lower >= 0) & (lower <= upper)).all()):
            raise PluginError(
                f"{type(self.scheme).__name__}.weights must give each row 0 <= lower <= upper, "
                "never NaN. Run nonnocere.testing.check_weights on it."
            )
        return Weights(lower.reshape(shape), upper.reshape(shape))

    def selection(self, ratio: Floats, gamma: float) -> Weights:
        """The two ends of the density ratio alone."""
        if not self.custom:
            return self.weights(np.ones(()), ratio, gamma, None)
        factor = self.covers(gamma).selection or 1.0
        return Weights(ratio / factor, ratio * factor)

    def allowed(
        self, nominal: Floats, true: Floats, gamma: float, covariates: pd.DataFrame | None
    ) -> Bools:
        """For each row, whether its own model allows this true probability of the arm."""
        assert self.allows is not None
        with np.errstate(all="ignore"):
            found = np.asarray(
                self.allows(nominal.copy(), true.copy(), gamma, **passing(covariates))
            )
        if found.dtype != np.bool_ or found.shape != nominal.shape:
            name = type(self.scheme).__name__
            raise PluginError(f"{name}.allows must give True or False for each row.")
        return found


def passing(covariates: pd.DataFrame | None) -> dict[str, Any]:
    """The keyword that a scheme gets only if it reads covariates."""
    return {} if covariates is None else {"covariates": covariates.copy()}


def reads_covariates(nuisance: Nuisance) -> bool:
    """False if a nuisance declares that it gives the study's own values, or one value for all."""
    return bool(getattr(nuisance, "reads_covariates", True))


def may_fit_tested_rows(nuisance: Nuisance) -> bool:
    """True if a nuisance declares that its fit to a row hardly follows that row's own label."""
    return bool(getattr(nuisance, "fits_smoothly", False))


def is_model(value: object) -> bool:
    """Whether a value can be asked for predictions."""
    return callable(getattr(value, "predict", None))


def probabilities(model: Model, rows: pd.DataFrame | Encoded) -> Floats:
    """A model's answer, checked: one probability for each row, or one for all."""
    if not is_model(model):
        raise PluginError(f"A nuisance's fit gave {model!r:.80}. Return a model with predict().")
    values = np.asarray(ask(model, "predict", rows), dtype=np.float64)
    if values.shape not in ((), (len(rows),)) or not ((values >= 0) & (values <= 1)).all():
        raise PluginError(
            f"{type(model).__name__}.predict must give one probability in [0, 1] for each of "
            f"{len(rows)} rows, but gave shape {values.shape} from {values.min()} to "
            f"{values.max()}."
        )
    return values


def predictions(model: Model, every: Encoded, own: Encoded, places: Ints | slice) -> Floats | float:
    """Its answer for `every` row, checked against that for its `own` rows at these places."""
    first = probabilities(model, own if len(own) else every)
    if first.ndim == 0:
        return float(first)
    if not len(own):
        return first
    values = np.array(np.broadcast_to(probabilities(model, every), len(every)))
    if not np.allclose(values[places], first, rtol=1e-4, atol=1e-6):
        raise PluginError(
            f"{type(model).__name__}.predict gives a row another probability when the rows "
            "around it change. Each row's value must come from its own covariates alone."
        )
    values[places] = first
    return values
