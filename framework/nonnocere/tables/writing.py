"""Write files whole or not at all, never over an input, and with no live formula in a CSV."""

import contextlib
import csv
import io
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from nonnocere.errors import InputError

PathLike = str | os.PathLike[str]

_SIGNS = r"=+\-@\uff1d\uff0b\uff0d\uff20"
_FORMULA = re.compile(rf"[\t\r]|[\s\ufeff]*[{_SIGNS}]")
# Where the list separator is not the comma, a spreadsheet starts a new cell at these marks.
_INNER_FORMULA = re.compile(rf'([;\t\r\n])(?=[ "]*[{_SIGNS}])')
# One search of a whole column, its cells set apart by NUL, clears most columns at once.
_SUSPECT = re.compile(rf"\0(?!-[0-9][0-9.,]*\0)[\s\ufeff]*[{_SIGNS}]|[;\t\r\n]")
_NUMBER = re.compile(r"\s*[+-]?([0-9][0-9.,]*|[.,][0-9]+)([eE][+-]?[0-9]+)?\s*")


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


def csv_text(frame: pd.DataFrame) -> str:
    """The frame as CSV without its index. Text that could run as a formula gains an apostrophe."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow([_inert(name) for name in frame.columns])
    writer.writerows(zip(*(_cells(column) for _, column in frame.items()), strict=True))
    return out.getvalue()


def write_csv(frame: pd.DataFrame, path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Write `csv_text` atomically, marked as UTF-8 where a spreadsheet would otherwise guess."""
    text = csv_text(frame)
    write_atomic(path, text if text.isascii() else f"\ufeff{text}", inputs)


def _cells(column: pd.Series) -> list[str]:
    if pd.api.types.is_numeric_dtype(column.dtype):
        cells = list(map(str, column.to_numpy() if column.dtype.kind == "f" else column.tolist()))
    else:
        cells = list(map(str, column.tolist()))
        if _SUSPECT.search("\0" + "\0".join(cells) + "\0") or any("\0" in c for c in cells):
            cells = list(map(_inert, cells))
    for position in np.flatnonzero(column.isna().to_numpy()):
        cells[position] = ""
    return cells


def _inert(value: object) -> str:
    text = str(value)
    if text.isalnum() or _NUMBER.fullmatch(text):
        return text
    text = _INNER_FORMULA.sub(r"\1'", text.replace("\r\n", "\n").replace("\r", "\n"))
    return f"'{text}" if _FORMULA.match(text) else text
