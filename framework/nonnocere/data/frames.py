"""Take a polars frame, an Arrow table or an Arrow-backed column as plain pandas."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nonnocere.errors import InputError, listing

Frame = Any
"""A pandas or polars frame, an Arrow table, or any table with Arrow's stream interface."""


def as_pandas(frame: Frame) -> pd.DataFrame:
    """The frame itself if it is pandas, or else a copy of it that is."""
    if isinstance(frame, pd.DataFrame):
        return frame
    if not hasattr(frame, "__arrow_c_stream__") or not hasattr(frame, "schema"):
        mend = " Call its collect() first." if hasattr(frame, "collect") else ""
        raise InputError(
            f"Expected a pandas DataFrame, a polars DataFrame or an Arrow table, not a "
            f"{type(frame).__name__}.{mend}"
        )
    try:
        table = pa.table(frame)
    except pa.ArrowException as error:
        kinds = frame.schema.items() if isinstance(frame.schema, Mapping) else ()
        wide = [name for name, kind in kinds if "Int128" in str(kind)]
        cause = f"128-bit integers in {listing(wide)}" if wide else error
        raise InputError(
            f"A column has a type that cannot be read ({cause}). Cast it to Int64, Float64 or "
            "String, or drop it."
        ) from None
    found = pd.DataFrame(dict(enumerate(map(from_arrow, table.columns))))
    return found.set_axis(table.column_names, axis=1)


def from_arrow(values: Any) -> pd.Series:
    """An Arrow column with every value whole: integers with gaps do not become floats."""
    kind = values.type
    if pa.types.is_dictionary(kind):
        text = "string" in str(kind.value_type)
        plain = pa.dictionary(
            pa.int32(), pa.large_string() if text else kind.value_type, kind.ordered
        )
        return _categories(values.cast(plain))
    if pa.types.is_integer(kind) and values.null_count:
        whole = pd.UInt64Dtype() if kind == pa.uint64() else pd.Int64Dtype()
        return pd.Series(values.to_pandas(types_mapper={kind: whole}.get).array)
    return pd.Series(values.to_pandas().array)


def _categories(values: Any) -> pd.Series:
    """Unlike pandas' categories, Arrow's dictionary may hold a null, or a value twice."""
    chunks = values.chunks if isinstance(values, pa.ChunkedArray) else [values]
    kind = values.type
    listed = pa.chunked_array([chunk.dictionary for chunk in chunks], kind.value_type)
    levels = listed.filter(pc.invert(pc.is_null(listed, nan_is_null=True))).unique()
    places = [pc.index_in(chunk.dictionary, levels).take(chunk.indices) for chunk in chunks]
    codes = pa.chunked_array(places, pa.int32()).fill_null(-1).to_numpy()
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels.to_pandas()), kind.ordered))


def without_arrow(column: pd.Series) -> pd.Series:
    """The column in one of pandas' own types, if Arrow holds it."""
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    return pd.Series(from_arrow(pa.array(column.array)).array, column.index, name=column.name)
