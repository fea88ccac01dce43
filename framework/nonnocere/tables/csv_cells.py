"""Spell a frame as CSV, with no cell that a spreadsheet could run as a formula."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nonnocere.tables import arrow_text
from nonnocere.tables.arrow_text import TEXT, Cells

_SIGNS = r"=+\-@\uff1d\uff0b\uff0d\uff20"
_FORMULA = re.compile(rf"[\t\r]|[\s\ufeff]*[{_SIGNS}]")
# Where the list separator is not the comma, a spreadsheet starts a new cell at these marks.
_INNER_FORMULA = re.compile(rf'([;\t\r\n])(?=[ "]*[{_SIGNS}])')
_NUMBER = re.compile(r"\s*[+-]?([0-9][0-9.,]*|[.,][0-9]+)([eE][+-]?[0-9]+)?%?\s*")
_QUOTED = re.compile(r'[,"\r\n]')
_HARMLESS_BYTES = bytes(byte for byte in range(32, 127) if byte not in b'=+-@,";')
"""A column of these alone needs no quotation mark and no apostrophe."""
_HARMLESS_CELL = r'^(-[0-9][0-9.]*(e[+-]?[0-9]+)?|[\pL0-9][^,";\t\r\n]*|)$'
"""Nor does a negative number, or a cell that starts like a word and holds no separator."""
_BLOCK_CELLS = 2**20
"""Rows are spelt a block at a time, which bounds the memory that it takes."""


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """The frame as UTF-8, without its index. Text that could be a formula gains an apostrophe."""
    names = [pd.Series([str(name)], dtype=object) for name in frame.columns]
    step = _BLOCK_CELLS // max(len(names), 1) + 1
    blocks = (frame.iloc[start : start + step] for start in range(0, len(frame), step))
    rows = (_lines([column for _, column in block.items()]) for block in blocks)
    return b"".join([_lines(names), *rows]) if names else b"\n"


def _lines(columns: list[pd.Series]) -> bytes:
    comma, end, nothing = (pa.scalar(text, TEXT) for text in (",", "\n", ""))
    cells = list(map(_cells, columns))
    if len(cells) == 1:  # An empty line would not be read as a row.
        cells[0] = pc.replace_substring_regex(cells[0], "^$", '""')
    cells[-1] = pc.binary_join_element_wise(cells[-1], end, nothing)
    return arrow_text.joined(pc.binary_join_element_wise(*cells, comma))


def _cells(column: pd.Series) -> Cells:
    """Each value as it stands in the file. A missing one is empty."""
    if isinstance(column.array, pd.Categorical):
        levels = _cells(pd.Series(column.array.categories.tolist(), dtype=object))
        codes = column.array.codes
        return levels.take(pa.array(codes, mask=codes < 0)).fill_null("")
    if isinstance(column.dtype, pd.StringDtype):
        return _escaped(arrow_text.from_column(column.fillna("")))
    words = list(map(str, column.to_numpy() if column.dtype.kind == "f" else column.tolist()))
    for position in np.flatnonzero(column.isna().to_numpy()):
        words[position] = ""
    cells = arrow_text.from_column(pd.Series(words, dtype=object))
    return cells if pd.api.types.is_numeric_dtype(column.dtype) else _escaped(cells)


def _escaped(cells: Cells) -> Cells:
    """Make text inert and quote it. Only the distinct cells that may need it go through Python."""
    if not arrow_text.joined(cells).translate(None, _HARMLESS_BYTES):
        return cells
    suspect = pc.invert(pc.match_substring_regex(cells, _HARMLESS_CELL))
    if not suspect.true_count:
        return cells
    found = cells.filter(suspect).dictionary_encode()
    written = pa.array([_quoted(_inert(text)) for text in found.dictionary.to_pylist()], TEXT)
    return pc.replace_with_mask(cells, suspect, written.take(found.indices))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text


def _inert(text: str) -> str:
    if text.isalnum() or _NUMBER.fullmatch(text):
        return text
    text = _INNER_FORMULA.sub(r"\1'", text.replace("\r\n", "\n").replace("\r", "\n"))
    return f"'{text}" if _FORMULA.match(text) else text
