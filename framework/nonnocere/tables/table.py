"""A file's columns before their kinds are settled, whatever the format."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from nonnocere import limits
from nonnocere.arrays import Bools
from nonnocere.data.columns import level_name
from nonnocere.errors import InputError, listing, suggestion

NO_VALUE = "#FORMULA WITH NO VALUE"
"""What stands in a workbook's cell whose formula was never calculated."""

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))


@attrs.frozen(eq=False)
class Table:
    """Named columns, fetched one at a time so that a large file is never all in memory as text."""

    header: Sequence[str]
    """The names as typed."""
    rows: pd.Index
    """Each row's number as a spreadsheet shows it."""
    fetch: Callable[[int], pd.Series]
    """The column at a position: text as typed, or values where the format stores their type."""
    decimal: str | None = "."
    """The decimal mark to assume where a column does not show its own; None if unknown."""
    labels: Mapping[int, Mapping[object, str]] = attrs.field(factory=dict)
    """The value labels of the columns that have them, by position."""
    titles: Mapping[int, str] = attrs.field(factory=dict)
    """The variable labels, which say what each column is, by position."""
    ordinal: frozenset[int] = frozenset()
    missing: Mapping[int, Sequence[tuple[Any, Any]]] = attrs.field(factory=dict)
    """The ranges of values that the file declares missing, by position. Equal ends are one code."""
    opening: Sequence[str] = ()
    """The first cells of the first column, in a format that may have several rows of headers."""
    notes: tuple[str, ...] = ()
    """Sentences on what of the file is left out or assumed."""

    @property
    def names(self) -> list[str]:
        """The names without padding. A nameless column is "Unnamed: 0" and so on, as in pandas."""
        names = (re.sub(r" *\n *", " ", tidy(name)) for name in self.header)
        return [name or f"Unnamed: {place}" for place, name in enumerate(names)]

    def positions(self, wanted: Sequence[str]) -> dict[str, int]:
        """Find columns by name, or failing that by a name that differs in case or spacing only."""
        names, taken = self.names, set(wanted)
        exact: dict[str, list[int]] = {}
        loose: dict[str, list[int]] = {}
        for place, name in enumerate(names):
            exact.setdefault(name, []).append(place)
            if name not in taken:
                loose.setdefault(fold(name), []).append(place)
        found = {name: exact.get(tidy(name)) or loose.get(fold(name), []) for name in wanted}
        if absent := [name for name, places in found.items() if not places]:
            raise InputError(_absent(absent, names))
        for name, places in found.items():
            if len(places) > 1:
                raise InputError(
                    f"Columns {listing(place + 1 for place in places)} are all named {name!r}. "
                    "Rename all but one."
                )
        return {name: places[0] for name, places in found.items()}

    def keeping(self, kept: Bools, note: str) -> "Table":
        """The table of some of the rows, with a note of why."""
        return attrs.evolve(
            self,
            rows=self.rows[kept],
            fetch=lambda place: self.fetch(place)[kept],
            notes=(*self.notes, note),
        )

    def as_typed(self) -> pd.DataFrame:
        """Every column under its own header, with value labels in place of codes."""
        columns = {}
        for place in range(len(self.header)):
            column = self.fetch(place)
            if labels := self.labels.get(place):
                column = column.astype(object).map(_labelling(labels), na_action="ignore")
            elif column.dtype.kind == "f" and (column.dropna().abs() < 2**53).all():
                column = column.convert_dtypes(convert_floating=False)
            columns[place] = column.set_axis(self.rows)
        return pd.DataFrame(columns, index=self.rows).set_axis(list(self.header), axis=1)


def _labelling(labels: Mapping[object, str]) -> Callable[[object], str]:
    return lambda code: labels.get(code) or level_name(code)


def numbered(rows: int) -> pd.Index:
    """Row numbers for a format that has no row of headers."""
    return pd.RangeIndex(1, rows + 1, name="row")


def tidy(text: str) -> str:
    """Drop padding and invisible marks, and spell each accent in one way."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE).replace("\xa0", " "))
    return text.strip()


def fold(text: str) -> str:
    """The form in which spellings that differ only in case or spacing agree."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", tidy(text))
    return " ".join(text.casefold().split())


def check_shape(rows: int, columns: int, most: int | None = None) -> None:
    """Refuse a table with too many columns or cells."""
    most = most or limits.CELLS
    if columns > limits.COLUMNS:
        raise InputError(
            f"It has {columns:,} columns and the limit is {limits.COLUMNS:,}. Save only the "
            "columns that are needed."
        )
    if rows * columns > most:
        raise InputError(
            f"It has {rows:,} rows of {columns:,} columns and the limit is {most:,} cells. Save "
            "only the rows and columns that are needed."
        )


def _absent(absent: list[str], names: list[str]) -> str:
    others = f" (nor {listing(absent[1:])})" if absent[1:] else ""
    return (
        f"There is no column {absent[0]!r}{others}. {suggestion(absent[0], names)} If those are "
        "not the file's column names, set --header-row or --delimiter."
    )
