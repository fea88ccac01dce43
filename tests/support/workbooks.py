"""One column `x` of numbers with number formats, in each kind of workbook, written byte by byte."""

import struct
import zipfile

import pytest

FORMATS = ["General", "0%", "0.0#%;-0.0#%", '0"%"', "00000", "yyyy-mm-dd"]
_IDS = [0, 9, 164, 165, 166, 14]
_CUSTOM = [(number, code) for number, code in zip(_IDS, FORMATS, strict=True) if number > 163]


def xlsx(path, cells):
    """`cells` holds pairs of a number and one of `FORMATS`."""
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["x"])
    for row, (number, code) in enumerate(cells, 2):
        book.active.cell(row, 1, number).number_format = code
    book.save(path)
    return path


def _archive(path, parts):
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


def ods_of(path, cells):
    """`cells` holds pairs of a cell's attributes and the text that it shows."""
    rows = "".join(
        f"<table:table-row><table:table-cell {settings}><text:p>{text}</text:p></table:table-cell>"
        "</table:table-row>"
        for settings, text in [('office:value-type="string"', "x"), *cells]
    )
    table = f'<table:table table:name="S">{rows}</table:table>'
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f"<office:spreadsheet>{table}</office:spreadsheet>",
    }
    return _archive(path, parts)


def ods(path, cells):
    def cell(number, code):
        kind = "percentage" if code.endswith("%") else "float"
        text = f"{number:05}" if code == "00000" else "rounded"
        return f'office:value-type="{kind}" office:value="{number}"', text

    return ods_of(path, [cell(*pair) for pair in cells])


def xlsb(path, cells):
    def record(kind, body=b""):
        start = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
        return bytes([*start, len(body)]) + body

    def text(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    styles = [record(615, struct.pack("<I", len(_CUSTOM)))]
    styles += [record(44, struct.pack("<H", number) + text(code)) for number, code in _CUSTOM]
    styles += [record(616), record(617, struct.pack("<I", len(_IDS)))]
    styles += [record(47, struct.pack("<HH12x", 0, number)) for number in _IDS]
    sheet = [record(148, struct.pack("<4I", 0, len(cells), 0, 0)), record(145)]
    sheet += [record(0, bytes(17)), record(6, bytes(8) + text("x"))]
    for row, (number, code) in enumerate(cells, 1):
        sheet.append(record(0, struct.pack("<I13x", row)))
        sheet.append(record(5, struct.pack("<IId", 0, FORMATS.index(code), number)))
    link = '<Relationships><Relationship Id="r" Type="{}" Target="{}"/></Relationships>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    book = [record(156, bytes(8) + text("r") + text("S")), record(144), record(157), record(132)]
    parts = {
        "_rels/.rels": link.format(f"{kinds}/officeDocument", "xl/workbook.bin"),
        "xl/workbook.bin": b"".join(book),
        "xl/_rels/workbook.bin.rels": link.format(f"{kinds}/worksheet", "worksheets/sheet1.bin"),
        "xl/styles.bin": b"".join([*styles, record(618)]),
        "xl/worksheets/sheet1.bin": b"".join([*sheet, record(146)]),
    }
    return _archive(path, parts)


def xls(path, cells, style_bytes=20):
    """Before Excel 97 a style had 16 bytes."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    book = record(0x809, struct.pack("<HH12x", 0x600, 5))
    for number, code in _CUSTOM:
        book += record(0x41E, struct.pack("<HHx", number, len(code)) + code.encode())
    for number in [0] * 15 + _IDS:
        book += record(0xE0, struct.pack("<HH", 0, number).ljust(style_bytes, b"\0"))
    book += record(0x85, struct.pack("<IHBx", len(book) + 17, 0, 1) + b"S") + record(0xA)
    book += record(0x809, struct.pack("<HH12x", 0x600, 16))
    book += record(0x204, struct.pack("<4Hx", 0, 0, 15, 1) + b"x")
    for row, (number, code) in enumerate(cells, 1):
        book += record(0x203, struct.pack("<3Hd", row, 0, 15 + FORMATS.index(code), number))
    path.write_bytes(_compound_file((book + record(0xA)).ljust(4096, b"\0")))
    return path


def _compound_file(stream):
    """The container of an xls file: a header, a table of sectors, a directory and the stream."""

    def entry(name, kind, child, start, size):
        fields = struct.pack("<HBx3i36xiQ", 2 * len(name) + 2, kind, -1, -1, child, start, size)
        return name.encode("utf-16-le").ljust(64, b"\0") + fields

    fields = struct.pack("<5H10x3I4i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(16) + fields + bytes(8)
    chain = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    directory = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, len(stream))
    return header.ljust(512, b"\xff") + chain.ljust(512, b"\xff") + directory + bytes(256) + stream


WRITERS = {"xlsx": xlsx, "ods": ods, "xlsb": xlsb, "xls": xls}
