"""Weight schemes that read covariates, or declare their own model of hidden confounding.

No one factor describes such a scheme. So its weights are never taken to cancel or to be constant,
and it is never asked for the density ratio alone, which `Sensitivity.selection` bounds.
"""

from typing import Any

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.components import Sensitivity, WeightScheme
from nonnocere.errors import InputError, PluginError, listing
from nonnocere.guarantee.odds import Odds


def columns_of(scheme: WeightScheme) -> list[str]:
    """The covariates that a scheme reads."""
    names = getattr(scheme, "columns", ())
    return [names] if isinstance(names, str) else list(names)


def has_own_model(scheme: WeightScheme) -> bool:
    """Whether `allows`, and not `Sensitivity.assignment`, says what the true propensity may be."""
    return hasattr(scheme, "allows")


def is_custom(scheme: WeightScheme) -> bool:
    """Whether a scheme reads covariates or has its own model."""
    return has_own_model(scheme) or bool(columns_of(scheme))


def sensitivity_of(scheme: WeightScheme, gamma: float) -> Sensitivity:
    """What a scheme covers at this Γ, checked to be something that a certificate can state."""
    covers, name = scheme.sensitivity(gamma), type(scheme).__name__
    if (is_custom(scheme) or covers.assumption) and covers.assignment is None:
        raise PluginError(
            f"{name} has columns, allows() or an assumption, which describe bias in who is "
            "treated, but it says that treatment was randomized. Give Sensitivity(assignment=...)."
        )
    if has_own_model(scheme) and not covers.assumption:
        raise PluginError(
            f"{name} has its own model of bias, which the certificate must state. Give "
            "Sensitivity(assumption=...) a sentence that describes it."
        )
    return covers


def covariates_for(
    scheme: WeightScheme, frame: pd.DataFrame, rows: Ints | None = None
) -> pd.DataFrame | None:
    """The columns that a scheme reads, in these rows. None if it reads none."""
    if not (names := columns_of(scheme)):
        return None
    if absent := [name for name in names if name not in frame.columns]:
        raise InputError(
            f"The weight scheme {type(scheme).__name__} reads {listing(absent)}, which the study "
            f"lacks. Add it to covariates or adjust_for, which now hold {listing(frame.columns)}."
        )
    return (frame[names] if rows is None else frame[names].take(rows)).reset_index(drop=True)


def passing(covariates: pd.DataFrame | None) -> dict[str, Any]:
    """The keyword that a scheme gets only if it reads covariates."""
    return {} if covariates is None else {"covariates": covariates.copy()}


def allowed(
    scheme: Any, nominal: Floats, true: Floats, gamma: float, covariates: pd.DataFrame | None
) -> Bools:
    """For each row, whether the scheme's own model allows this true probability of the arm."""
    with np.errstate(all="ignore"):
        found = np.asarray(scheme.allows(nominal.copy(), true.copy(), gamma, **passing(covariates)))
    if found.dtype != np.bool_ or found.shape != nominal.shape:
        raise PluginError(f"{type(scheme).__name__}.allows must give True or False for each row.")
    return found


def tolerance(scheme: WeightScheme, gamma: float, first: Odds, second: Odds) -> float | None:
    """The factor by which a second look may find the odds of treatment off, with no objection.

    A scheme's own model tolerates the corrections if it allows every row's, and otherwise none.
    """
    if not has_own_model(scheme):
        return scheme.sensitivity(gamma).assignment
    frame = first.question.encoded.frame
    nominal, corrected = (np.broadcast_to(odds.chances, len(frame)) for odds in (first, second))
    within = allowed(scheme, nominal, corrected, gamma, covariates_for(scheme, frame))
    return np.inf if (within | (nominal == corrected)).all() else 1.0
