"""A column as its distinct words, and what is known of it beyond its cells."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data import columns
from nonnocere.data.columns import Kind
from nonnocere.tables import measures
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
class Words:
    """A column as its distinct tidied words and each row's place among them (-1 for missing)."""

    column: pd.Series
    words: list[str]
    codes: Ints

    @functools.cached_property
    def parts(self) -> list[measures.Measure | None]:
        return list(map(measures.split, self.words))

    @property
    def sizes(self) -> Ints:
        """How many rows hold each word."""
        return np.bincount(self.codes + 1, minlength=len(self.words) + 1)[1:]

    def spread(self, values: Floats) -> Floats:
        return np.append(values, np.nan)[self.codes]

    def rows(self, marked: Bools) -> Bools:
        return np.append(marked, False)[self.codes]


def words_of(column: pd.Series, expected: Expected, declared: bool = False) -> Words:
    """Tidy a column's cells, and set the missing ones apart.

    `declared` says that the file lists these words as levels, so that NA is one too.
    """
    options = expected.options
    codes, found = pd.factorize(column, sort=isinstance(column.dtype, pd.CategoricalDtype))
    known = set(expected.levels)
    names = map(columns.level_name, found.tolist())
    cells = [name if name in known else tidy(name) for name in names]
    if NO_VALUE in cells:
        mend = "Open the workbook in a spreadsheet and save it, which stores each formula's value"
        columns.refuse(column, codes == cells.index(NO_VALUE), mend)
    gaps = ({""} if declared else MISSING - set(options.not_missing) | {""}) - known
    extra = {fold(word) for word in options.missing}
    places: dict[str, int] = {}
    moved = [
        -1
        if cell in gaps or (extra and fold(cell) in extra)
        else places.setdefault(cell, len(places))
        for cell in cells
    ]
    return Words(column, list(places), np.array([*moved, -1], np.intp)[codes])


def like(column: pd.Series, values: object) -> pd.Series:
    """The values as a column with the same rows and name."""
    return pd.Series(values, index=column.index, name=column.name)


def refuse_words(text: Words, stray: Bools, mend: str) -> None:
    """Refuse words where none belong. In a file's first rows alone, they may be more headers."""
    rows, index = text.rows(stray), text.column.index
    run = int(rows.argmin()) if rows.any() else 0
    if index.name == "row" and 0 < run == rows.sum() <= _HEADER_ROWS and len(rows) > 2 * run:
        mend += f". If the data starts only in row {index[run]}, say --first-row {index[run]}"
    columns.refuse(text.column, rows, mend)


def mend_for(wanted: str, kind: Kind | None, few: bool = True) -> str:
    """What to do about a stray word. `few` says that the column could be levels."""
    return (
        f"Give {wanted} there, or say that it means missing with --missing{other_ways(kind, few)}"
    )


def other_ways(kind: Kind | None, few: bool) -> str:
    """The other ways out, for a column whose kind is only guessed."""
    if kind is not None:
        return ""
    levels = "holds levels, name it in --categorical; if unused," if few else "is unused, name it"
    return f". If the column {levels} in --exclude"
