"""The questions that a rule may ask of one covariate. Each says what a missing value answers."""

import math
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from attrs.validators import deep_iterable, instance_of, min_len

from nonnocere.arrays import Bools
from nonnocere.data.encoded import Column, flags_of, numbers_of
from nonnocere.errors import InputError

__all__ = ["Condition", "Flag", "Levels", "Missing", "Threshold", "from_data", "to_data"]

_TEXT, _BOOL = instance_of(str), instance_of(bool)


def finite(_: object, field: "attrs.Attribute[Any]", value: object) -> None:
    """An attrs validator for a finite number."""
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise InputError(f"A rule's {field.name} is {value!r:.40} but must be a finite number.")


def number(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(float(value)).removesuffix(".0")


def _if_missing(missing: bool) -> str:
    return " (or is missing)" if missing else " (and is not missing)"


@attrs.frozen(cache_hash=True)
class Threshold:
    """A number is below a value, or is not."""

    column: str = attrs.field(validator=_TEXT)
    below: bool = attrs.field(validator=_BOOL)
    value: float = attrs.field(validator=finite)
    missing: bool = attrs.field(validator=_BOOL)

    def holds(self, column: pd.Series | Column) -> Bools:
        """Whether each value of the column meets the condition."""
        values = numbers_of(Column.of(column))
        # Any comparison with NaN is false, so negating the opposite one lets missing values in.
        found = values < self.value if self.below != self.missing else values >= self.value
        return ~found if self.missing else found

    def negated(self) -> Self:
        """The opposite condition."""
        return attrs.evolve(self, below=not self.below, missing=not self.missing)

    def __str__(self) -> str:
        return f"{self._phrase}{_if_missing(self.missing)}"

    @property
    def _phrase(self) -> str:
        return f"{self.column} {'<' if self.below else '>='} {number(self.value)}"


@attrs.frozen(cache_hash=True)
class Levels:
    """A category is one of those listed, or is not. An unseen level is none of those listed."""

    column: str = attrs.field(validator=_TEXT)
    inside: bool = attrs.field(validator=_BOOL)
    levels: tuple[str, ...] = attrs.field(
        validator=[deep_iterable(_TEXT, instance_of(tuple)), min_len(1)]
    )
    missing: bool = attrs.field(validator=_BOOL)

    def holds(self, column: pd.Series | Column) -> Bools:
        """Whether each value of the column meets the condition."""
        column, listed = Column.of(column), set(self.levels)
        answers = [self.missing, *((level in listed) == self.inside for level in column.levels)]
        return np.array(answers).take(column.codes)

    def negated(self) -> Self:
        """The opposite condition."""
        return attrs.evolve(self, inside=not self.inside, missing=not self.missing)

    def __str__(self) -> str:
        return f"{self.column} {self._predicate}{_if_missing(self.missing)}"

    @property
    def _predicate(self) -> str:
        verb = ("is" if self.inside else "is not") + (" one of" if len(self.levels) > 1 else "")
        names = ", ".join(f'"{level}"' for level in self.levels)
        return f"{verb} {names}"


@attrs.frozen(cache_hash=True)
class Flag:
    """A boolean is yes, or is no."""

    column: str = attrs.field(validator=_TEXT)
    value: bool = attrs.field(validator=_BOOL)
    missing: bool = attrs.field(validator=_BOOL)

    def holds(self, column: pd.Series | Column) -> Bools:
        """Whether each value of the column meets the condition."""
        values = flags_of(Column.of(column))
        return np.where(np.isnan(values), self.missing, values == self.value)

    def negated(self) -> Self:
        """The opposite condition."""
        return attrs.evolve(self, value=not self.value, missing=not self.missing)

    def __str__(self) -> str:
        return f"{self.column} is {'yes' if self.value else 'no'}{_if_missing(self.missing)}"


@attrs.frozen(cache_hash=True)
class Missing:
    """A value is missing, or is not."""

    column: str = attrs.field(validator=_TEXT)
    missing: bool = attrs.field(validator=_BOOL)

    def holds(self, column: pd.Series | Column) -> Bools:
        """Whether each value of the column meets the condition."""
        return np.equal(Column.of(column).missing, self.missing)

    def negated(self) -> Self:
        """The opposite condition."""
        return attrs.evolve(self, missing=not self.missing)

    def __str__(self) -> str:
        return f"{self.column} is {'missing' if self.missing else 'not missing'}"


Condition = Threshold | Levels | Flag | Missing
"""Any of `Threshold`, `Levels`, `Flag` and `Missing`."""
_TYPES: dict[str, type[Condition]] = {
    "threshold": Threshold,
    "levels": Levels,
    "flag": Flag,
    "missing": Missing,
}


def to_data(condition: Condition) -> dict[str, Any]:
    """A condition as plain data."""
    fields = {k: list(v) if k == "levels" else v for k, v in attrs.asdict(condition).items()}
    return {"type": type(condition).__name__.lower(), **fields}


def from_data(data: Mapping[str, Any]) -> Condition:
    """The inverse of `to_data`."""
    fields: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in data.items()}
    return _TYPES[fields.pop("type")](**fields)


def phrase(condition: Condition) -> str:
    """A condition that no missing value meets, in words that can follow "the patients with"."""
    if isinstance(condition, Threshold):
        return condition._phrase
    if isinstance(condition, Levels):
        return f"{condition.column} = " + " or ".join(f'"{level}"' for level in condition.levels)
    if isinstance(condition, Flag):
        return condition.column if condition.value else f"{condition.column} = no"
    return f"{condition.column} {'missing' if condition.missing else 'recorded'}"
