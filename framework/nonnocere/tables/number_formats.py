"""The number formats that change what a workbook's cell means: percentages and padded codes.

The workbook reader tells only one thing of a cell's format, which is whether it is a date. So the
cells of another format are found in a copy of the workbook where they alone are dates.
"""

import datetime as dt
import html
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import attrs

from nonnocere.errors import NonnocereWarning
from nonnocere.tables.measures import Percentage, padded
from nonnocere.tables.sheet_xml import with_parts

Cells = list[list[Any]]

_GENERAL, _DATE = 0, 14
_BUILT_IN = {9: "0%", 10: "0.00%"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')
_ODS_PERCENTAGE = re.compile(rb"""<[^<>]*value-type=["']percentage["'][^<>]*>""")


@attrs.frozen
class _Copies:
    """The meanings that a workbook's formats have, and how to make the copy that marks one."""

    meanings: set[str]
    marking: Callable[[str | None], bytes]


def apply(cells: Cells, data: bytes, read: Callable[[bytes], Cells]) -> None:
    """Mend a sheet's cells in place. `read` gives the same sheet's cells in a copy of `data`."""
    copies = _copies(data)
    if copies is None:
        warnings.warn(
            "The workbook's number formats cannot be read, so a cell that shows 80% was read as "
            "0.8. If it has percentages, save it as xlsx or CSV.",
            NonnocereWarning,
            stacklevel=2,
        )
        return
    for meaning in sorted(copies.meanings - {""}):
        for row, at, marked in _beside(cells, read(copies.marking(meaning))):
            if _is_number(row[at]) and not _is_number(marked):
                row[at] = Percentage(row[at]) if meaning == "%" else padded(row[at], len(meaning))
    # The reader takes a negative date, such as the code -99, for a time of day.
    if any(isinstance(cell, dt.time) for row in cells for cell in row):
        for row, at, stored in _beside(cells, read(copies.marking(None))):
            if isinstance(row[at], dt.time) and _is_number(stored) and stored < 0:
                row[at] = stored


def _beside(cells: Cells, others: Cells) -> Iterator[tuple[list[Any], int, Any]]:
    for row, other in zip(cells, others, strict=True):
        yield from ((row, at, cell) for at, cell in enumerate(other))


def _is_number(cell: object) -> bool:
    return type(cell) in (float, int)


def _meaning(code: str) -> str:
    """A format as "%" if it multiplies by 100, as its zeros if it pads, and otherwise as ""."""
    bare = _LITERAL.sub("", code).partition(";")[0]
    return "%" if "%" in bare else bare if re.fullmatch("0{2,15}", bare) else ""


def _copies(data: bytes) -> _Copies | None:
    if not data.startswith(b"PK"):
        return _xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    readers = {"xl/styles.xml": _xlsx, "xl/styles.bin": _xlsb, "content.xml": _ods}
    name = next((name for name in archive.namelist() if name.lower() in readers), None)
    if name is None:
        return _Copies(set(), lambda _: data)
    part = readers[name.lower()](archive.read(name))
    return part and _Copies(
        part.meanings, lambda meaning: with_parts(archive, {name: part.marking(meaning)})
    )


def _ods(xml: bytes) -> _Copies:
    """Here a percentage is a type of cell, and is marked by making it text."""
    return _Copies(
        {"%"} if _ODS_PERCENTAGE.search(xml) else set(),
        lambda _: _ODS_PERCENTAGE.sub(
            lambda tag: tag[0].replace(b":value=", b":string-value="), xml
        ),
    )


def _xlsx(xml: bytes) -> _Copies:
    styles = re.search(rb"cellXfs[^<>]*>.*cellXfs>|\Z", xml, re.DOTALL)
    start, end = styles.span() if styles else (0, 0)
    number = re.compile(rb"""numFmtId=["'](\d+)""")
    codes = {
        int(found[1]): html.unescape(code[2].decode(errors="replace"))
        for tag in re.findall(rb"""numFmt\s(?:[^<>"']|"[^"]*"|'[^']*')*""", xml[:start])
        if (found := number.search(tag)) and (code := re.search(rb"""Code=(["'])(.*?)\1""", tag))
    }
    places = {found.span(1): int(found[1]) for found in number.finditer(xml, start, end)}
    return _restyling(xml, codes, places, lambda number: b"%d" % number)


def _xlsb(part: bytes) -> _Copies | None:
    """The records are BrtBeginCellXFs, BrtXF and BrtFmt of Microsoft's [MS-XLSB]."""
    styles = re.search(rb"(?s)\xe9\x04\x04.{4}((?:\x2f\x10.{16})+)", part)
    if styles is None:
        return None
    codes = {}
    for found in re.finditer(rb"(?s)(?=\x2c([\x08-\x7f])(..)(.)\0\0\0)", part[: styles.start()]):
        if found[1][0] == 6 + 2 * found[3][0]:
            text = part[found.end(3) + 3 : found.end(1) + found[1][0]]
            codes[_short(found[2])] = text.decode("utf-16-le", "replace")
    return _binary(part, codes, range(styles.start(1) + 4, styles.end(), 18))


def _xls(data: bytes) -> _Copies | None:
    """The records are XF, of which there are at least 16, and Format of Microsoft's [MS-XLS]."""
    styles = re.search(rb"(?s)(?:\xe0\0\x14\0.{20}){16,}", data)
    if styles is None:
        return None
    codes = {}
    for found in re.finditer(rb"(?s)(?=\x1e\x04(..)(..)..([\0\x01]))", data[: styles.start()]):
        text = data[found.end(3) : found.end(1) + _short(found[1])]
        codes[_short(found[2])] = text.decode("utf-16-le" if found[3][0] else "latin-1", "replace")
    return _binary(data, codes, range(styles.start() + 6, styles.end(), 24))


def _short(two_bytes: bytes) -> int:
    return int.from_bytes(two_bytes, "little")


def _binary(part: bytes, codes: Mapping[int, str], starts: range) -> _Copies:
    places = {(at, at + 2): _short(part[at : at + 2]) for at in starts}
    return _restyling(part, codes, places, lambda number: number.to_bytes(2, "little"))


def _restyling(
    part: bytes,
    codes: Mapping[int, str],
    places: Mapping[tuple[int, int], int],
    spell: Callable[[int], bytes],
) -> _Copies:
    """`places` gives the span of the part at which each style names its format, and that format."""
    known = {**_BUILT_IN, **codes}
    meanings = {span: _meaning(known.get(number, "")) for span, number in places.items()}

    def marking(marked: str | None) -> bytes:
        copy = bytearray(part)
        for (start, end), meaning in reversed(meanings.items()):
            copy[start:end] = spell(_DATE if meaning == marked else _GENERAL)
        return bytes(copy)

    return _Copies(set(meanings.values()), marking)
