"""The options that settle what a file leaves ambiguous."""

import codecs
from collections.abc import Iterable, Sequence

import attrs

from nonnocere.data.columns import rejoin
from nonnocere.errors import InputError, suggestion
from nonnocere.tables.table import fold

_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
_DECIMALS = {"point": ".", "dot": ".", "comma": ","}


def strings(given: Iterable[object] | str | None) -> tuple[str, ...]:
    """Take one name, or several, as a tuple of text."""
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(map(str, given)) if several else (str(given),)


def _encoding(given: str | None) -> str | None:
    if given is None:
        return None
    try:
        "".encode(given)
        return codecs.lookup(given).name
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"Unknown encoding {given!r}. Give one such as utf-8, utf-16, cp1252 or shift_jis."
        ) from None


def _delimiter(given: str | None) -> str | None:
    mark = None if given is None else _DELIMITERS.get(str(given).lower(), str(given))
    if mark is not None and (len(mark) != 1 or mark in '"\r\n\0'):
        raise InputError(
            f"The delimiter is {given!r}. Give one character, or comma, semicolon, tab, pipe "
            "or space."
        )
    return mark


def _decimal(given: str | None) -> str | None:
    mark = None if given is None else _DECIMALS.get(str(given).lower(), str(given))
    if mark not in (None, ".", ","):
        raise InputError(f"The decimal mark is {given!r}. Give point or comma.")
    return mark


def _row(given: int | None) -> int | None:
    if given is not None and (not isinstance(given, int) or not 1 <= given <= 1_000_000):
        raise InputError(f"A row is given as {given!r}. Give its number, counting from 1.")
    return given


@attrs.frozen(kw_only=True)
class Options:
    """How to read a file; `read_table` describes each field. None means "find out"."""

    encoding: str | None = attrs.field(default=None, converter=_encoding)
    delimiter: str | None = attrs.field(default=None, converter=_delimiter)
    decimal: str | None = attrs.field(default=None, converter=_decimal)
    header_row: int | None = attrs.field(default=None, converter=_row)
    first_row: int | None = attrs.field(default=None, converter=_row)
    sheet: str | int | None = None
    missing: tuple[str, ...] = attrs.field(default=(), converter=strings)
    not_missing: tuple[str, ...] = attrs.field(default=(), converter=strings)
    categorical: tuple[str, ...] = attrs.field(default=(), converter=strings)
    numeric: tuple[str, ...] = attrs.field(default=(), converter=strings)

    def for_table(self, names: Sequence[str]) -> "Options":
        """The options with lists of columns mended, once each COLUMN=VALUE has a column."""
        for spelling in self.missing + self.not_missing:
            if _names_a_column(spelling) and split_setting(spelling, names)[0] is None:
                name = spelling.partition("=")[0]
                raise InputError(f"There is no column {name!r}. {suggestion(name, names)}")
        lists = (rejoin(self.categorical, names), rejoin(self.numeric, names))
        return attrs.evolve(self, categorical=lists[0], numeric=lists[1])

    def for_column(self, name: str) -> "Options":
        """The options with only the spellings that apply to this column."""

        def own(spellings: tuple[str, ...]) -> list[str]:
            pairs = ((split_setting(text, [name]), text) for text in spellings)
            return [value for (column, value), text in pairs if column or not _names_a_column(text)]

        return attrs.evolve(self, missing=own(self.missing), not_missing=own(self.not_missing))


def split_setting(text: str, names: Sequence[str]) -> tuple[str | None, str]:
    """Read COLUMN=VALUE, where either may hold an equals sign. With no such column: None, text."""
    for at in (at for at, sign in enumerate(text) if sign == "="):
        alike = [name for name in names if fold(name) == fold(text[:at])]
        if alike:
            return text[:at] if text[:at] in alike else alike[0], text[at + 1 :]
    return None, text


def _names_a_column(spelling: str) -> bool:
    column, equals, _ = spelling.partition("=")
    return bool(equals and column.strip("<> "))
