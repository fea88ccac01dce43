"""Look into an xlsx or ods archive for what its reader would lose or choke on."""

import io
import re
import zipfile
from collections.abc import Mapping

import attrs

from nonnocere import limits
from nonnocere.errors import InputError, listing
from nonnocere.tables import content
from nonnocere.tables.table import NO_VALUE

_SHEET = re.compile(r"xl/.*sheet[^/]*\.xml", re.IGNORECASE)
_COLUMN = re.compile(rb"""\sr=["']([A-Za-z]{1,7})[0-9]""")
_ROW = re.compile(rb"""\sr=["'][A-Za-z]*([0-9]{1,12})""")
_TYPE = re.compile(rb"""\st=["'](\w+)["']""")
_FAR_BELOW_ZERO = rb"-(?:[0-9]{10}|[0-9.]+[eE]\+?[0-9])"
_NEEDS_A_LOOK = re.compile(
    rb"""t=["']e["']|<(?:\w+:)?f[ >/]|v>(?:-?[0-9]{16,}<|%b)""" % _FAR_BELOW_ZERO
)
_CELL = re.compile(
    rb"<(?P<space>(?:\w+:)?)c(?P<settings>\s[^<>]*(?<!/)|)>"
    rb"\s*(?P<formula><(?P=space)f\b[^<>]*(?:/>|>[^<]*</(?P=space)f>))?"
    rb"\s*(?P<stored><(?P=space)v\s*/>|<(?P=space)v>(?P<value>[^<]*)</(?P=space)v>)?\s*</(?P=space)c>"
)
_ODS_CELL = re.compile(
    rb"(?P<tag><table:table-cell\s[^<>]*(?<!/))>"
    rb"(?P<text>\s*<text:p>(?:#[A-Z][A-Z/0]+[!?]?|Err:[0-9]+|(?P<code>0[0-9]+))</text:p>)"
)
_STAND_IN = (
    '<worksheet><sheetData><row r="1"><c r="A1" t="str"><v>{}</v></c></row></sheetData></worksheet>'
)


@attrs.frozen
class Oversized:
    """A sheet that reaches too far to be read."""

    height: int
    width: int
    filled: int


def prepare(data: bytes) -> tuple[bytes, dict[str, Oversized]]:
    """The workbook made safe to read, and the oversized sheets by the one cell left in each.

    The reader would allocate every cell up to the farthest one.
    """
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = list(dict.fromkeys(archive.namelist()))
    if not any(name.startswith("xl/") or name == "content.xml" for name in names):
        raise InputError(f"It is a zip archive of {listing(names, 4)}. Unpack the table first.")
    if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
        raise content.too_large("Once decompressed it is", limits.FILE_BYTES)
    book = archive.read("xl/workbook.xml") if "xl/workbook.xml" in names else b""
    uncalculated = re.search(rb"""fullCalcOnLoad=["'](1|true)""", book) is not None
    changed, oversized = {}, {}
    for number, name in enumerate(filter(_SHEET.fullmatch, names)):
        xml = archive.read(name)
        mended = xml
        if _NEEDS_A_LOOK.search(xml):
            mended = _CELL.sub(lambda cell: _kept_whole(cell, uncalculated), xml)
        height, width = _reach(mended)
        if width > limits.COLUMNS or height * width > limits.SHEET_CELLS:
            key = f"#OVERSIZED {number}"
            oversized[key] = Oversized(
                height, width, xml.count(b"v>") // 2 + xml.count(b"is>") // 2
            )
            mended = _STAND_IN.format(key).encode()
        if mended != xml:
            changed[name] = mended
    if "content.xml" in names:
        changed["content.xml"] = _ODS_CELL.sub(_as_shown, archive.read("content.xml"))
    return with_parts(archive, changed) if changed else data, oversized


def with_parts(archive: zipfile.ZipFile, changed: Mapping[str, bytes]) -> bytes:
    """A copy of the archive with new content for some of its members."""
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            copy.writestr(name, changed.get(name) or archive.read(name))
    return out.getvalue()


def _as_shown(cell: re.Match[bytes]) -> bytes:
    """Retype as text an ods cell that shows an error, or its own number padded with zeros."""
    if cell["code"]:
        stored = rb"""office:value=["']%b(\.0*)?["']""" % (cell["code"].lstrip(b"0") or b"0")
        if not re.search(stored, cell["tag"]):
            return cell[0]
    tag = re.sub(rb"""\s\w+:(string-)?value(-type)?=["'][^"']*["']""", b"", cell["tag"])
    return tag + b' office:value-type="string">' + cell["text"]


def _reach(xml: bytes) -> tuple[int, int]:
    filled = xml[: max(xml.rfind(b"v>"), xml.rfind(b"is>"), 0)]
    letters = max(set(_COLUMN.findall(filled)), key=lambda s: (len(s), s), default=b"")
    width = sum((code - 64) * 26**at for at, code in enumerate(letters.upper()[::-1]))
    return max(map(int, set(_ROW.findall(filled))), default=0), width


def _kept_whole(cell: re.Match[bytes], uncalculated: bool) -> bytes:
    """Retype as text a cell that the reader would empty or round.

    Those are errors such as #DIV/0!, whole numbers too long for a float, and formulas that were
    never calculated, for which a program stores nothing or 0. A number far below zero loses its
    format, since the reader crashes on such a date.
    """
    stated = _TYPE.search(cell["settings"])
    kind, value = stated[1] if stated else b"n", cell["value"] or b""
    no_number = kind == b"n" and (not value or (uncalculated and value == b"0"))
    if cell["formula"] and (no_number or not cell["stored"]):
        value = NO_VALUE.encode()
    elif kind != b"e" and not (kind == b"n" and re.fullmatch(rb"-?[0-9]{16,}", value)):
        crashes = re.match(_FAR_BELOW_ZERO, value)
        return re.sub(rb"""\ss=["'][0-9]+["']""", b"", cell[0], count=1) if crashes else cell[0]
    space, settings = cell["space"], _TYPE.sub(b"", cell["settings"])
    return b'<%bc%b t="str"><%bv>%b</%bv></%bc>' % (space, settings, space, value, space, space)
