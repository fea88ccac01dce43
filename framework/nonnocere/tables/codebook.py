"""What a result keeps of the study's columns, so that new patients are read in the same way.

`result.schema.json` describes an entry's keys, and `conforming.conform` applies them.
"""

import contextlib
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from nonnocere.data import columns
from nonnocere.tables import labels, values
from nonnocere.tables.levels import level_key
from nonnocere.tables.options import Options
from nonnocere.tables.words import MISSING, Expected

Codebook = Mapping[str, Mapping[str, Any]]
_Rule = TypeVar("_Rule")

_FEWEST_ROWS = 5
"""A rarer level could point to a subject, so it is listed only if a decision depends on it."""


def codebook_for(
    covariates: pd.DataFrame, written: Codebook, rule: Any
) -> dict[str, dict[str, Any]]:
    """Plain data on each column that the rule reads, or on every covariate if it does not say.

    A rule that has a codebook, as an audited one may, was tested with it and so keeps it.
    """
    own: Codebook = getattr(rule, "codebook", {})
    named: list[tuple[str, str]] = []
    with contextlib.suppress(Exception):  # A rule need not be one that can be saved.
        named += levels_named(rule.to_data())
    found = {}
    for name in map(str, getattr(rule, "columns", covariates.columns)):
        column = columns.find(covariates, name)
        entry = entry_for(column, written.get(name, {}))
        if name in own:
            missing = dict.fromkeys([*own[name].get("missing", ()), *entry.get("missing", ())])
            entry = {**own[name], **({"missing": list(missing)} if missing else {})}
        elif "levels" in entry:
            entry["levels"] = _listed(column, entry, (level for at, level in named if at == name))
        elif entry["kind"] == "numeric" and (span := _range(column)):
            entry["range"] = span
        found[name] = entry
    return found


def entry_for(column: pd.Series, written: Mapping[str, Any]) -> dict[str, Any]:
    """A column's kind and all of its levels, with how it was written in its file."""
    kind = columns.kind_of(column)
    unfit = ["codes"] if kind == "numeric" else ["unit", "limits"]
    if _holds_its_missing_codes(column, kind, written):
        unfit += ["missing", "missing_ranges"]
    entry = {"kind": kind, **{key: value for key, value in written.items() if key not in unfit}}
    if kind in ("ordered", "unordered"):
        entry["levels"] = columns.common(column, len(column))
    return entry


def informed(rule: _Rule, codebook: Codebook) -> _Rule:
    """The rule, told of the codebook if it offers `with_codebook`."""
    tell = getattr(rule, "with_codebook", None)
    told: _Rule = rule if tell is None else tell(codebook)
    return told


def levels_named(data: object) -> Iterator[tuple[str, str]]:
    """Each "column" that has a "level" or "levels" beside it, anywhere in plain data."""
    if isinstance(data, dict):
        column, named = data.get("column"), data.get("levels", [data.get("level")])
        if isinstance(column, str) and isinstance(named, list | tuple):
            yield from ((column, level) for level in named if isinstance(level, str))
        data = list(data.values())
    for part in data if isinstance(data, list | tuple) else ():
        yield from levels_named(part)


def _holds_its_missing_codes(
    column: pd.Series, kind: columns.Kind, written: Mapping[str, Any]
) -> bool:
    """Whether the column was changed after reading, so that such a code is now a real value."""
    if "missing" not in written and "missing_ranges" not in written:
        return False
    options = Options(missing=written.get("missing"), not_missing=written.get("not_missing"))
    expected = Expected(options=options, decimal=".", kind=kind, exact=True)
    read = values.convert(
        labels.without_ranges(column, written.get("missing_ranges", ())), expected
    )
    return bool(read.isna().sum() > column.isna().sum())


def _listed(column: pd.Series, entry: Mapping[str, Any], named: Iterable[str]) -> list[str]:
    """The common levels, those that the rule names, and any that would be read as another."""
    known, named = entry["levels"], list(named)
    sizes = np.bincount(columns.positions(column, known), minlength=len(known))
    kept = {*named, *(level for at, level in enumerate(known) if sizes[at] >= _FEWEST_ROWS)}
    taken = {*kept, *MISSING, *entry.get("missing", ()), *entry.get("codes", ())}
    keys = set(map(level_key, taken))
    listed = [level for level in known if level_key(level) in keys]
    return list(dict.fromkeys([*listed, *named]))


def _range(column: pd.Series) -> list[float] | None:
    """The range, widened to round numbers so that it gives away no subject's value."""
    numbers = columns.numbers(column)
    low, high = (float(end.reduce(numbers, initial=np.nan)) for end in (np.fmin, np.fmax))
    if not 1e-300 < high - low < 1e300:
        return None
    power = 10.0 ** math.floor(math.log10((high - low) / 10))
    step = power * max(size for size in (1, 2, 5) if size == 1 or size * power <= (high - low) / 10)
    ends = math.floor(low / step) * step, math.ceil(high / step) * step
    return [float(f"{end:.15g}") for end in ends]
