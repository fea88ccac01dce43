"""Settle each column's kind, and read its cells as numbers, booleans or levels."""

import itertools
import re
from collections.abc import Mapping

import attrs
import numpy as np
import pandas as pd
from pandas.api import types

from nonnocere.arrays import Bools, Floats
from nonnocere.data import coding, columns
from nonnocere.tables import measures
from nonnocere.tables.levels import read_levels, warn_of_a_level_na
from nonnocere.tables.numeric import missing_numbers, read_numbers
from nonnocere.tables.plain_numbers import EXACT_DIGITS, PADDED, read_plain
from nonnocere.tables.words import (
    MISSING_NUMBER,
    Expected,
    Words,
    like,
    mend_for,
    refuse_words,
    words_of,
)


def convert(column: pd.Series, expected: Expected) -> pd.Series:
    """Read a column of text, or of values that the file's format has already typed."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _from_text(column, expected, bool(column.dtype.ordered))
    if types.is_numeric_dtype(column.dtype):
        return _from_typed(column, expected)
    held = types.infer_dtype(column, skipna=True)
    if held in ("string", "empty"):
        plain = read_plain(column, expected)
        return _from_text(column, expected, None) if plain is None else plain
    if held in ("integer", "decimal") and expected.kind != "numeric" and _is_long(column):
        digits = column.map(lambda code: str(int(code)), na_action="ignore")
        return _from_text(digits, expected, None)
    if held in ("boolean", "integer", "floating", "mixed-integer-float", "decimal"):
        return _from_typed(column.astype("boolean" if held == "boolean" else float), expected)
    if expected.kind is None and types.is_datetime64_any_dtype(column.dtype):
        return column
    numbers = (cell for cell in column.tolist() if isinstance(cell, float | measures.Percentage))
    stored = set(map(columns.level_name, numbers))
    text = column.astype(object).map(columns.level_name, na_action="ignore").astype(object)
    return _from_text(text, attrs.evolve(expected, stored=frozenset(stored)), None)


def labelled(column: pd.Series, labels: Mapping[object, str], ordinal: bool) -> pd.Series:
    """Put value labels in place of codes, if every code in the column has one."""
    codes, found = pd.factorize(column, sort=True)
    names = [labels.get(code) or columns.level_name(code) for code in found.tolist()]
    levels = list(dict.fromkeys(names))
    places = np.array([*pd.Index(levels).get_indexer(pd.Index(names)), -1])[codes]
    return like(column, pd.Categorical.from_codes(places, pd.Index(levels), ordered=ordinal))


def _from_typed(column: pd.Series, expected: Expected) -> pd.Series:
    if expected.options.missing and not types.is_bool_dtype(column.dtype):
        column = column.mask(column.isin(missing_numbers(expected, ".")))
    if expected.kind in ("ordered", "unordered") or (expected.kind is None and _is_long(column)):
        names = labelled(column, {}, False)
        return read_levels(words_of(names, expected), expected, expected.kind == "ordered", True)
    if expected.kind == "boolean" or (expected.kind is None and types.is_bool_dtype(column.dtype)):
        return _booleans(column, columns.flags(column))
    return column


def _from_text(column: pd.Series, expected: Expected, ordered: bool | None) -> pd.Series:
    """`ordered` is None unless the file itself says that the column holds levels."""
    text, kind = words_of(column, expected), expected.kind
    named = text if ordered is None else words_of(column, expected, declared=True)
    if kind in ("ordered", "unordered"):
        return read_levels(named, expected, kind == "ordered", ordered is not None)
    lowered = [word.casefold() for word in text.words]
    gaps = MISSING_NUMBER - {word.casefold() for word in expected.options.not_missing}
    gap = np.array([word in gaps for word in lowered], bool)
    if kind == "boolean" or (kind is None and _is_yes_no(set(lowered) - gaps)):
        flags = np.array([flag(word) for word in lowered])
        refuse_words(text, np.isnan(flags) & ~gap, mend_for("yes or no", kind))
        return _booleans(column, text.spread(flags))
    if kind is None and (ordered is not None or _is_codes(text.words, gap)):
        return read_levels(named, expected, bool(ordered), ordered is not None)
    if kind is None and _is_text(text, gap):
        warn_of_a_level_na(text, expected)
        return read_levels(text, expected, False, False)
    return read_numbers(text, gap, expected)


def flag(word: str) -> float:
    """1 for a word in lower case that means yes, 0 for no, and NaN for any other."""
    word = re.sub(r"^([01])[.,]0+$", r"\1", word)
    return 1.0 if word in columns.YES else 0.0 if word in columns.NO else np.nan


def _is_yes_no(words: set[str]) -> bool:
    return coding.are_yes_no(words) and not words <= {"0", "1"}


def _is_codes(words: list[str], gap: Bools) -> bool:
    """Digits that are names: padded with zeros, as 008 and 038.9 are, or too long for a float."""
    present = list(itertools.compress(words, ~gap))
    if any(map(PADDED.match, present)):
        return all(re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", word) for word in present)
    digits = [word.removeprefix("-") for word in present if len(word) > EXACT_DIGITS]
    long = any(len(word) > EXACT_DIGITS and word.isdigit() for word in digits)
    return long and all(re.fullmatch("-?[0-9]+", word) for word in present)


def _is_long(column: pd.Series) -> bool:
    """Whether stored numbers are whole, and some too long to be anything but codes."""
    present = column.dropna()
    if types.is_bool_dtype(column.dtype) or present.empty:
        return False
    largest = max(float(present.max()), -float(present.min()))
    if largest < 10**EXACT_DIGITS or (column.dtype.kind == "f" and largest > 2**53):
        return False  # Every float above 2**53 is whole, so that shows nothing.
    return all(code == int(code) for code in present.tolist())


def _is_text(text: Words, gap: Bools) -> bool:
    """Words make a column text if they outnumber its numbers, unless those are many and varied.

    "30 y" is a number among many like it; among a few it is a word, as the stage "2a" is.
    """
    units = [measures.unit_key(part.unit) for part in text.parts if part and part.unit]
    kinds = len(set(units))
    measured = len(units) > (5 if kinds == 1 else 12) and kinds <= 4
    number = np.array(
        [bool(part and (measured or not (part.unit or part.limit))) for part in text.parts], bool
    )
    stray = ~number & ~gap
    varied = number.sum() > max(5, stray.sum() / 4)
    return bool(text.rows(stray).sum() > text.rows(number).sum() and not varied)


def _booleans(column: pd.Series, flags: Floats) -> pd.Series:
    gaps = np.isnan(flags)
    return like(column, pd.arrays.BooleanArray(flags == 1, gaps) if gaps.any() else flags == 1)
