"""Split regular rows with Arrow's CSV reader, which is several times as fast as Python's.

Rows are regular if both readers are sure to split them alike and Python's would have nothing to
report. All others are left to Python's, which can say what is wrong and where.
"""

import codecs
import csv
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from nonnocere import limits
from nonnocere.arrays import Bools
from nonnocere.tables import arrow_text
from nonnocere.tables.grid import Body, is_empty

_BLOCK_BYTES = 2**20
_BLOCK_BYTES_PER_COLUMN = 2**12
"""Arrow makes an array for each block of each column, so a wide table needs larger blocks."""


def split(text: str, lines: int, delimiter: str, lines_above: int, width: int) -> Body | None:
    """The rows under the first of the text's `lines`, or None if they are not regular."""
    if width < 2 or delimiter == " " or not delimiter.isascii():
        return None
    if lines * width > 2 * len(text):  # Mostly empty lines, which Arrow would fill with cells.
        return None
    start = 0
    for _ in range(lines_above):
        start = text.find("\n", start) + 1 or len(text)
    try:
        data = pa.py_buffer(text.encode())[len(text[:start].encode()) :]
    except UnicodeError:
        return None
    quoted = text.find('"', start) >= 0
    if data[:3].to_pybytes() == codecs.BOM_UTF8:  # Arrow would drop it.
        return None
    if quoted and not _is_well_quoted(data, delimiter):
        return None
    table = _parse(data, delimiter, width, quoted)
    if table is None or not _is_within_limits(table):
        return None
    filled = _filled_rows(table)
    columns = (table if filled.all() else table.filter(filled)).columns
    if not quoted and text.find(" ", start) >= 0:
        columns = list(map(_unpadded, columns))
    return Body(np.flatnonzero(filled), lambda place: arrow_text.to_column(columns[place]))


def _unpadded(cells: Any) -> Any:
    return pc.ascii_ltrim(cells, " ") if pc.any(pc.starts_with(cells, " ")).as_py() else cells


def _is_well_quoted(data: Any, delimiter: str) -> bool:
    """Whether each quoted cell is closed at its very end, and no cell has padding before it."""
    ends = rf"\x{ord(delimiter):02x}\n"
    cell = rf'(?:"(?:[^"]|"")*"|[^" {ends}][^{ends}]*|)'
    offsets = pa.py_buffer(np.array([0, data.size], np.int64))
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, data])
    return bool(pc.match_substring_regex(whole, rf"\A{cell}(?:[{ends}]{cell})*\z")[0].as_py())


def _parse(data: Any, delimiter: str, width: int, quoted: bool) -> Any:
    """Every cell as text, or None if a row has too many or too few."""
    names = list(map(str, range(width)))
    block = max(_BLOCK_BYTES, width * _BLOCK_BYTES_PER_COLUMN)
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, block_size=block, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, arrow_text.TEXT), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None


def _is_within_limits(table: Any) -> bool:
    """A row that is within the limit on one cell is also far within the limit on a line."""
    longest_row = sum(pc.max(pc.binary_length(cells)).as_py() or 0 for cells in table.columns)
    cells: int = table.num_rows * table.num_columns
    return longest_row <= csv.field_size_limit() and cells <= limits.CELLS


def _filled_rows(table: Any) -> Bools:
    """Mark the rows that are not empty. A visible ASCII character settles nearly all of them."""
    filled = np.zeros(table.num_rows, np.bool_)
    written = filled.copy()
    for cells in table.columns:
        filled |= pc.match_substring_regex(cells, "[!-~]").to_numpy()
        if filled.all():
            return filled
        written |= pc.binary_length(cells).to_numpy() > 0
    unsure = written & ~filled
    rest = (cells.to_pylist() for cells in table.filter(unsure).columns)
    filled[unsure] = [not is_empty(row) for row in zip(*rest, strict=True)]
    return filled
