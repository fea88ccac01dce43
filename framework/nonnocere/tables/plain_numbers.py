"""The quick way through a long column of plain numbers, where nearly every cell may be distinct."""

import re

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nonnocere.tables import arrow_text, numerals
from nonnocere.tables.arrow_text import Cells
from nonnocere.tables.numeric import settled
from nonnocere.tables.table import fold
from nonnocere.tables.words import Expected, like

_FEWEST_ROWS = 1000
_SAMPLE_ROWS = 200
_DIGITS = b"0123456789"
EXACT_DIGITS = 15
"""A float holds every whole number of this many digits."""
PADDED = re.compile("0[0-9][0-9]")
"""How a padded code starts. Two digits, as in 07, are as often a month or an hour."""


def read_plain(column: pd.Series, expected: Expected) -> pd.Series | None:
    """Read a column of text at once if it holds only ungrouped numbers and gaps; else None."""
    options = expected.options
    if expected.kind not in (None, "numeric") or options.not_missing:
        return None
    if any(mark in fold(word) for word in options.missing for mark in ".,"):
        return None  # Which number that is depends on the decimal mark.
    if len(column) < _FEWEST_ROWS or column.hasnans:
        return None
    sample = [cell.strip() for cell in column.head(_SAMPLE_ROWS).tolist()]
    shown = numerals.marks_shown(sample)
    try:
        if len(shown) == 1 and options.decimal in (None, *shown):
            values = _decimals(arrow_text.from_column(column), shown.pop())
        elif any(map(str.isdigit, sample)) and not expected.levels:
            values = _whole_numbers(arrow_text.from_column(column))
        else:
            return None
    except pa.ArrowInvalid:  # Such as "1-2".
        return None
    if values is None:
        return None
    numbers = values.to_numpy(zero_copy_only=False)
    return like(column, settled(numbers, expected, ".") if options.missing else numbers)


def _decimals(cells: Cells, mark: str) -> Cells | None:
    text = arrow_text.joined(cells)
    if text.translate(None, _DIGITS + b"eE+- NA" + mark.encode()):
        return None
    cells = _without_gaps(cells, text)
    if b" " in text:
        cells = pc.ascii_trim(cells, " ")
    if _has_padding(cells):
        return None
    if mark == ",":
        cells = pc.replace_substring(cells, ",", ".")
    values = cells.cast(pa.float64())
    return None if b"N" in text and pc.is_nan(values).true_count else values


def _has_padding(cells: Cells) -> bool:
    """Whether a cell starts as `PADDED` does. Comparing text is far quicker than a pattern."""
    padded = pc.and_(pc.greater_equal(cells, "000"), pc.less(cells, "0:"))
    return bool(padded.true_count) and any(map(PADDED.match, cells.filter(padded).to_pylist()))


def _whole_numbers(cells: Cells) -> Cells | None:
    """Digits that could be a code, being very long or padded with zeros, are not plain."""
    text, lengths = arrow_text.joined(cells), pc.binary_length(cells)
    if text.translate(None, _DIGITS + b"-NA") or pc.max(lengths).as_py() > EXACT_DIGITS:
        return None
    if pc.any(pc.and_(pc.starts_with(cells, "0"), pc.greater(lengths, 1))).as_py():
        return None
    return _without_gaps(cells, text).cast(pa.int64())


def _without_gaps(cells: Cells, text: bytes) -> Cells:
    gaps = pc.equal(pc.binary_length(cells), 0)
    if b"N" in text:
        gaps = pc.or_(gaps, pc.equal(cells, "NA"))
    return pc.if_else(gaps, None, cells) if gaps.true_count else cells
