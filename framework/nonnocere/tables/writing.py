"""Write files whole or not at all, never over an input, and with no live formula in a CSV."""

import codecs
import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from nonnocere.errors import InputError
from nonnocere.tables.csv_cells import csv_bytes

PathLike = str | os.PathLike[str]

_OTHER_FORMATS = (
    *("xlsx", "xlsm", "xlsb", "xls", "ods", "parquet", "pq", "feather", "arrow", "tsv", "tab"),
    *("sav", "zsav", "dta", "xpt", "sas7bdat", "rds", "rdata", "json", "gz", "bz2", "xz", "zip"),
    *("zst", "tex", "html", "docx", "pdf", "png", "svg"),
)


def check_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> Path:
    """Return the file that a write to `path` would replace, or refuse it before work is spent."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    for source in inputs:
        with contextlib.suppress(OSError):
            if source is not None and target.samefile(Path(source).expanduser()):
                raise InputError(
                    f"Writing {path} would replace the input {source}. Choose another name."
                )
    if not os.path.isdir(target.parent):
        raise InputError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"Cannot write {path}: it is a folder or a device. Give a file's name.")
    try:
        with _draft(target):
            return target
    except OSError as error:
        raise _unwritable(path, error) from None


def check_csv(path: PathLike) -> None:
    """As `check_output`, and refuse a name under which other programs would not expect CSV."""
    if Path(path).suffix.lower().removeprefix(".") in _OTHER_FORMATS:
        raise InputError(f"The output is CSV. Name it {Path(path).with_suffix('.csv')}.")
    check_output(path)


def write_atomic(path: PathLike, data: bytes | str, inputs: Iterable[PathLike | None] = ()) -> None:
    """Write a file in one step, so that a failure leaves the old one. Text is written as UTF-8.

    A path that is one of `inputs`, under any name or link, is refused.
    """
    target = check_output(path, inputs)
    try:
        with _draft(target) as file:
            if target.exists():
                shutil.copymode(target, file.name)
            file.write(data.encode(errors="backslashreplace") if isinstance(data, str) else data)
            file.flush()
            os.fsync(file.fileno())
            file.close()
            Path(file.name).replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None


@contextlib.contextmanager
def _draft(target: Path) -> Iterator[BinaryIO]:
    """A new file beside the target, which is removed unless it was renamed."""
    with contextlib.suppress(FileNotFoundError):
        target.stat()  # Fails on a name that is too long, say.
    draft = target.with_name(f".nonnocere-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _unwritable(path: PathLike, error: OSError) -> InputError:
    return InputError(
        f"Cannot write {path}: {error.strerror or error}. Choose another place, or close the "
        "program that has it open."
    )


def write_csv(frame: pd.DataFrame, path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Write `csv_bytes` atomically, marked as UTF-8 where a spreadsheet would otherwise guess."""
    data = csv_bytes(frame)
    write_atomic(path, data if data.isascii() else codecs.BOM_UTF8 + data, inputs)
