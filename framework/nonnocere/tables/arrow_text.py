"""Columns of text held by Arrow, which works on all their cells with no Python object for each."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

TEXT = pa.large_string()
"""The type in which pandas keeps Arrow's text, so that neither has to copy the other's."""

Cells = Any
"""An Arrow array of that type."""


def to_column(cells: Cells) -> pd.Series:
    """The cells, which may be in chunks, as a pandas column."""
    return pd.Series(pd.arrays.ArrowStringArray(cells), copy=False)


def from_column(column: pd.Series) -> Cells:
    """A column of text as one array. A lone surrogate, which UTF-8 cannot hold, is escaped."""
    try:
        cells = pa.array(column, TEXT)
    except UnicodeError:
        cells = pa.array([cell.encode(errors="backslashreplace") for cell in column], TEXT)
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def joined(cells: Cells) -> bytes:
    """The UTF-8 of cells with no nulls, end to end, which is how Arrow stores it."""
    if not len(cells):
        return b""
    _, offsets, data = cells.buffers()
    starts = np.frombuffer(offsets, np.int64, len(cells) + 1, 8 * cells.offset)
    return bytes(memoryview(data)[starts[0] : starts[-1]])
