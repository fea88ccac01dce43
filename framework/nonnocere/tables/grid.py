"""Find the header in rows of text cells, and gather the columns beneath it."""

import itertools
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Ints
from nonnocere.errors import InputError, NonnocereWarning, listing
from nonnocere.tables import numerals
from nonnocere.tables.table import Table, check_shape, tidy

Row = list[str]

_SAMPLE_ROWS = 200
_OPENING_ROWS = 2
_BLOCK_CELLS = 2_000
"""Small blocks are freed before the garbage collector looks at them, which halves the time."""


@attrs.frozen(eq=False)
class Body:
    """The cells under a header, without the empty rows."""

    rows: Ints
    """Each row's place under the header, from 0."""
    column: Callable[[int], pd.Series]
    """The text of the column at a position."""


def find_header(rows: Iterable[Row], header_row: int | None) -> int:
    """The place of the row of column names among a file's rows, from 0."""
    sample = list(itertools.islice(rows, _SAMPLE_ROWS + (header_row or 0)))
    check_shape(0, max(map(len, sample), default=0))
    at = _find_header(sample) if header_row is None else header_row - 1
    if at >= len(sample) or is_empty(sample[at]):
        raise InputError(f"Row {at + 1} is empty. Set --header-row to the row of column names.")
    return at


def gather(
    rows: Iterator[Row],
    header_row: int | None,
    decimal: str | None,
    height: Callable[[int], int] = lambda width: 0,
    split: Callable[[int, int], Body | None] = lambda lines_above, width: None,
) -> Table:
    """Build a table from a file's rows. `decimal` is the mark to assume if no cell shows one.

    `height` gives a number of rows that the file is known to reach, so that too many fail at once.
    `split` may offer a quicker way to the body, given the lines above it and its width.
    """
    sample = list(itertools.islice(rows, _SAMPLE_ROWS + (header_row or 0)))
    at = find_header(sample, header_row)
    header, under = sample[at], sample[at + 1 :]
    check_shape(height(len(header)) - at - 1, len(header))
    lines_above = sum(1 + "".join(row).count("\n") for row in sample[: at + 1])
    body = split(lines_above, len(header)) or _columns(
        itertools.chain(under, rows), len(header), at + 2
    )
    kept = [
        place
        for place, name in enumerate(header)
        if tidy(name) or "".join(body.column(place).tolist()).strip(" \t")
    ]
    shown = numerals.marks_shown(cell.strip() for row in under for cell in row)
    if shown:
        decimal = shown.pop() if len(shown) == 1 else None
    return Table(
        [header[place] for place in kept],
        pd.Index(body.rows.astype(np.int64) + at + 2, name="row"),
        lambda position: body.column(kept[position]),
        decimal,
        opening=body.column(kept[0]).head(_OPENING_ROWS).tolist() if kept else [],
    )


def is_empty(row: Iterable[str]) -> bool:
    """Whether a row holds nothing but white space."""
    return not "".join(row).strip()


def _find_header(sample: Sequence[Row]) -> int:
    """Choose the fullest row above the data; what stands above it is a title."""
    rows = {
        at: {place: word for place, cell in enumerate(row) if (word := cell.strip())}
        for at, row in enumerate(sample)
        if not is_empty(row)
    }
    if not rows:
        raise InputError("It is empty. Give a file with a row of column names and rows of data.")
    width = Counter(len(sample[at]) for at in rows).most_common(1)[0][0]
    fullest = max(sum(place < width for place in row) for row in rows.values())
    repeats = Counter(cell for row in rows.values() for cell in row.items())
    margin = min(min(row) for row in rows.values())
    scores: dict[int, int] = {}
    for at, row in rows.items():
        # A nameless first column holds row numbers, so its gap does not count against a header.
        score = sum(place < width for place in row) + (margin not in row and len(row) > 1)
        data = any(repeats[cell] > 1 or numerals.is_number(cell[1]) for cell in row.items())
        if data and 2 * score > fullest and 2 * max(scores.values(), default=0) > fullest:
            break
        remark = row[min(row)].startswith("# ") and len(sample[at]) != width
        scores[at] = 0 if remark else score
    at = max(scores, key=scores.__getitem__)
    if 2 * sum(map(numerals.is_number, rows[at].values())) > len(rows[at]):
        raise InputError(
            f"Row {at + 1} ({listing(rows[at].values(), 4)}) looks like data, not column names. "
            "Add a row of names, or point to it with --header-row."
        )
    return at


def _columns(rows: Iterator[Row], width: int, first: int) -> Body:
    """Pack blocks of rows into one string a column, a tenth of the memory of separate cells."""
    numbers: list[int] = []
    blocks: list[list[str]] = []
    short: list[int] = []
    numbered = enumerate(rows, first)
    while batch := list(itertools.islice(numbered, _BLOCK_CELLS // width + 50)):
        full = []
        for number, row in batch:
            if not (row and row[0].strip()) and is_empty(row):
                if width > 1:
                    continue
                row = [""]  # In a table of one column, this is how a missing value looks.
            if len(row) < width:
                short.append(number)
                row = row + [""] * (width - len(row))
            elif len(row) > width:
                if not is_empty(row[width:]):
                    raise InputError(
                        f"Row {number} has {len(row)} cells and the header in row {first - 1} has "
                        f"{width}. Quote any cell that holds the delimiter, or set --delimiter "
                        "or --header-row."
                    )
                row = row[:width]
            numbers.append(number)
            full.append(row)
        check_shape(batch[-1][0] - first + 1, width)
        if full:
            blocks.append(["\0".join(column) for column in zip(*full, strict=True)])
    if short:
        warnings.warn(
            f"Row {short[0]} has fewer cells than the header ({len(short):,} such in all), and its "
            "last columns were read as missing. Check that it is not cut short or a footnote.",
            NonnocereWarning,
            stacklevel=2,
        )

    def fetch(place: int) -> pd.Series:
        text = "\0".join(block[place] for block in blocks)
        return pd.Series(text.split("\0") if blocks else [], dtype=object)

    return Body(np.array(numbers, np.intp) - first, fetch)
