"""Split CSV, TSV and their relatives into rows, finding the delimiter."""

import contextlib
import csv
import functools
import io
import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterator

import pandas as pd

from nonnocere import limits
from nonnocere.errors import InputError, NonnocereWarning
from nonnocere.tables import arrow_text, content, grid, numerals, regular
from nonnocere.tables.options import Options
from nonnocere.tables.table import Table, check_shape

_DELIMITERS = "\t;|,"
"""In order of preference on a tie: a comma is the likeliest to occur inside cells."""
_SAMPLE_LINES = 200
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_MARKUP = re.compile(r'\s*(<\?xml|<!doctype|<html|<table|%PDF|\{\s*"|\[\s*\{)', re.IGNORECASE)


def read(data: bytes, options: Options) -> Table:
    """Read delimited text."""
    text = content.decode(data, options.encoding)
    text = _with_newlines(text).rstrip("\n")
    lines = text.count("\n") + 1
    if lines > limits.LINES:
        raise InputError(f"It has more than the limit of {limits.LINES:,} lines. Split it.")
    if _MARKUP.match(text):
        raise InputError("It is a web page, a document or JSON, not a table. Save it as CSV.")
    delimiter = options.delimiter
    if declared := _DECLARED.match(text):
        delimiter = delimiter or (declared[1] if declared[1] != '"' else None)
        text = text[declared.end() - 1 :]
    delimiter = delimiter or _sniff(text[: 2**18], options.header_row or 1)
    if '"' in text and '" ' in text and delimiter != " ":
        text = _unpad_quoted(text, delimiter)
    rows = _spaced_rows(text) if delimiter == " " else _rows(text, delimiter)
    # Semicolons are what spreadsheets write where the comma is the decimal mark.
    decimal = None if delimiter == ";" else "."
    height = functools.partial(_least_rows, text, lines)
    split = functools.partial(regular.split, text, lines, delimiter)
    table = grid.gather(rows, options.header_row, decimal, height, split)
    if '"' in text and not (len(table.rows) and table.rows[-1] == lines):
        _warn_of_merged_rows(table, text, delimiter)
    return table


def _warn_of_merged_rows(table: Table, text: str, delimiter: str) -> None:
    """Two stray quotation marks make one cell of all between them, which then looks like rows.

    A doubled mark in a cell's text shows that it was quoted on purpose.
    """
    last = len(table.header) - 1
    for place, name in enumerate(table.header):
        for cell in [name, *_of_several_lines(table.fetch(place), delimiter * bool(last))]:
            first, *rest = cell.split("\n")
            if (
                rest
                and not any('"' in part and part != '"' for part in first.split(delimiter))
                and first.count(delimiter) >= last - place
                and rest[-1].count(delimiter) >= place
                and all(line.count(delimiter) >= last for line in rest[:-1] if line.strip())
            ):
                line = text.count("\n", 0, text.find(cell.replace('"', '""'))) + 1
                warnings.warn(
                    f"A quotation mark opens in line {line} and closes in line {line + len(rest)}, "
                    f"so those lines were read as one row, with {cell[:40]!r} in one cell. If they "
                    "are separate rows, remove the two marks.",
                    NonnocereWarning,
                    stacklevel=2,
                )
                return


def _of_several_lines(column: pd.Series, mark: str) -> list[str]:
    """The distinct cells that hold both a line break and the mark."""
    text = arrow_text.joined(arrow_text.from_column(column))
    if b"\n" not in text or mark.encode() not in text:
        return []
    return [cell for cell in column.unique().tolist() if "\n" in cell and mark in cell]


def _with_newlines(text: str) -> str:
    """End every line in a newline alone. One pass does for most files that need any."""
    plain = text.replace("\r\n", "\n") if "\r" in text else text
    if "\r" not in plain:
        return plain
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _least_rows(text: str, lines: int, width: int) -> int:
    """A quick lower bound on the rows: a line that ends within quotes does not end one."""
    if '"' not in text:
        return lines
    if lines * width <= limits.CELLS:
        return 0
    quotes = itertools.accumulate(line.count('"') for line in _lines(text))
    return sum(1 - total % 2 for total in quotes)


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**20) + 1 or len(text)
        if end - start > 2**20 + limits.LINE_LENGTH:
            raise InputError(
                f"A line is longer than the limit of {limits.LINE_LENGTH:,} characters. Check "
                "that it is the right file."
            )
        yield from io.StringIO(text[start:end])
        start = end


def _rows(text: str, delimiter: str) -> Iterator[list[str]]:
    done = 0
    try:
        for row in csv.reader(
            _lines(text), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True
        ):
            done += 1
            if len(row) > limits.COLUMNS:
                check_shape(done, len(row))
            yield row
    except csv.Error as error:
        if "field limit" in str(error):
            raise InputError(
                f"Row {done + 1} has a cell longer than the limit of {csv.field_size_limit():,} "
                "characters. Shorten it, or look there for a quotation mark that is not closed."
            ) from None
        raise InputError(
            f"Row {done + 1} cannot be split into cells ({error}). Look there for a quotation mark "
            "that is not closed or not doubled, or set --delimiter."
        ) from None


def _spaced_rows(text: str) -> Iterator[list[str]]:
    """Rows whose cells are set apart by one space each, or lined up with several."""
    rows = _rows(text, " ")
    sample = list(itertools.islice(rows, _SAMPLE_LINES))
    widths = Counter(sum(map(bool, row)) for row in sample if any(row))
    width = max((size for size in widths if 4 * widths[size] >= max(widths.values())), default=0)
    begun = False
    for number, row in enumerate(itertools.chain(sample, rows), 1):
        cells = row if len(row) == width else list(filter(None, row))
        if begun and 0 < len(cells) < width:
            raise InputError(
                f"Row {number} has {len(cells)} of {width} cells, and spaces do not show which are "
                "empty. Write NA in each empty cell."
            )
        begun = begun or len(cells) == width
        yield cells


def _is_spaced(lines: list[str]) -> bool:
    """Whether spaces split every line alike, with numbers enough to rule out a column of words."""
    try:
        header, *rows = _spaced_rows("\n".join(lines))
    except InputError:
        return False
    if len(header) < 2 or any(len(row) != len(header) for row in rows):
        return False
    numbers = [any(map(numerals.is_number, cells)) for cells in zip(*rows, strict=True)]
    return bool(rows) and (any(numbers) if len(header) > 2 else all(numbers))


def _unpad_quoted(text: str, delimiter: str) -> str:
    """Drop the spaces after a quoted cell, which the strict parser would refuse."""
    mark = re.escape(delimiter)
    return re.sub(rf'(?<![^\n{mark}]) *+("(?:[^"]++|"")*+") *+', r"\1", text)


def _sniff(start: str, header_row: int) -> str:
    """Choose the delimiter that splits the most rows into one and the same number of cells."""
    lines = [
        line
        for line in start.split("\n")[header_row - 1 : header_row + _SAMPLE_LINES]
        if line.strip()
    ]
    if lines and not any(mark in lines[0] for mark in _DELIMITERS):
        if _is_spaced(lines[: _SAMPLE_LINES // 2]):
            return " "
        split = [line.strip() for line in lines if any(mark in line for mark in _DELIMITERS)]
        if split and all(map(numerals.is_number, split)):
            return ";"  # One column, of numbers with decimal commas.

    def agreeing(delimiter: str) -> int:
        widths: Counter[int] = Counter()
        with contextlib.suppress(csv.Error):
            rows = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
            widths.update(len(row) for row in itertools.islice(rows, 100) if len(row) > 1)
        return max(widths.values(), default=0)

    counts = {delimiter: agreeing(delimiter) for delimiter in _DELIMITERS}
    best = max(counts, key=counts.__getitem__)
    if counts[best] > 1 or len(lines) <= 2:
        return best if counts[best] else ","
    return best if counts[best] and best in lines[0] else ","
