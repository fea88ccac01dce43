"""Read one sheet of a workbook as rows of text, so that it is treated exactly as a CSV is."""

import io
import re
import zipfile
from typing import Any

from nonnocere import limits
from nonnocere.errors import InputError, import_extra, listing, suggestion
from nonnocere.tables import content, grid
from nonnocere.tables.options import Options
from nonnocere.tables.table import Table, check_shape

_SHEET = re.compile(r"xl/.*sheet[^/]*\.xml", re.IGNORECASE)
_COLUMN = re.compile(rb"""\sr=["']([A-Za-z]{1,7})[0-9]""")
_ROW = re.compile(rb"""\sr=["'][A-Za-z]*([0-9]{1,12})""")


def read(data: bytes, options: Options) -> Table:
    """Read the chosen sheet, or the only one that holds a table."""
    calamine = import_extra("python_calamine", "formats", "Reading a workbook")
    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        _check_archive(archive)
        data = _with_errors_as_text(archive) or data
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheet = _choose(book, options.sheet, calamine)
    mark = options.decimal or "."
    rows = ([_text(cell, mark) for cell in row] for row in sheet.to_python(skip_empty_area=False))
    return grid.gather(rows, options.header_row, ".")


def _check_archive(archive: zipfile.ZipFile) -> None:
    """Apply the limits first: the reader would allocate every cell up to the farthest one."""
    names = archive.namelist()
    if not any(name.startswith("xl/") or name == "content.xml" for name in names):
        raise InputError(f"It is a zip archive of {listing(names, 4)}. Unpack the table first.")
    if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
        raise content.too_large("Once decompressed it is", limits.FILE_BYTES)
    for name in names:
        if _SHEET.fullmatch(name):
            xml = archive.read(name)
            filled = xml[: max(xml.rfind(b"</v>"), xml.rfind(b"</is>"), 0)]
            letters = max(set(_COLUMN.findall(filled)), key=lambda s: (len(s), s), default=b"")
            width = sum((code - 64) * 26**at for at, code in enumerate(letters.upper()[::-1]))
            height = max(map(int, set(_ROW.findall(filled))), default=0)
            check_shape(height, width, limits.SHEET_CELLS)


def _with_errors_as_text(archive: zipfile.ZipFile) -> bytes | None:
    """Retype cells such as #DIV/0!, if there are any: the reader would silently empty them."""
    sheets = set(filter(_SHEET.fullmatch, archive.namelist()))
    if not any(b' t="e"' in archive.read(name) for name in sheets):
        return None
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            if name in sheets:
                part = re.sub(rb'(<(?:\w+:)?c\b[^<>]*) t="e"', rb'\1 t="str"', part)
            copy.writestr(name, part)
    return out.getvalue()


def _choose(book: Any, wanted: str | int | None, calamine: Any) -> Any:
    names: list[str] = book.sheet_names
    if wanted is not None:
        numbers = {str(at): name for at, name in enumerate(names, 1)}
        name = str(wanted) if str(wanted) in names else numbers.get(str(wanted))
        if name is None:
            raise InputError(f"There is no sheet {wanted!r}. {suggestion(wanted, names)}")
        return book.get_sheet_by_name(name)
    sheets = [
        book.get_sheet_by_name(meta.name)
        for meta in book.sheets_metadata
        if meta.visible == calamine.SheetVisibleEnum.Visible
        and meta.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    filled = [sheet for sheet in sheets if sheet.height > 1]
    filled = [sheet for sheet in filled if sheet.width > 1] or filled  # One column is a read-me.
    if len(filled) > 1:
        raise InputError(
            f"It has several sheets: {listing(sheet.name for sheet in filled)}. Choose one "
            "with --sheet."
        )
    return filled[0] if filled else book.get_sheet_by_index(0)


def _text(cell: object, mark: str) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", mark)
    return str(cell).replace("\0", "")
