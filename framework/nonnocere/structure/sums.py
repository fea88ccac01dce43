"""The questions that add something up. Those on one covariate are in `data.conditions`."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from attrs.validators import instance_of, min_len

from nonnocere.arrays import Bools
from nonnocere.data.conditions import Condition, finite
from nonnocere.data.encoded import Encoded
from nonnocere.data.features import Feature
from nonnocere.errors import InputError

DOUBLE_ROUNDING, SINGLE_ROUNDING = 1e-14, 1e-7
"""The share of its size by which a term may be off, if its column has 64-bit or 32-bit floats."""
_MOST_POINTS = 10**6
"""Totals of such points are exact in any language's integers."""


def _pairs(given: Iterable[Any]) -> tuple[Any, ...]:
    return tuple((first, second) for first, second in given)


@attrs.frozen
class WeightedSum:
    """A weighted sum of features is below a threshold, or is not.

    The terms are added in order. A sum within rounding error of the threshold is not below it.
    """

    terms: tuple[tuple[Feature, float], ...] = attrs.field(converter=_pairs, validator=min_len(1))
    """Each feature with its weight, in the covariate's own units."""
    below: bool = attrs.field(validator=instance_of(bool))
    """Whether the answer is yes for the sums below the threshold, or for the others."""
    threshold: float = attrs.field(validator=finite)
    """What the sum is compared with."""

    @terms.validator
    def _are_weighted_features(self, field: "attrs.Attribute[object]", _: object) -> None:
        for feature, weight in self.terms:
            if not isinstance(feature, Feature):
                raise InputError(f"A sum has the term {feature!r:.60}. Give an nc.Feature.")
            finite(self, field, weight)

    def holds(self, rows: Encoded) -> Bools:
        """The answer in each row."""
        total, rounding = np.zeros(len(rows)), np.zeros(len(rows))
        for feature, weight in self.terms:
            part = weight * feature.read(rows)
            single = rows[feature.column].single_precision
            total += part
            rounding += np.abs(part) * (SINGLE_ROUNDING if single else DOUBLE_ROUNDING)
        below = total + rounding < self.threshold
        return below if self.below else ~below


@attrs.frozen
class PointScore:
    """The points of the conditions that a patient meets add up to at most a cut-off."""

    items: tuple[tuple[Condition, int], ...] = attrs.field(converter=_pairs, validator=min_len(1))
    """Each of `nonnocere.conditions` with its whole number of points."""
    most: int = attrs.field()
    """The largest total for which the answer is yes."""

    @most.validator
    def _are_whole_points(self, _: object, most: int) -> None:
        for condition, _points in self.items:
            if not isinstance(condition, Condition):
                raise InputError(f"A score has the item {condition!r:.60}. Use nc.conditions.")
        for points in (most, *(points for _, points in self.items)):
            if type(points) is not int or abs(points) > _MOST_POINTS:
                raise InputError(f"A score has {points!r:.40} points. Give a small whole number.")

    def holds(self, rows: Encoded) -> Bools:
        """The answer in each row."""
        total = np.zeros(len(rows), np.int64)
        for condition, points in self.items:
            total += points * rows.meets(condition)
        return total <= self.most
