"""Read new patients' columns as the study's were read, and warn of what the study never saw."""

import warnings
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.data import columns
from nonnocere.data.frames import Frame, as_pandas
from nonnocere.data.provenance import Provenance
from nonnocere.errors import InputError, NonnocereWarning, listing
from nonnocere.tables import labels, measures, values
from nonnocere.tables.codebook import Codebook
from nonnocere.tables.levels import level_key
from nonnocere.tables.numeric import units_and_limits
from nonnocere.tables.options import Options
from nonnocere.tables.outlying import far_outside
from nonnocere.tables.words import Expected

_Entry = Mapping[str, Any]


def conform(frame: Frame, codebook: Codebook) -> pd.DataFrame:
    """The codebook's columns of a frame, with the study's spellings, codes and missing values.

    A value that cannot be read is an error. One that is changed, or unlike any in the study, draws
    a warning. With an empty codebook the frame is returned whole.
    """
    plain = as_pandas(frame)
    return conform_cells(plain, codebook, Options()) if codebook else plain


def conform_cells(
    frame: pd.DataFrame,
    codebook: Codebook,
    options: Options,
    decimal: str | None = ".",
    context: str = "",
) -> pd.DataFrame:
    """`conform`, for cells from a file that has reading options and a decimal mark of its own.

    `context` opens each warning of a surprising value.
    """
    found, written = {}, Provenance.of(frame).columns
    for name, entry in codebook.items():
        own = options.for_column(name)
        expected = Expected(
            options=attrs.evolve(
                own,
                missing=(*own.missing, *entry.get("missing", ())),
                not_missing=(*own.not_missing, *entry.get("not_missing", ())),
            ),
            decimal=decimal,
            kind=entry["kind"],
            levels=entry.get("levels", ()),
            exact=True,
            limits="limits" in entry or name in options.numeric,
            unit=entry.get("unit", ""),
        )
        column = labels.without_ranges(columns.find(frame, name), entry.get("missing_ranges", ()))
        column = values.convert(_decoded(column, entry), expected)
        _check_writing(column, entry, {**written.get(name, {}), **units_and_limits(column)})
        _warn_of_surprises(column, entry, context)
        found[name] = column.array
    return pd.DataFrame(found, index=frame.index, copy=False)


def _decoded(column: pd.Series, entry: _Entry) -> pd.Series:
    """Put the study's value labels in place of its codes."""
    codes = {level_key(code): label for code, label in entry.get("codes", {}).items()}
    if not codes or pd.api.types.is_bool_dtype(column.dtype):
        return column
    places, names = columns.levels(column)
    known = set(entry.get("levels", ()))
    meant = [name if name in known else codes.get(level_key(name), name) for name in names]
    occurs = np.bincount(places + 1, minlength=len(names) + 1)[1:] > 0
    changed = {n: m for n, m, seen in zip(names, meant, occurs, strict=True) if seen and n != m}
    if entry["kind"] == "boolean":
        changed = {n: m for n, m in changed.items() if values.flag(n) != values.flag(m.casefold())}
        if any(not np.isnan(values.flag(code)) for code in changed):
            # 1 is about to be read as no, say, so a 0 beside it shows another coding.
            plain = [n in ("0", "1") and n == m for n, m in zip(names, meant, strict=True)]
            mend = f"The study's codes are {_pairs(entry['codes'])}: use them, or write yes and no"
            columns.refuse(column, np.array([*plain, False])[places], mend)
    if changed:
        _warn(f"Column {column.name!r} was read by the study's codes: {_pairs(changed)}.")
    decoded = np.array([*meant, None], object)[places]
    return pd.Series(decoded, column.index, object, column.name)


def _pairs(codes: Mapping[str, str]) -> str:
    shown = [f"{code} for {label!r}" for code, label in list(codes.items())[:5]]
    return ", ".join(shown) + " and more" * (len(codes) > len(shown))


def _check_writing(column: pd.Series, entry: _Entry, written: _Entry) -> None:
    unit, usual = written.get("unit", ""), entry.get("unit", "")
    if unit and measures.unit_key(unit) != measures.unit_key(usual):
        study = f"were in {usual!r}" if usual else "had none"
        example = ": 80% as 80 or as 0.8, whichever the study had" * (unit == "%" and not usual)
        raise InputError(
            f"Column {column.name!r} has the unit {unit!r}, and the study's numbers {study}. Give "
            f"plain numbers in the study's unit{example}."
        )
    if usual == "%" and not unit and max(map(abs, entry.get("range", [100]))) > 1:
        sizes = np.abs(columns.numbers(column.dropna()))
        if sizes.any() and sizes.max() <= 1:
            _warn(
                f"Column {column.name!r} was in percent in the study, but here looks like "
                f"fractions: {sizes.max():g} was read as {sizes.max():g}%. If it means "
                f"{100 * sizes.max():g}%, multiply the column by 100 or show it as percentages."
            )
    seen = set(map(tuple, entry.get("limits", ())))
    if new := [f"{s}{n:g}" for s, n in written.get("limits", ()) if (s, n) not in seen]:
        _warn(f"In column {column.name!r}, a limit was read as its number: {listing(new, 5)}.")


def _warn_of_surprises(column: pd.Series, entry: _Entry, context: str) -> None:
    odd, why = np.zeros(len(column), np.bool_), ""
    if entry.get("levels"):
        odd = ~columns.is_one_of(column, set(entry["levels"]), missing=True)
        why = (
            "That was rare or absent in the study, and counts as none of the levels that a rule "
            "names. Check the spelling"
        )
    elif "range" in entry:
        low, high = entry["range"]
        odd = far_outside(columns.numbers(column).astype(np.float64), low, high)
        why = (
            f"That is far outside the study's range, about {low:g} to {high:g}, and the rule was "
            "applied all the same. Check the unit, or say that it means missing with --missing"
        )
    if odd.any():
        _warn(
            f"{context}Column {column.name!r} holds {listing(column[odd].unique().tolist(), 5)}, "
            f"first in row {column.index[odd].tolist()[0]!r} ({odd.sum():,} such in all). "
            f"{why}."
        )
    elif len(column) > 1 and column.isna().all():
        _warn(f"{context}Column {column.name!r} is missing in every row.")


def _warn(message: str) -> None:
    warnings.warn(message, NonnocereWarning, stacklevel=5)
