"""Read a table file of any supported format into a DataFrame."""

import contextlib
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import get_args

import pandas as pd
import pyarrow as pa

from nonnocere import limits
from nonnocere.data.columns import Kind, rejoin
from nonnocere.data.provenance import Provenance
from nonnocere.errors import InputError, listing, suggestion
from nonnocere.tables import content, formats, labels, margins, selecting, values
from nonnocere.tables.numeric import units_and_limits
from nonnocere.tables.options import Options, strings
from nonnocere.tables.table import Table, fold
from nonnocere.tables.words import Expected


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    sheet: str | int | None = None,
    missing: Sequence[str] = (),
    not_missing: Sequence[str] = (),
    categorical: Sequence[str] = (),
    numeric: Sequence[str] = (),
    columns: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    kinds: Mapping[str, Kind] | None = None,
    levels: Mapping[str, Sequence[str]] | None = None,
    others: bool = False,
    where: Sequence[str] = (),
    first_row: int | None = None,
) -> pd.DataFrame:
    """Read CSV or TSV (also gzipped), xlsx, Parquet, SPSS, Stata or SAS, as people save them.

    Columns come back as numbers, booleans or categories. The index holds each row's number in the
    file, so that later errors name the row that a spreadsheet shows. The frame's attrs tell
    `Study.from_frame` of value labels, missing codes, units and skipped rows.

    Args:
        path: The file. Its content tells its format.
        encoding: The text's encoding, where it is not UTF-8 or UTF-16.
        delimiter: One character, or "comma", "semicolon", "tab", "pipe" or "space".
        decimal: The decimal mark: "." or "point", "," or "comma".
        header_row: The row of column names, counting from 1.
        sheet: A workbook's sheet, by name or counting from 1.
        missing: More spellings of missing, such as "-999", or "age=99" for one column.
        not_missing: Usual spellings of missing that are levels here, such as "NA".
        categorical: Columns to read as levels, exactly as spelt.
        numeric: Columns to read as numbers, in which a limit such as ">85" is its number.
        columns: The only columns to read.
        exclude: Columns not to read.
        kinds: The kinds of columns, such as `study.kinds`, to read a later file as the study was.
        levels: The known levels of columns. A label that differs only in case takes their spelling.
        others: Also return the columns that are not to be read, as far as they can be. No cell of
            theirs draws an error or a warning.
        where: Keep only the rows with these values, such as "sex=F". Values for one column are
            alternatives.
        first_row: The first row of data, where rows of labels or units follow the header.
    """
    options = Options(
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        first_row=first_row,
        sheet=sheet,
        missing=missing,
        not_missing=not_missing,
        categorical=categorical,
        numeric=numeric,
    )
    with naming(path):
        table = open_table(path, options)
        names, options = table.names, options.for_table(table.names)
        if where and len(table.rows):
            table = selecting.select(
                table,
                strings(where),
                lambda whole, named: read_columns(whole, named, options, {}, {}),
            )
        left_out = set(rejoin(strings(exclude), names))
        if unknown := sorted(left_out - set(names)):
            raise InputError(
                f"There is no column {unknown[0]!r} to exclude. {suggestion(unknown[0], names)}"
            )
        wanted = names if columns is None else rejoin(strings(columns), names)
        wanted = [name for name in wanted if name not in left_out]
        frame = read_columns(table, wanted, options, kinds or {}, levels or {})
        margins.warn_of_margins(frame)
        if others:
            frame = Provenance.of(frame).attach(_with_others(frame, table, options))
    del table
    pa.default_memory_pool().release_unused()  # Or Arrow keeps the text's memory for itself.
    return frame


def _with_others(frame: pd.DataFrame, table: Table, options: Options) -> pd.DataFrame:
    """Add the table's remaining columns, as text where their cells fit no one kind."""
    taken = set(table.positions(list(frame.columns)).values())
    found = {}
    for place, name in enumerate(table.names):
        if place in taken or name in frame.columns:
            continue
        for kind in (None, "unordered"):
            expected = Expected(options=options.for_column(name), decimal=table.decimal, kind=kind)
            with contextlib.suppress(InputError), warnings.catch_warnings(action="ignore"):
                found[name] = values.convert(
                    labels.cells(table, place, name, expected), expected
                ).array
                break
    return pd.concat([frame, pd.DataFrame(found, index=frame.index)], axis=1)


@contextlib.contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before the message of any error about it."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected a file's path, not a {type(path).__name__}.")
    try:
        yield
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None
    except MemoryError:
        raise InputError(
            f"{os.fspath(path)}: There is not enough memory to read it. Save only the rows and "
            "columns that are needed."
        ) from None


def open_table(path: str | os.PathLike[str], options: Options) -> Table:
    """Open a file as far as its header and cells, settling no column's kind."""
    file = Path(os.path.expanduser(path))
    data = content.decompress(content.read_bytes(file, limits.FILE_BYTES))
    return selecting.from_first_row(formats.read(data, file, options), options.first_row)


def read_columns(
    table: Table,
    wanted: Sequence[str],
    options: Options,
    kinds: Mapping[str, Kind],
    levels: Mapping[str, Sequence[str]],
) -> pd.DataFrame:
    """Read some of an open table's columns, each as its stated kind or as its cells suggest."""
    if odd := [kind for kind in kinds.values() if kind not in get_args(Kind)]:
        raise InputError(f"Unknown kind {odd[0]!r}. {suggestion(odd[0], get_args(Kind))}")
    categorical = set(table.positions(options.categorical).values())
    numeric = set(table.positions(options.numeric).values())
    if both := [table.names[place] for place in sorted(categorical & numeric)]:
        raise InputError(f"{listing(both)} is both categorical and numeric. Choose one.")
    respelt = {fold(str(name)): kind for name, kind in kinds.items() if name not in wanted}
    found, written = {}, {}
    for name, place in table.positions(wanted).items():
        forced: Kind | None = "numeric" if place in numeric else None
        if place in categorical or (name in levels and forced is None):
            forced = "unordered"
        expected = Expected(
            options=options.for_column(name),
            decimal=table.decimal,
            kind=kinds.get(name) or respelt.get(fold(name), forced),
            levels=strings(levels.get(name)),
            exact=place in categorical,
            limits=place in numeric,
        )
        column = values.convert(labels.cells(table, place, name, expected), expected)
        found[name] = column.array.copy()  # Arrow's own memory cannot be written to.
        if entry := labels.written(table, place, expected) | units_and_limits(column):
            written[name] = entry
    return Provenance(notes=table.notes, columns=written).attach(
        pd.DataFrame(found, index=table.rows, copy=False)
    )
