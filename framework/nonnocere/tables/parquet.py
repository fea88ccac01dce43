"""Read a Parquet file, one column at a time."""

import base64
import io
from typing import Any

import pandas as pd
import pyarrow as pa

from nonnocere import limits
from nonnocere.data.frames import from_arrow
from nonnocere.errors import listing
from nonnocere.tables import content
from nonnocere.tables.table import Table, check_shape, numbered

_WHAT = "a Parquet file"


def read(data: bytes) -> Table:
    """Open the file, within the limits."""
    from pyarrow import parquet

    with content.damaged(_WHAT):
        file = parquet.ParquetFile(io.BytesIO(data))
        meta, names = file.metadata, file.schema_arrow.names
        check_shape(meta.num_rows, meta.num_columns)
        unpacked = sum(meta.row_group(at).total_byte_size for at in range(meta.num_row_groups))
        if unpacked > limits.FILE_BYTES:
            raise content.too_large("Once decompressed it is", limits.FILE_BYTES)
        # Text stays in its dictionary, where a long value in every row is stored once.
        text = [field.name for field in file.schema_arrow if str(field.type).endswith("string")]
        file = parquet.ParquetFile(io.BytesIO(data), read_dictionary=text)
        categories = _categories(meta)
    kept = [at for at, name in enumerate(names) if not name.startswith("__index_level_")]

    def fetch(position: int) -> pd.Series:
        name = names[kept[position]]
        with content.damaged(_WHAT):
            table = file.read([name], use_threads=False)
            alike = [at for at, found in enumerate(table.column_names) if found == name]
            values = table.column(alike[names[: kept[position]].count(name)])
            if len(values) != meta.num_rows:
                raise ValueError(f"column {name!r} has {len(values):,} of {meta.num_rows:,} rows")
            try:
                column = from_arrow(values)
            except (OverflowError, ValueError):  # Such as a date that Python cannot hold.
                column = from_arrow(values.cast("string"))
        if name in categories and not isinstance(column.dtype, pd.CategoricalDtype):
            return column.astype(pd.CategoricalDtype(ordered=categories[name]))
        return column.astype(object) if name in text else column

    lost = [
        field.name
        for field in file.schema_arrow
        if categories.get(field.name) and not pa.types.is_dictionary(field.type)
    ]
    note = (
        f"The levels of {listing(lost)} are taken in increasing order, since Parquet stores the "
        "order only of levels that are text. For another order, save them as text."
    )
    return Table(
        [names[at] for at in kept], numbered(meta.num_rows), fetch, notes=(note,) * bool(lost)
    )


def _categories(meta: Any) -> dict[str, bool]:
    """Whether each column of categories is ordered. Arrow itself restores only those of text."""
    stored = (meta.metadata or {}).get(b"ARROW:schema")
    fields = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored))) if stored else ()
    return {
        field.name: field.type.ordered for field in fields if pa.types.is_dictionary(field.type)
    }
