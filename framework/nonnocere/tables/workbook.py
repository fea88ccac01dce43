"""Read one sheet of a workbook as rows of text, so that it is treated much as a CSV is."""

import datetime as dt
import io
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import pandas as pd

from nonnocere import limits
from nonnocere.errors import InputError, import_extra, listing, suggestion
from nonnocere.tables import displays, grid, number_formats, sheet_xml
from nonnocere.tables.measures import Percentage
from nonnocere.tables.options import Options
from nonnocere.tables.table import Table, check_shape

_Corner = tuple[int, int]


def read(data: bytes, options: Options) -> Table:
    """Read the chosen sheet, or the only one that holds a table."""
    calamine = import_extra("python_calamine", "formats", "Reading a workbook")
    data, oversized = sheet_xml.prepare(data) if data.startswith(b"PK") else (data, {})
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheet = _choose(book, options.sheet, calamine, oversized)
    if large := _oversized(sheet, oversized):
        check_shape(large.height, large.width, limits.SHEET_CELLS)
    cells = sheet.to_python(skip_empty_area=False)

    def in_copy(copy: bytes) -> Any:
        other = calamine.CalamineWorkbook.from_filelike(io.BytesIO(copy))
        return other.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)

    number_formats.apply(cells, data, in_copy)
    header = grid.find_header((list(map(_text, row)) for row in cells), options.header_row)
    _spread_merged(cells, sheet.merged_cell_ranges or (), header)
    table = grid.gather((list(map(_text, row)) for row in cells), header + 1, ".")
    # A stored number goes on as a number, so that no decimal mark is guessed for it.
    stored = {_text(c): c for row in cells for c in row if _has_decimals(c)}
    for row in cells:
        for cell in row:
            if isinstance(cell, str):
                stored.pop(cell, None)

    def fetch(place: int) -> pd.Series:
        return pd.Series([stored.get(cell, cell) for cell in table.fetch(place)], dtype=object)

    return attrs.evolve(table, fetch=fetch)


def _has_decimals(cell: object) -> bool:
    return cell % 1 != 0 if isinstance(cell, float) else isinstance(cell, Percentage)


def _spread_merged(
    cells: list[list[Any]], ranges: Iterable[tuple[_Corner, _Corner]], header: int
) -> None:
    """Give a merged cell's value to all that it covers, in rows that hold something else too."""
    for (top, left), (bottom, right) in ranges:
        if header < top < len(cells) and left < len(cells[top]):
            value = cells[top][left]
            for row in cells[top : bottom + 1]:
                if any(cell != "" for cell in row[:left] + row[right + 1 :]):
                    row[left : right + 1] = [value] * len(row[left : right + 1])


def _oversized(sheet: Any, known: Mapping[str, sheet_xml.Oversized]) -> sheet_xml.Oversized | None:
    return known.get(sheet.to_python()[0][0]) if (sheet.height, sheet.width) == (1, 1) else None


def _choose(
    book: Any, wanted: str | int | None, calamine: Any, oversized: Mapping[str, sheet_xml.Oversized]
) -> Any:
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
    # An oversized sheet with fewer cells than a table beside it only has a stray cell far out.
    most = max((sheet.height * sheet.width for sheet in filled), default=0)
    filled += [s for s in sheets if (large := _oversized(s, oversized)) and large.filled >= most]
    if len(filled) > 1:
        raise InputError(
            f"It has several sheets: {listing(sheet.name for sheet in filled)}. Choose one "
            "with --sheet."
        )
    return filled[0] if filled else book.get_sheet_by_index(0)


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return displays.clock(cell) if isinstance(cell, dt.timedelta) else str(cell).replace("\0", "")
