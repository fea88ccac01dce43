"""Value labels and declared missing values, as SPSS, Stata and SAS store them."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from nonnocere.data.columns import level_name
from nonnocere.errors import NonnocereWarning
from nonnocere.tables import values
from nonnocere.tables.table import Table
from nonnocere.tables.words import FEW_LEVELS, Expected


def cells(table: Table, place: int, name: str, expected: Expected) -> pd.Series:
    """A column with its declared missing values gone, and labels for codes where they are meant."""
    column = table.fetch(place).set_axis(table.rows).rename(name)
    declared = table.missing.get(place, ())
    if single := [low for low, high in declared if low == high]:
        column = column.mask(column.isin(single))
    column = without_ranges(column, [(low, high) for low, high in declared if low != high])
    if labels := table.labels.get(place):
        return _with_labels(column, labels, place in table.ordinal, expected)
    return column


def without_ranges(column: pd.Series, ranges: Iterable[Sequence[float | None]]) -> pd.Series:
    """Make each number missing that lies in one of the ranges. An end of None is open."""
    for low, high in ranges:
        numbers = pd.to_numeric(column.astype(object), errors="coerce")
        inside = numbers.between(
            -math.inf if low is None else low, math.inf if high is None else high
        )
        column = column.mask(inside.to_numpy())
    return column


def written(table: Table, place: int, expected: Expected) -> dict[str, Any]:
    """A column's label, codes and ways of writing missing, under the keys of a codebook's entry."""
    declared = table.missing.get(place, ())
    missing = [*expected.options.missing, *(level_name(a) for a, b in declared if a == b)]
    ranges = [(low, high) for low, high in declared if low != high]
    codes, gaps = {}, set(missing)
    for code, label in table.labels.get(place, {}).items():
        ranged = isinstance(code, int | float) and any(a <= code <= b for a, b in ranges)
        if ranged or {level_name(code), label} & gaps:
            missing += [level_name(code), label]
        else:
            codes[level_name(code)] = label
    found = {
        "label": " ".join(table.titles.get(place, "").split()),
        "codes": codes,
        # A label that is also a real code's, or is itself a number, must not take those along.
        "missing": [
            word
            for word in dict.fromkeys(missing)
            if word in gaps or not (word in codes or word in codes.values())
        ],
        "missing_ranges": [[end if abs(end) < 1e300 else None for end in ends] for ends in ranges],
        "not_missing": list(expected.options.not_missing),
    }
    return {key: value for key, value in found.items() if value}


def _with_labels(
    column: pd.Series, labels: Mapping[object, str], ordinal: bool, expected: Expected
) -> pd.Series:
    """Use value labels, unless they only annotate a few values of a measurement."""
    gaps = set(expected.options.missing)
    names = {code: level_name(code) for code in column.dropna().unique().tolist()}
    column = column.mask(
        column.isin([code for code, name in names.items() if {name, labels.get(code)} & gaps])
    )
    codes = column.dropna().unique().tolist()
    named = {code: labels[code] for code in codes if code in labels}
    if expected.kind == "numeric" or not named:
        return column
    if expected.kind is None and len(named) < len(codes) and column.dtype.kind in "iuf":
        code, label = next(iter(named.items()))
        levels = "; if the values are levels, name the column in --categorical"
        warnings.warn(
            f"Column {column.name!r} was read as numbers, since only some of its values have "
            f"labels, such as {label!r} for {names[code]}. If that means missing, say so with "
            f"--missing{levels * (len(codes) <= FEW_LEVELS)}.",
            NonnocereWarning,
            stacklevel=2,
        )
        return column
    if expected.levels and set(map(names.get, codes)) <= set(expected.levels) - {*named.values()}:
        return column  # The study held the codes themselves.
    return values.labelled(column, labels, ordinal)
