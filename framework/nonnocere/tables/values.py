"""Settle each column's kind and read its cells as numbers, booleans or levels."""

import functools
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from pandas.api import types

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data import columns
from nonnocere.data.columns import Kind
from nonnocere.errors import NonnocereWarning, listing
from nonnocere.tables import measures, numerals
from nonnocere.tables.options import Options
from nonnocere.tables.table import NO_VALUE, fold, tidy

MISSING = frozenset(
    {"", ".", "NA", "na", "N/A", "n/a", "N/a", "N.A.", "n.a.", "#N/A", "#NA", "<NA>", "\\N"}
    | {"NaN", "nan", "NAN", "NaT", "NULL", "null", "Null", "(null)", "#NULL!"}
)
MISSING_NUMBER = frozenset({"-", "--", "\u2013", "\u2014", "?", "..", "missing", "na", "nan"})
"""Missing, in any case, among numbers or booleans. Among levels these could be levels."""
_HEADER_ROWS = 3
FEW_LEVELS = 20
"""With more distinct numbers than this, a column is a measurement and not a set of codes."""


@attrs.frozen(kw_only=True)
class Expected:
    """What is known of a column beyond its cells."""

    options: Options
    decimal: str | None
    kind: Kind | None = None
    levels: Sequence[str] = ()
    exact: bool = False
    """Whether levels that differ only in case are different levels."""
    limits: bool = False
    """Whether a cell such as ">85" may be read as its number."""
    unit: str = ""
    """The unit of a number that is written without one."""
    stored: frozenset[str] = frozenset()
    """The words that were numbers already, and so have no decimal mark to guess."""


@attrs.frozen(eq=False)
class _Words:
    """A column as its distinct tidied words and each row's place among them (-1 for missing)."""

    column: pd.Series
    words: list[str]
    codes: Ints

    @functools.cached_property
    def parts(self) -> list[measures.Measure | None]:
        return list(map(measures.split, self.words))

    def spread(self, values: Floats) -> Floats:
        return np.append(values, np.nan)[self.codes]

    def rows(self, marked: Bools) -> Bools:
        return np.append(marked, False)[self.codes]


def convert(column: pd.Series, expected: Expected) -> pd.Series:
    """Read a column of text, or of values that the file's format has already typed."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return _from_text(column, expected, bool(column.dtype.ordered))
    if types.is_numeric_dtype(column.dtype):
        return _from_typed(column, expected)
    held = types.infer_dtype(column, skipna=True)
    if held in ("string", "empty"):
        plain = _plain_decimals(column, expected)
        return _from_text(column, expected, None) if plain is None else _like(column, plain)
    if held in ("boolean", "integer", "floating", "mixed-integer-float", "decimal"):
        return _from_typed(column.astype("boolean" if held == "boolean" else float), expected)
    if expected.kind is None and types.is_datetime64_any_dtype(column.dtype):
        return column
    stored = {columns.level_name(cell) for cell in column.tolist() if isinstance(cell, float)}
    text = column.astype(object).map(columns.level_name, na_action="ignore").astype(object)
    return _from_text(text, attrs.evolve(expected, stored=frozenset(stored)), None)


def written(column: pd.Series) -> dict[str, Any]:
    """The "unit" and the "limits" that `convert` took off a column's numbers, if any."""
    return {key: column.attrs[key] for key in ("unit", "limits") if key in column.attrs}


def labelled(column: pd.Series, labels: Mapping[object, str], ordinal: bool) -> pd.Series:
    """Put value labels in place of codes, if every code in the column has one."""
    codes, found = pd.factorize(column, sort=True)
    names = [labels.get(code) or columns.level_name(code) for code in found.tolist()]
    levels = list(dict.fromkeys(names))
    places = np.array([*pd.Index(levels).get_indexer(pd.Index(names)), -1])[codes]
    return _like(column, pd.Categorical.from_codes(places, pd.Index(levels), ordered=ordinal))


def _like(column: pd.Series, values: object) -> pd.Series:
    return pd.Series(values, index=column.index, name=column.name)


def _from_typed(column: pd.Series, expected: Expected) -> pd.Series:
    if expected.options.missing and not types.is_bool_dtype(column.dtype):
        column = column.mask(column.isin(_missing_numbers(expected, ".")))
    if expected.kind in ("ordered", "unordered"):
        names = labelled(column, {}, False)
        return _levels(_words(names, expected), expected, expected.kind == "ordered", True)
    if expected.kind == "boolean" or (expected.kind is None and types.is_bool_dtype(column.dtype)):
        return _booleans(column, columns.flags(column))
    return column


def _missing_numbers(expected: Expected, mark: str) -> Floats:
    values = numerals.parse([tidy(word) for word in expected.options.missing], mark)
    return values[~np.isnan(values)]


def _plain_decimals(column: pd.Series, expected: Expected) -> Floats | None:
    """The quick way through measurements, where nearly every cell is distinct."""
    options = expected.options
    if expected.kind not in (None, "numeric") or options.missing or options.not_missing:
        return None
    if len(column) < 1000 or column.dtype != object or column.hasnans:
        return None
    cells = column.tolist()
    shown = numerals.marks_shown(cell.strip() for cell in cells[:200])
    if len(shown) != 1 or options.decimal not in (None, *shown):
        return None
    return numerals.parse_plain(cells, shown.pop())


def _words(column: pd.Series, expected: Expected) -> _Words:
    options = expected.options
    codes, found = pd.factorize(column, sort=isinstance(column.dtype, pd.CategoricalDtype))
    known = set(expected.levels)
    names = map(columns.level_name, found.tolist())
    cells = [name if name in known else tidy(name) for name in names]
    if NO_VALUE in cells:
        mend = "Open the workbook in a spreadsheet and save it, which stores each formula's value"
        columns.refuse(column, codes == cells.index(NO_VALUE), mend)
    gaps = (MISSING - set(options.not_missing) | {""}) - known
    extra = {fold(word) for word in options.missing}
    places: dict[str, int] = {}
    moved = [
        -1
        if cell in gaps or (extra and fold(cell) in extra)
        else places.setdefault(cell, len(places))
        for cell in cells
    ]
    return _Words(column, list(places), np.array([*moved, -1], np.intp)[codes])


def _from_text(column: pd.Series, expected: Expected, ordered: bool | None) -> pd.Series:
    """`ordered` is None unless the file itself says that the column holds levels."""
    text, kind = _words(column, expected), expected.kind
    if kind in ("ordered", "unordered"):
        return _levels(text, expected, kind == "ordered", ordered is not None)
    lowered = [word.casefold() for word in text.words]
    gaps = MISSING_NUMBER - {word.casefold() for word in expected.options.not_missing}
    gap = np.array([word in gaps for word in lowered], bool)
    if kind == "boolean" or (kind is None and _is_yes_no(set(lowered) - gaps)):
        flags = np.array([flag(word) for word in lowered])
        _refuse_words(text, np.isnan(flags) & ~gap, _mend("yes or no", kind))
        return _booleans(column, text.spread(flags))
    if kind is None and (ordered is not None or _is_codes(text.words)):
        return _levels(text, expected, bool(ordered), ordered is not None)
    if kind is None and _is_text(text, gap):
        return _levels(text, expected, False, False)
    return _numbers(text, gap, expected)


def _numbers(text: _Words, gap: Bools, expected: Expected) -> pd.Series:
    column, parts = text.column, text.parts
    stray = np.array([part is None for part in parts], bool) & ~gap
    few = len(parts) <= FEW_LEVELS
    _refuse_words(text, stray, _mend("a number", expected.kind, few))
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
    values = text.spread(readings[mark])
    values[np.isin(values, _missing_numbers(expected, mark))] = np.nan
    whole = bool(np.all((values == np.trunc(values)) & (np.abs(values) < 2**53)))
    found = _like(column, values.astype(np.int64) if whole else values)
    if unit:
        found.attrs["unit"] = unit
    if limited.any():
        found.attrs["limits"] = [
            [part.limit, float(number)]
            for part, number in zip(parts, readings[mark], strict=True)
            if part and part.limit
        ]
    return found


def _unit(text: _Words, expected: Expected) -> str:
    """The one unit that the numbers have. Zero needs none, nor any number if the unit is known."""
    parts = {at: part for at, part in enumerate(text.parts) if part and part.number != "0"}
    if not any(part.unit for part in parts.values()):
        return ""
    sizes = np.bincount(text.codes + 1, minlength=len(text.words) + 1)[1:]
    units: Counter[str] = Counter()
    for at, part in parts.items():
        units[part.unit or expected.unit] += int(sizes[at])
    unit = units.most_common(1)[0][0]
    other = np.zeros(len(text.words), bool)
    for at, part in parts.items():
        other[at] = measures.unit_key(part.unit or expected.unit) != measures.unit_key(unit)
    usual = f"are in {unit!r}" if unit else "have no unit"
    mend = f"Most of its numbers {usual}: write them all in one unit"
    columns.refuse(text.column, text.rows(other), mend + _others(expected.kind, False))
    return unit


def _refuse_words(text: _Words, stray: Bools, mend: str) -> None:
    """Refuse words where none belong. In a file's first rows alone, they may be more headers."""
    rows, index = text.rows(stray), text.column.index
    run = int(rows.argmin()) if rows.any() else 0
    if index.name == "row" and 0 < run == rows.sum() <= _HEADER_ROWS and len(rows) > 2 * run:
        mend += f". If the data starts only in row {index[run]}, say --first-row {index[run]}"
    columns.refuse(text.column, rows, mend)


def _mend(wanted: str, kind: Kind | None, few: bool = True) -> str:
    return f"Give {wanted} there, or say that it means missing with --missing{_others(kind, few)}"


def _others(kind: Kind | None, few: bool) -> str:
    """The other ways out, for a column whose kind is only guessed."""
    if kind is not None:
        return ""
    levels = "holds levels, name it in --categorical; if unused," if few else "is unused, name it"
    return f". If the column {levels} in --exclude"


def flag(word: str) -> float:
    """1 for a word in lower case that means yes, 0 for no, and NaN for any other."""
    word = re.sub(r"^([01])[.,]0+$", r"\1", word)
    return 1.0 if word in columns.YES else 0.0 if word in columns.NO else np.nan


def _is_yes_no(words: set[str]) -> bool:
    """A lone F could be female and T with N a tumour, so T and F count only as a pair."""
    if not words <= columns.YES | columns.NO or words <= {"0", "1"}:
        return False
    return not words & {"t", "f"} or bool(words & {"t", "true"} and words & {"f", "false"})


def _is_codes(words: list[str]) -> bool:
    """Digits that are names: padded with zeros to one width, or too long for a float."""
    if not words or not all(word.isascii() and word.isdigit() for word in words):
        return False
    widths = set(map(len, words))
    padded = len(widths) == 1 and min(widths) > 3 and any(word[0] == "0" for word in words)
    return padded or max(widths) > 15


def _is_text(text: _Words, gap: Bools) -> bool:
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


def _decimal_mark(text: _Words, readings: dict[str, Floats], expected: Expected) -> str:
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


def _booleans(column: pd.Series, flags: Floats) -> pd.Series:
    gaps = np.isnan(flags)
    return _like(column, pd.arrays.BooleanArray(flags == 1, gaps) if gaps.any() else flags == 1)


def _levels(text: _Words, expected: Expected, ordered: bool, in_order: bool) -> pd.Series:
    names = _spellings(text, expected)
    found = list(dict.fromkeys(names))
    if not in_order:
        numbers = numerals.parse(found, ".") if all(map(numerals.is_number, found)) else None
        found = sorted(found) if numbers is None else [found[at] for at in np.argsort(numbers)]
    places = {name: at for at, name in enumerate(dict.fromkeys([*expected.levels, *found]))}
    codes = np.array([*(places[name] for name in names), -1])[text.codes]
    return _like(text.column, pd.Categorical.from_codes(codes, pd.Index(list(places)), ordered))


def _spellings(text: _Words, expected: Expected) -> list[str]:
    """Give each word the spelling of the known level, or the commonest one, that it matches."""
    known = set(expected.levels)
    alike: dict[str, list[str]] = {}
    for level in known:
        alike.setdefault(level_key(level), []).append(level)
    sizes = np.bincount(text.codes + 1, minlength=len(text.words) + 1)[1:]
    commonest: dict[str, str] = {}
    names = {}
    for word, _ in Counter(dict(zip(text.words, sizes.tolist(), strict=True))).most_common():
        matches = alike.get(level_key(word), []) if known else []
        if word in known or len(matches) == 1:
            names[word] = word if word in known else matches[0]
        elif expected.exact or matches:
            names[word] = word
        else:
            names[word] = commonest.setdefault(fold(word), word)
    changed = [word for word, name in names.items() if word != name and fold(word) == fold(name)]
    if changed:
        mend = "" if known else " If they are different levels, name the column in --categorical."
        warnings.warn(
            f"In column {text.column.name!r}, {listing(changed, 5)} was read as "
            f"{listing((names[word] for word in changed), 5)}.{mend}",
            NonnocereWarning,
            stacklevel=2,
        )
    return [names[word] for word in text.words]


def level_key(word: str) -> str:
    """What a level keeps when a spreadsheet retypes it: 007 as 7, 2 as 2.0, 0.5 as 0,5."""
    if len(word) < 16 and re.fullmatch(r"-?[0-9]+([.,][0-9]+)?", word):
        return repr(float(word.replace(",", ".")))
    return fold(word)
