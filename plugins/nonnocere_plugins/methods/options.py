"""Checks on the methods' options, as attrs validators."""

import math
import numbers
from typing import Any

import attrs

import nonnocere as nc


def share(_: object, field: "attrs.Attribute[Any]", value: object) -> None:
    """Require a number from 0 up to, but not including, 1."""
    if not isinstance(value, numbers.Real) or not 0 <= float(value) < 1:
        raise nc.InputError(
            f"{field.name} is {value!r} but must be at least 0 and below 1. Write 20% as 0.2."
        )


def positive(_: object, field: "attrs.Attribute[Any]", value: object) -> None:
    """Require a finite number above 0."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise nc.InputError(f"{field.name} is {value!r}. Give a finite number above 0.")


def whole_number(_: object, field: "attrs.Attribute[Any]", value: object) -> None:
    """Require a whole number of at least 1."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise nc.InputError(f"{field.name} is {value!r}. Give a whole number of at least 1.")
