"""Find the rows of a column that hold a label, such as the treated arm or the loss."""

import contextlib
import re
import shlex
import warnings
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools
from nonnocere.data import columns
from nonnocere.errors import InputError, NonnocereWarning, listing

_UNKNOWN = re.compile(
    r"\b(unk(nown)?|missing|lost|ltfu|withdr[ae]w\w*|refused|censored|pending|unevaluable|n/?a|ne"
    r"|(not|don.?t).(know|evalu|assess|done|record|avail|report)\w*)\b|^(\?+|-?99+|-[1-9]|9)$",
    re.IGNORECASE,
)
"""Labels that often stand for an unknown outcome."""


def flag(argument: str) -> str:
    """How a user gives an argument, in Python and on the command line."""
    return f"{argument}=... (--{argument.replace('_', '-')} on the command line)"


def several(given: object) -> list[object]:
    """Take no label, one, or a list of them as a list."""
    if isinstance(given, Collection) and not isinstance(given, str | bytes):
        return list(given)
    return [] if given is None else [given]


def values_of(column: pd.Series) -> list[str]:
    """The names of the values that occur."""
    if column.dtype == np.bool_:
        marked = np.asarray(column.values)
        return ["False"] * (not marked.all()) + ["True"] * bool(marked.any())
    codes, names = columns.levels(column)
    return sorted({names[code] for code in np.flatnonzero(np.bincount(codes + 1)[1:])})


def is_plain(values: Collection[str]) -> bool:
    """Whether the values are 0 and 1, or yes and no, among which yes needs no naming."""
    return are_yes_no({name.strip().casefold() for name in values})


def are_yes_no(words: set[str]) -> bool:
    """A lone F could be female and T with N a tumour, so T and F count only as a pair."""
    if not words <= columns.YES | columns.NO:
        return False
    return not words & {"t", "f"} or bool(words & {"t", "true"} and words & {"f", "false"})


def holding(column: pd.Series, label: object, argument: str) -> tuple[Bools, str]:
    """Mark the rows that hold `label`, and return the column's own spelling of it with them.

    `argument` is how a user gives the label.
    """
    codes, names = columns.levels(column)
    seen, wanted = values_of(column), columns.level_name(label)
    word = _loosely(wanted)
    if is_plain(seen) and word in columns.YES | columns.NO:
        meaning = columns.YES if word in columns.YES else columns.NO
        hits = [name for name in names if _loosely(name) in meaning]
    else:
        hits = [wanted] if wanted in names else [n for n in names if _loosely(n) == word]
        if len(set(hits)) != 1:
            raise InputError(
                f"Column {column.name!r} never holds {label!r}. Set {argument} to one of "
                f"{listing(seen)}."
            )
    near = [n for n in seen if n not in hits and _loosely(n.strip(" .,;:")) == word]
    if near and not is_plain(seen):
        warnings.warn(
            f"Column {column.name!r} also holds {listing(near)}, which does not count as "
            f"{hits[0]!r}. If it is a typing error, correct it.",
            NonnocereWarning,
            stacklevel=2,
        )
    marked: Bools = np.array([*(name in hits for name in names), False])[codes]
    return marked, hits[0] if hits else wanted


def pooled(column: pd.Series, labels: Sequence[object], argument: str) -> tuple[Bools, str]:
    """`holding`, for any number of labels."""
    found = [holding(column, label, argument) for label in labels]
    rows: Bools = np.logical_or.reduce([np.zeros(len(column), np.bool_), *(r for r, _ in found)])
    return rows, " or ".join(dict.fromkeys(name for _, name in found))


def binary(
    column: pd.Series, labels: Sequence[object], role: str, argument: str, mend: str
) -> tuple[Bools, str]:
    """Split a column in two by its labels. With none it must be 0/1 or boolean.

    Unless several are pooled or the levels are ordered, a third value is taken for a mistake, and
    `mend` says what to do about it.
    """
    seen = values_of(column)
    graded = len(labels) > 1 or (labels and getattr(column.dtype, "ordered", False))
    if len(seen) > 2 and not graded and not is_plain(seen):
        codes, names = columns.levels(column)
        rarest = int(np.where(codes < 0, len(codes), np.bincount(codes + 1)[codes + 1]).argmin())
        raise InputError(
            f"The {role} column {column.name!r} must be binary but has {len(seen)} values: "
            f"{listing(seen)}. The rarest is {names[codes[rarest]]!r}, as in row "
            f"{column.index.tolist()[rarest]!r}. {mend}."
        )
    return pooled(column, or_one(column, labels, role, argument), argument)


def others(column: pd.Series, marked: Bools, role: str) -> tuple[str, ...]:
    """A note of the values that are read as no bad outcome, or no harm, if there are several."""
    if len(seen := values_of(column)) <= 2 or is_plain(seen):
        return ()
    rest = values_of(column[~marked])
    role = "bad outcome" if role == "loss" else role
    if not rest:
        raise InputError(f"Every value of {column.name!r} is listed as a {role}. Leave some out.")
    if doubtful := [name for name in rest if _UNKNOWN.search(name)]:
        flags = " ".join(f"--missing {shlex.quote(f'{column.name}={name}')}" for name in doubtful)
        warnings.warn(
            f"In {column.name!r}, {listing(doubtful)} is read as no {role}. If it means that the "
            f"outcome is unknown, make it missing, as {flags} does.",
            NonnocereWarning,
            stacklevel=4,
        )
    return (f"Read as no {role} in {column.name!r}: {listing(rest)}.",)


def or_one(
    column: pd.Series, labels: Sequence[object], role: str, argument: str
) -> Sequence[object]:
    """The labels if any are given, or else 1 where that can only mean yes."""
    if not labels and not is_plain(seen := values_of(column)):
        meaning = {"treatment": "the treated arm", "loss": "the bad outcome"}.get(role, "the event")
        raise InputError(
            f"The {role} column {column.name!r} holds {listing(seen)}. Say which value is "
            f"{meaning} with {flag(argument)}."
        )
    return labels or ["1"]


def _loosely(name: str) -> str:
    """The form in which "Drug" and "drug", or "2.0" and "2", agree."""
    if len(name) < 16:
        with contextlib.suppress(ValueError):
            return columns.level_name(float(name))
    return name.strip().casefold()
