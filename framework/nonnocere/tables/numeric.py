"""Read a column of words as numbers, settling their decimal mark, unit and limits."""

import re
from collections import Counter
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data import columns
from nonnocere.tables import measures, numerals
from nonnocere.tables.table import fold, tidy
from nonnocere.tables.words import (
    FEW_LEVELS,
    Expected,
    Words,
    like,
    mend_for,
    other_ways,
    refuse_words,
)


def read_numbers(text: Words, gap: Bools, expected: Expected) -> pd.Series:
    """Read words as numbers. `gap` marks the words that mean missing."""
    column, parts = text.column, text.parts
    stray = np.array([part is None for part in parts], bool) & ~gap
    few = len(parts) <= FEW_LEVELS
    refuse_words(text, stray, mend_for("a number", expected.kind, few))
    limited = np.array([bool(part and part.limit) for part in parts], bool)
    if not expected.limits:
        mend = "That is a limit. To read each such cell as its number, name the column in --numeric"
        levels = ", or to keep levels, in --categorical" * (few and expected.kind is None)
        columns.refuse(column, text.rows(limited), mend + levels)
    unit = _unit(text, expected)
    bare = attrs.evolve(text, words=[part.number if part else "" for part in parts])
    readings = {mark: numerals.parse(bare.words, mark) for mark in ".,"}
    if expected.stored:
        typed = np.array([word in expected.stored for word in text.words], bool)
        readings[","][typed] = readings["."][typed]
    mark = _decimal_mark(bare, readings, expected)
    found = like(column, settled(text.spread(readings[mark]), expected, mark))
    if unit:
        found.attrs["unit"] = unit
    if limited.any():
        found.attrs["limits"] = [
            [part.limit, float(number)]
            for part, number in zip(parts, readings[mark], strict=True)
            if part and part.limit
        ]
    return found


def settled(values: Floats, expected: Expected, mark: str) -> Floats | Ints:
    """The numbers with NaN for those that mean missing, and as integers if all of them are."""
    values = np.where(np.isin(values, missing_numbers(expected, mark)), np.nan, values)
    whole = bool(np.all((values == np.trunc(values)) & (np.abs(values) < 2**53)))
    return values.astype(np.int64) if whole else values


def missing_numbers(expected: Expected, mark: str) -> Floats:
    """The numbers that the options say mean missing."""
    values = numerals.parse([tidy(word) for word in expected.options.missing], mark)
    return values[~np.isnan(values)]


def units_and_limits(column: pd.Series) -> dict[str, Any]:
    """The "unit" and the "limits" that `read_numbers` took off a column's numbers, if any."""
    return {key: column.attrs[key] for key in ("unit", "limits") if key in column.attrs}


def _unit(text: Words, expected: Expected) -> str:
    """The one unit that the numbers have. Zero needs none, nor any number if the unit is known."""
    parts = {at: part for at, part in enumerate(text.parts) if part and part.number != "0"}
    if not any(part.unit for part in parts.values()):
        return ""
    sizes = text.sizes
    units: Counter[str] = Counter()
    meant = {at: part.unit or _assumed(part.number, expected) for at, part in parts.items()}
    for at, name in meant.items():
        units[name] += int(sizes[at])
    unit = units.most_common(1)[0][0]
    other = np.zeros(len(text.words), bool)
    for at, name in meant.items():
        other[at] = measures.unit_key(name) != measures.unit_key(unit)
    mend = f"Most of its numbers are in {unit!r}: write them all in one unit"
    mend += other_ways(expected.kind, False)
    if not unit:  # Then "11A" is as likely a code as "12 mg" is a dose.
        mend = mend_for("a plain number", expected.kind, len(parts) <= FEW_LEVELS)
    columns.refuse(text.column, text.rows(other), mend)
    return unit


def _assumed(number: str, expected: Expected) -> str:
    """The unit of a number without one. Beside 80%, a bare 0.45 is more likely 45% than 0.45%."""
    fraction = expected.unit == "%" and re.fullmatch(r"-?(0?[.,][0-9]*[1-9][0-9]*|1)", number)
    return "" if fraction else expected.unit


def _decimal_mark(text: Words, readings: dict[str, Floats], expected: Expected) -> str:
    point, comma = (~np.isnan(readings[mark]) for mark in ".,")
    only = {".": text.rows(point & ~comma), ",": text.rows(comma & ~point)}
    mark = expected.options.decimal
    if mark is None and (only["."].any() or only[","].any()):
        mark = max(only, key=lambda mark: int(only[mark].sum()))
    if mark is not None:
        columns.refuse(
            text.column,
            only["," if mark == "." else "."],
            f"The column's decimal mark is {mark!r}: write its numbers one way, or set --decimal",
        )
        return mark
    unclear = text.rows(point & comma & (readings["."] != readings[","]))
    # 1.234 in a file of decimal points is plain, but any other 1.234 or 1,234 might be thousands.
    written = fold("".join(text.words))
    if expected.decimal == "," and "." not in written:
        return ","
    if expected.decimal != "." or "," in written:
        mend = "That mark could be decimal or set off thousands. Say --decimal point or comma"
        columns.refuse(text.column, unclear, mend)
    return "."
