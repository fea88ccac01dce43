"""Choose a table's rows: those that are data, and those whose cells equal given values."""

import shlex
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from nonnocere.data import coding
from nonnocere.data.provenance import Provenance
from nonnocere.errors import InputError, listing, suggestion
from nonnocere.tables.options import split_setting
from nonnocere.tables.table import Table
from nonnocere.tables.words import MISSING


def from_first_row(table: Table, first_row: int | None) -> Table:
    """Skip the rows above `first_row`, or else those that a Qualtrics export puts there."""
    if first_row is None:
        marked = [at for at, cell in enumerate(table.opening) if cell.startswith('{"ImportId":')]
        if not marked:
            return table
        first_row = int(table.rows[marked[0]]) + 1
    kept = np.asarray(table.rows >= first_row)
    if kept.all():
        return table
    skipped = int((~kept).sum())
    note = f"Skipped {skipped:,} row{'s' * (skipped != 1)} between the header and row {first_row}."
    return table.keeping(kept, note)


def select(
    table: Table, where: Sequence[str], read: Callable[[Table, list[str]], pd.DataFrame]
) -> Table:
    """The rows that hold, in every column named, one of the values given for it."""
    wanted: dict[str, list[str]] = {}
    for text in where:
        name, value = split_setting(text, table.names)
        if name is None or not value.strip():
            raise InputError(
                f"Cannot read --where {text!r}. Write COLUMN=VALUE; only equality is tested. "
                + suggestion(text.partition("=")[0], table.names)
            )
        wanted.setdefault(name, []).append(value)
    frame, kept, parts = read(table, list(wanted)), np.ones(len(table.rows), np.bool_), []
    for name, values in wanted.items():
        for value in MISSING.intersection(values) - set(coding.values_of(frame[name])):
            if (table.fetch(table.positions([name])[name]).astype(str).str.strip() == value).any():
                raise InputError(
                    f"In column {name!r}, {value} is read as missing, so --where cannot choose it. "
                    f"If it is a level, add --not-missing {shlex.quote(f'{name}={value}')}."
                )
        meant = [Provenance.of(frame).meaning(frame[name], value) for value in values]
        found = [coding.holding(frame[name], value, "--where")[0] for value in meant]
        kept &= np.logical_or.reduce(found)
        parts.append(f"{name} = {' or '.join(values)}")
    if not kept.any():
        raise InputError(f"No row has all of {listing(parts)}. Change --where.")
    note = (
        f"Kept the {kept.sum():,} of {len(kept):,} rows with {' and '.join(parts)}. The claim is "
        "only about patients like these."
    )
    return table.keeping(kept, note)
