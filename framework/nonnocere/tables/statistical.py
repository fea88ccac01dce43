"""Read SPSS, Stata and SAS files through ReadStat."""

import json
import pickle
import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from nonnocere import limits
from nonnocere.errors import InputError, NonnocereWarning, import_extra
from nonnocere.tables import content, displays, readstat_child
from nonnocere.tables.options import Options
from nonnocere.tables.table import Table, check_shape, numbered

_SAS = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
STARTS = {
    b"$FL2": ("SPSS", "read_sav"),
    b"$FL3": ("SPSS", "read_sav"),
    b"<stata_dta>": ("Stata", "read_dta"),
    _SAS: ("SAS", "read_sas7bdat"),
    b"HEADER RECORD*******LIB": ("SAS", "read_xport"),
    # Before version 13, a Stata file starts with its release, its byte order and a 1.
    **{
        bytes([release, order, 1]): ("Stata", "read_dta")
        for release in range(104, 116)
        for order in (1, 2)
    },
}
"""The package and pyreadstat's reader, by a file's first bytes."""

_RECORD = 80
_ICONV = {"mac-roman": "macintosh", "utf-8-sig": "utf-8", "big5hkscs": "big5-hkscs"}


def read(data: bytes, path: Path, package: str, reader: str, options: Options) -> Table:
    """Read the columns with their labels and declared missing values."""
    import_extra("pyreadstat", "formats", "Reading SPSS, Stata or SAS")
    if reader == "read_xport":
        _check_records(data)
    catalogs = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    catalog = next(filter(Path.is_file, catalogs), None) if reader == "read_sas7bdat" else None
    with content.damaged(f"a file from {package}"):
        found = _in_child(data, reader, catalog, options.encoding)
    check_shape(*found["shape"])
    if reader == "read_xport":
        _check_last_row(data, found["row_bytes"])
    names = list(found["columns"])

    def fetch(position: int) -> pd.Series:
        name = names[position]
        column = pd.Series(found["columns"][name])
        labelled = bool(found["labels"].get(name))
        shown = displays.as_shown(column, package, found["formats"].get(name), labelled)
        # A declared missing value is a code, and no date.
        codes = [low for low, _ in found["missing"].get(name, ())]
        return shown if shown is column else shown.mask(column.isin(codes))

    return Table(
        [str(name or "") for name in names],
        numbered(found["shape"][0]),
        fetch,
        labels={at: found["labels"].get(name, {}) for at, name in enumerate(names)},
        titles={at: found["titles"].get(name) or "" for at, name in enumerate(names)},
        missing={at: found["missing"].get(name, ()) for at, name in enumerate(names)},
        ordinal=frozenset(
            at for at, name in enumerate(names) if found["measures"].get(name) == "ordinal"
        ),
    )


def _in_child(data: bytes, reader: str, catalog: Path | None, encoding: str | None) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "table")
        copy.write_bytes(data)
        arguments = {
            "reader": reader,
            "path": str(copy),
            "catalog": catalog and str(catalog),
            "encoding": encoding and _iconv_name(encoding),
            "cells": limits.CELLS,
        }
        command = [sys.executable, "-P", readstat_child.__file__, json.dumps(arguments)]
        child = subprocess.run(command, capture_output=True, check=False)
    if child.returncode:
        said = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        if "MemoryError" in said:
            raise MemoryError
        if re.search("encoding|codec|character set", said):
            tried = f" as {encoding}" if encoding else ""
            raise InputError(
                f"Its text cannot be decoded{tried}. Name its encoding with --encoding."
            )
        raise RuntimeError(said.partition(": ")[2] or "the reader crashed")
    return pickle.loads(child.stdout)  # The child's own pickle, never the file's.


def _iconv_name(codec: str) -> str:
    """Python's name of an encoding as iconv spells it: euc_jp is EUC-JP."""
    name = _ICONV.get(codec, re.sub(r"^iso(?=\d)", "iso-", codec).replace("_", "-"))
    return name.replace("shift-jis", "shift_jis").upper()


def _headers(data: bytes, name: bytes) -> list[int]:
    """Where the header records of one kind start in a SAS transport file."""
    starts = (found.start() for found in re.finditer(rb"HEADER RECORD\*{7}" + name, data))
    return [start for start in starts if start % _RECORD == 0]


def _check_records(data: bytes) -> None:
    """A transport file states no number of rows, so ReadStat takes whatever follows for rows."""
    if len(data) % _RECORD:
        raise InputError(
            f"It is a SAS transport file, but not a whole number of {_RECORD}-byte records, so it "
            "was cut short or altered. Copy it again, as binary."
        )
    if (tables := len(_headers(data, b"MEMB"))) > 1:
        raise InputError(
            f"It is a SAS transport file that holds {'two' if tables == 2 else tables} tables. "
            "Export the one that you need to a file of its own."
        )


def _check_last_row(data: bytes, row_bytes: int) -> None:
    for start in _headers(data, b"OBS")[:1] if row_bytes else ():
        left_over = (len(data) - start - _RECORD) % row_bytes
        if data[len(data) - left_over :].strip(b" \0"):
            raise InputError(
                "It is a SAS transport file that ends within a row, so it was cut short. Copy it "
                "again."
            )
        rows = (len(data) - start - _RECORD) // row_bytes
        filled = -((start + _RECORD - len(data.rstrip(b"\0"))) // row_bytes)
        if filled < rows:
            warnings.warn(
                f"From row {filled + 1:,} to the last, row {rows:,}, every byte is zero. These may "
                "be the file's padding, but were read as subjects whose values are all 0. If the "
                f"table has fewer than {rows:,} rows, export it again in another format.",
                NonnocereWarning,
                stacklevel=2,
            )
