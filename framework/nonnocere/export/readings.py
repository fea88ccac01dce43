"""How exported code reads a column: the codebook's entry, as tables of spellings."""

import contextlib
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, Literal

import attrs
import pandas as pd

from nonnocere.data import columns
from nonnocere.errors import InputError
from nonnocere.tables import numerals
from nonnocere.tables.conforming import conform
from nonnocere.tables.levels import level_key
from nonnocere.tables.table import fold
from nonnocere.tables.words import MISSING, MISSING_NUMBER

Value = str | float | None
"""A level's name, a number (1 for yes and 0 for no), or None for a missing value."""


@attrs.frozen(kw_only=True)
class Reading:
    """A value is missing if it is in a range; else it is looked up in `exact`, and then `alike`.

    One in neither is its own number, or an unknown level, or an error in a yes/no column.
    """

    kind: Literal["number", "flag", "level"]
    exact: Mapping[str, Value]
    """Spellings that count only as they are."""
    alike: Mapping[str, Value]
    """Spellings that count in any case, and however a number is written."""
    ranges: tuple[tuple[float | None, float | None], ...]
    """Ranges of numbers that mean missing. An end of None is open."""


def reading_of(entry: Mapping[str, Any], named: Iterable[str]) -> Reading:
    """The reading of a column, of which the rule has `named` these levels."""
    ranges = tuple((low, high) for low, high in entry.get("missing_ranges", ()))
    declared = [*entry.get("missing", ()), *entry.get("codes", ())]
    if entry["kind"] in ("ordered", "unordered"):
        exact, alike = _levels(entry, declared, named)
        return Reading(kind="level", exact=exact, alike=alike, ranges=ranges)
    kept = set(map(fold, entry.get("not_missing", ())))
    gaps = sorted({*map(fold, MISSING), *MISSING_NUMBER} - kept)
    alike = dict.fromkeys([*gaps, *entry.get("missing", ())])
    if entry["kind"] == "numeric":
        return Reading(kind="number", exact={}, alike=alike, ranges=ranges)
    alike |= dict.fromkeys(sorted(columns.NO), 0.0) | dict.fromkeys(sorted(columns.YES), 1.0)
    for word in [*declared, *["0", "1"] * bool(declared)]:
        alike.pop(word, None)
        with contextlib.suppress(InputError):
            # Beside its codes, since a 0 is refused only where they show another coding.
            flag = _conformed(entry, [word, *declared])[0]
            alike[word] = None if flag is None else float(flag)
    return Reading(kind="flag", exact={}, alike=alike, ranges=ranges)


def number_in(word: str) -> float | None:
    """The number that a word spells, if it spells one."""
    value = float(numerals.parse([word], ".")[0])
    return value if math.isfinite(value) else None


def _levels(
    entry: Mapping[str, Any], declared: list[str], named: Iterable[str]
) -> tuple[dict[str, Value], dict[str, Value]]:
    levels = list(entry.get("levels", ()))
    words = list(dict.fromkeys([*levels, *named, *declared, *sorted(MISSING)]))
    meant = dict(zip(words, _conformed(entry, words), strict=True))
    sharing: dict[str, list[str]] = {}
    for level in levels:
        sharing.setdefault(level_key(level), []).append(level)
    loose = {key: found[0] for key, found in sharing.items() if len(found) == 1}
    loose |= {level_key(word): word for word in declared}
    alike = {word: meant[word] for word in loose.values()}
    return {word: value for word, value in meant.items() if word not in alike}, alike


def _conformed(entry: Mapping[str, Any], words: list[str]) -> list[Any]:
    """What `predict` makes of each word, so that the tables cannot disagree with it."""
    with warnings.catch_warnings(action="ignore"):
        column = conform(pd.DataFrame({"x": words}, dtype=object), {"x": entry})["x"]
    return [None if pd.isna(value) else value for value in column.tolist()]
