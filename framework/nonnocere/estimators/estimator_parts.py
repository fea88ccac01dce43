"""Look inside a user's scikit-learn estimator, through its pipelines, ensembles and searches."""

import numbers
from collections.abc import Iterator, Mapping
from typing import Any

from nonnocere.errors import InputError, listing


def seeded_clone(estimator: Any, random_state: int) -> Any:
    """A copy with a seed for each part that has none, such as a splitter or a grid's candidate."""
    from sklearn.base import clone

    copy = clone(estimator)
    for part in _parts(copy):
        seed = getattr(part, "random_state", 0)
        if not (_is_frozen(part) or isinstance(seed, numbers.Integral)):
            part.random_state = random_state
    return copy


def may_give_probabilities(estimator: Any) -> bool:
    """A wrapper may have no `predict_proba` until its fit has settled which model comes last."""
    wraps = sum(hasattr(part, "fit") for part in _parts(estimator)) > 1
    return hasattr(estimator, "predict_proba") or (
        wraps and hasattr(type(estimator), "predict_proba")
    )


def picks_columns(estimator: Any) -> bool:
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
    return any(picks_columns(each) for each in inner if each is not None)


def check_frozen_parts(estimator: Any) -> None:
    """A part that was fitted elsewhere must get the values, and the labels, that it knows."""
    for part in filter(_is_frozen, _parts(estimator)):
        title = f"The frozen {type(part.estimator).__name__}"
        if not picks_columns(estimator):
            raise InputError(
                f"{title} would be given standardised values, not those that it was fitted on. "
                "Give it unfitted, or put its predictions in a column of the study, and name that "
                "as the propensity or as a covariate."
            )
        if (classes := list(getattr(part, "classes_", [0, 1]))) != [0, 1]:
            raise InputError(
                f"{title} predicts {listing(map(str, classes))}, and nothing says which of them "
                "means yes. Fit it on labels of 0 and 1."
            )


def _is_frozen(part: Any) -> bool:
    from sklearn.frozen import FrozenEstimator

    return isinstance(part, FrozenEstimator)


def _parts(value: Any) -> Iterator[Any]:
    """The value and all of its settings, at any depth. A frozen part is the user's, and is shut."""
    if isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _parts(item)
    elif not isinstance(value, type):
        yield value
        if hasattr(value, "get_params") and not _is_frozen(value):
            yield from _parts(value.get_params(deep=False))
