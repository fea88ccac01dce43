"""The flags that say how to read a table file, shared by every command that takes one."""

from typing import Any

import click

from nonnocere.cli.headings import Command, flags


def _columns(
    context: click.Context, flag: click.Parameter, given: tuple[str, ...]
) -> tuple[str, ...]:
    return tuple(name.strip() for names in given for name in names.split(",") if name.strip())


COLUMNS: dict[str, Any] = {"metavar": "COLS", "multiple": True, "callback": _columns}
_FLAGS: dict[str, dict[str, Any]] = {
    "encoding": {"metavar": "NAME", "help": "The file's encoding, such as cp1250."},
    "delimiter": {"metavar": "MARK", "help": "comma, semicolon, tab, pipe, space or a character."},
    "decimal": {"metavar": "MARK", "help": "The decimal mark: point or comma."},
    "header_row": {"metavar": "N", "type": int, "help": "The row of column names, from 1."},
    "first_row": {"metavar": "N", "type": int, "help": "The first row of data, if not the next."},
    "sheet": {"metavar": "NAME", "help": "A workbook's sheet, by name or number."},
    "missing": {
        "metavar": "[COL=]VALUE",
        "multiple": True,
        "help": "Another spelling of missing, everywhere or in one column. Repeatable.",
    },
    "not_missing": {
        "metavar": "[COL=]VALUE",
        "multiple": True,
        "help": "A usual spelling of missing, such as NA, that is a level here. Repeatable.",
    },
    "categorical": {**COLUMNS, "help": "Columns to read as levels, exactly as spelt."},
    "numeric": {**COLUMNS, "help": "Columns to read as numbers, with >85 as 85."},
}

READING = tuple(_FLAGS)
"""The flags' parameters, named as `read_table` names them. Each is None or () unless given."""


def reading_options(command: Command) -> Command:
    """Add the reading flags to a command."""
    return flags("Reading the file", _FLAGS)(command)
