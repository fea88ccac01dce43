"""Tell a file's format from its first bytes."""

from pathlib import Path

from nonnocere.errors import InputError
from nonnocere.tables import content, delimited, parquet, statistical, workbook
from nonnocere.tables.options import Options
from nonnocere.tables.table import Table


def read(data: bytes, path: Path, options: Options) -> Table:
    """Read a file's content in whichever format it has, whatever its name says."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        with content.damaged("an Excel workbook"):
            return workbook.read(data, options)
    if options.sheet is not None:
        raise InputError("It is not a workbook, so it has no sheets. Leave out --sheet.")
    if data.startswith(b"PAR1\x15") or (data.startswith(b"PAR1") and data.endswith(b"PAR1")):
        return parquet.read(data)
    for start, (package, reader) in statistical.STARTS.items():
        if data.startswith(start):
            return statistical.read(data, path, package, reader, options)
    return delimited.read(data, options)
