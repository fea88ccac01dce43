"""Split CSV, TSV and their relatives into rows, finding the delimiter."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator

from nonnocere import limits
from nonnocere.errors import InputError
from nonnocere.tables import content, grid, numerals
from nonnocere.tables.options import Options
from nonnocere.tables.table import Table, check_shape

_DELIMITERS = "\t;|,"
"""In order of preference on a tie: a comma is the likeliest to occur inside cells."""
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_MARKUP = re.compile(r'\s*(<\?xml|<!doctype|<html|<table|%PDF|\{\s*"|\[\s*\{)', re.IGNORECASE)


def read(data: bytes, options: Options) -> Table:
    """Read delimited text."""
    text = content.decode(data, options.encoding)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\n")
    if text.count("\n") >= limits.LINES:
        raise InputError(f"It has more than the limit of {limits.LINES:,} lines. Split it.")
    if _MARKUP.match(text):
        raise InputError("It is a web page, a document or JSON, not a table. Save it as CSV.")
    delimiter = options.delimiter
    if declared := _DECLARED.match(text):
        delimiter = delimiter or (declared[1] if declared[1] != '"' else None)
        text = text[declared.end() - 1 :]
    delimiter = delimiter or _sniff(text[: 2**18], options.header_row or 1)
    if '" ' in text and delimiter != " ":
        text = _unpad_quoted(text, delimiter)
    # Semicolons are what spreadsheets write where the comma is the decimal mark.
    return grid.gather(
        _rows(text, delimiter), options.header_row, None if delimiter == ";" else "."
    )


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
            _lines(text), delimiter=delimiter, skipinitialspace=True, strict=True
        ):
            done += 1
            if len(row) > limits.COLUMNS:
                check_shape(done, len(row))
            yield row
    except csv.Error as error:
        raise InputError(
            f"Row {done + 1} cannot be split into cells ({error}). Look there for a quotation mark "
            "that is not closed or not doubled, or set --delimiter."
        ) from None


def _unpad_quoted(text: str, delimiter: str) -> str:
    """Drop the spaces after a quoted cell, which the strict parser would refuse."""
    mark = re.escape(delimiter)
    return re.sub(rf'(?<![^\n{mark}]) *+("(?:[^"]++|"")*+") *+', r"\1", text)


def _sniff(start: str, header_row: int) -> str:
    """Choose the delimiter that splits the most rows into one and the same number of cells."""
    lines = [line for line in start.split("\n")[header_row - 1 : header_row + 200] if line.strip()]
    if lines and not any(mark in lines[0] for mark in _DELIMITERS):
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
