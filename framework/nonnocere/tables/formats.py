"""Tell a file's format from its first bytes, and read the formats that store typed columns."""

import contextlib
import io
import json
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from nonnocere import limits
from nonnocere.errors import InputError, NonnocereError, import_extra
from nonnocere.tables import content, delimited, readstat_child, workbook
from nonnocere.tables.options import Options
from nonnocere.tables.table import Table, check_shape

_SAS = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_PACKAGES = {
    b"$FL2": ("SPSS", "read_sav"),
    b"$FL3": ("SPSS", "read_sav"),
    b"<stata_dta>": ("Stata", "read_dta"),
    _SAS: ("SAS", "read_sas7bdat"),
    b"HEADER RECORD*******LIB": ("SAS transport", "read_xport"),
    # Before version 13, a Stata file starts with its release, its byte order and a 1.
    **{
        bytes([release, order, 1]): ("Stata", "read_dta")
        for release in range(104, 116)
        for order in (1, 2)
    },
}


def read(data: bytes, path: Path, options: Options) -> Table:
    """Read a file's content in whichever format it has, whatever its name says."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with _damaged("an Excel workbook"):
            return workbook.read(data, options)
    if options.sheet is not None:
        raise InputError("It is not a workbook, so it has no sheets. Leave out --sheet.")
    if data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        with _damaged("a Parquet file"):
            return _parquet(data)
    for start, (package, reader) in _PACKAGES.items():
        if data.startswith(start):
            with _damaged(f"a file from {package}"):
                return _statistical(data, path, reader, options)
    return delimited.read(data, options)


@contextlib.contextmanager
def _damaged(what: str) -> Iterator[None]:
    """Turn a reader's own failures, whose types are not documented, into one clear error."""
    try:
        yield
    except (NonnocereError, Warning):
        raise
    except Exception as error:
        raise InputError(
            f"It starts like {what} but cannot be read as one ({str(error)[:200]}). It may be "
            "damaged, cut short or protected by a password: export it again."
        ) from None


def _numbered(rows: int) -> pd.Index:
    return pd.RangeIndex(1, rows + 1, name="row")


def _parquet(data: bytes) -> Table:
    parquet = import_extra("pyarrow.parquet", "formats", "Reading Parquet")
    file = parquet.ParquetFile(io.BytesIO(data))
    meta = file.metadata
    check_shape(meta.num_rows, meta.num_columns)
    unpacked = sum(meta.row_group(at).total_byte_size for at in range(meta.num_row_groups))
    if unpacked > limits.FILE_BYTES:
        raise content.too_large("Once decompressed it is", limits.FILE_BYTES)
    # Text stays in its dictionary, where a long value in every row is stored once.
    text = [field.name for field in file.schema_arrow if str(field.type).endswith("string")]
    table = parquet.ParquetFile(io.BytesIO(data), read_dictionary=text).read()
    names = table.column_names
    kept = [at for at, name in enumerate(names) if not name.startswith("__index_level_")]

    def fetch(position: int) -> pd.Series:
        with _damaged("a Parquet file"):
            column: pd.Series = table.column(kept[position]).to_pandas()
        return column.astype(object) if names[kept[position]] in text else column

    return Table([names[at] for at in kept], _numbered(table.num_rows), fetch)


def _statistical(data: bytes, path: Path, reader: str, options: Options) -> Table:
    import_extra("pyreadstat", "formats", "Reading SPSS, Stata or SAS")
    catalogs = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    catalog = next(filter(Path.is_file, catalogs), None) if reader == "read_sas7bdat" else None
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table")
        copy.write_bytes(data)
        arguments = {
            "reader": reader,
            "path": str(copy),
            "catalog": catalog and str(catalog),
            "encoding": options.encoding and options.encoding.replace("iso8859", "iso-8859"),
            "cells": limits.CELLS,
        }
        command = [sys.executable, "-P", readstat_child.__file__, json.dumps(arguments)]
        child = subprocess.run(command, capture_output=True, check=False)
    if child.returncode:
        said = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if "encoding" in said or "codec" in said:
            raise InputError("Its text cannot be decoded. Name its encoding with --encoding.")
        raise RuntimeError(said.partition(": ")[2] or "the reader crashed")
    found = pickle.loads(child.stdout)  # The child's own pickle, never the file's.
    check_shape(*found["shape"])
    names = list(found["columns"])
    return Table(
        [str(name or "") for name in names],
        _numbered(found["shape"][0]),
        lambda position: pd.Series(found["columns"][names[position]]),
        labels={at: found["labels"].get(name, {}) for at, name in enumerate(names)},
        ordinal=frozenset(
            at for at, name in enumerate(names) if found["measures"].get(name) == "ordinal"
        ),
    )
