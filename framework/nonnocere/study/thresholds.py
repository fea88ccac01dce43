"""Compare a column with a threshold: a number, or a level of an ordered category."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nonnocere.arrays import Floats
from nonnocere.data import coding, columns
from nonnocere.errors import InputError, NonnocereWarning, listing

_ROUNDING = 1e-11
"""The relative error that a few sums and ratios leave, far below what anyone measures."""
_SINGLE_ROUNDING = 4e-7
"""The same for a column that was stored in single precision."""
_MOST_ROUNDING = 1e-4


def rounded_to(column: pd.Series, threshold: float) -> tuple[Floats, tuple[str, ...]]:
    """The numbers, with any within rounding error of the threshold set to it, and a note."""
    read = columns.numbers(column)
    values = np.where(read == threshold, threshold, read.astype(np.float64))
    with np.errstate(over="ignore"):
        single = np.array_equal(read, read.astype(np.float32), equal_nan=True)
    scale = abs(threshold) or float(np.nan_to_num(pd.Series(np.abs(values)).quantile(0.75)))
    error = min(scale * (_SINGLE_ROUNDING if single else _ROUNDING), _MOST_ROUNDING)
    near = (np.abs(values - threshold) <= error) & (values != threshold)
    if not near.any():
        return values, ()
    note = (
        f"In {near.sum():,} rows {column.name!r} is within rounding error of {threshold:.15g}, as "
        f"{float(values[near][0])!r} is, and is read as equal to it."
    )
    return np.where(near, threshold, values), (note,)


def ranks(
    column: pd.Series, way: str, threshold: object, written: Mapping[str, Any]
) -> tuple[Floats, str] | None:
    """Each row's place in the column's order, counted from the threshold, and that level's name.

    None if the column is to be compared as numbers.
    """
    order = _order(column, written)
    if not isinstance(threshold, str):
        if order is None or columns.level_name(threshold) not in order:
            return None
        numbers = pd.Series(pd.to_numeric(order, errors="coerce"))
        if numbers.is_monotonic_increasing:
            return None
        if numbers.notna().all():
            warnings.warn(
                f"The levels of {column.name!r} are ordered {' < '.join(order)}, and {way} follows "
                "that order, not the numbers. To be sure, list the values in "
                f"{coding.flag('loss_value')}.",
                NonnocereWarning,
                stacklevel=5,
            )
    if order is None:
        raise InputError(
            f"{way} is {threshold!r:.60}, but {column.name!r} is not an ordered category. Give a "
            f"finite number, or list the bad values in {coding.flag('loss_value')}. "
            f"It holds {listing(coding.values_of(column))}."
        )
    level = coding.holding(pd.Series(order, name=column.name), threshold, way)[1]
    places = columns.positions(column, order).astype(np.float64)
    return np.where(places < len(order), places - order.index(level), np.nan), level


def _order(column: pd.Series, written: Mapping[str, Any]) -> list[str] | None:
    """The levels of an ordered category, or a file's value labels in the order of their codes."""
    if getattr(column.dtype, "ordered", False):
        return columns.levels(column)[1]
    codes = written.get("codes", {})
    numbers = pd.Series(pd.to_numeric(list(codes), errors="coerce"), list(codes.values()))
    if codes and numbers.notna().all() and set(coding.values_of(column)) <= set(codes.values()):
        return list(dict.fromkeys(numbers.sort_values().index))
    return None
