"""Apply a result's rule to a file of new patients, read the way that the study was."""

import shlex
import warnings
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.errors import NonnocereWarning, listing
from nonnocere.results.result import Result
from nonnocere.rules import decide
from nonnocere.tables.margins import warn_of_margins
from nonnocere.tables.options import Options
from nonnocere.tables.reading import naming, open_table, read_columns
from nonnocere.tables.writing import PathLike

ADDED = ("decision", "step", "condition")


def decide_file(result: Result, path: PathLike, options: Options) -> pd.DataFrame:
    """The file's rows as typed, then each one's decision, deciding step and its condition."""
    rule: Any = result.policy
    kinds: dict[str, Any] = result.certificate.covariates
    levels = _known_levels(result)
    with naming(path):
        table = open_table(path, options)
        options = options.for_table(table.names)
        options = attrs.evolve(
            options,
            missing=(*options.missing, *_spellings(result, "missing")),
            not_missing=(*options.not_missing, *_spellings(result, "not missing")),
        )
        # A rule that does not say what it reads gets each covariate that the file has.
        wanted = getattr(rule, "columns", [name for name in table.names if name in kinds])
        frame = read_columns(table, list(wanted), options, kinds, levels)
        warn_of_margins(frame)
        treats = decide(rule, frame)
        typed = table.as_typed()
    _warn_of_surprises(frame, levels)
    steps = conditions = np.full(len(frame), "", object)
    if hasattr(rule, "steps") and hasattr(rule, "explain"):
        places = np.asarray(rule.explain(frame))
        last = "otherwise" if len(rule.steps) > 1 else "always"
        steps = places + 1
        conditions = np.array([step.condition or last for step in rule.steps], object)[places]
    decisions = np.array(["do not treat", "treat"], object)[treats.astype(np.intp)]
    prefix = ""
    while any(prefix + name in table.names for name in ADDED):
        prefix += "new_"
    for name, values in zip(ADDED, (decisions, steps, conditions), strict=True):
        typed[prefix + name] = values
    return typed


def _spellings(result: Result, option: str) -> list[str]:
    """What the study's file was read with, as the file source records it."""
    try:
        return shlex.split(result.certificate.labels.get(option, ""))
    except ValueError:
        return []


def _known_levels(result: Result) -> dict[str, list[str]]:
    """The levels that the rule names and the study's commonest, for each column of levels."""
    rule: Any = result.policy
    levels: dict[str, list[str]] = {}
    for column, level in _mentions([rule.to_data(), result.diagnostics["profile"]]):
        if result.certificate.covariates.get(column) in ("ordered", "unordered"):
            levels.setdefault(column, []).append(level)
    return levels


def _mentions(data: object) -> Iterator[tuple[str, str]]:
    """Each "column" that has a "level" or "levels" beside it, anywhere in plain data."""
    if isinstance(data, dict):
        column, named = data.get("column"), data.get("levels", [data.get("level")])
        if isinstance(column, str) and isinstance(named, list | tuple):
            yield from ((column, level) for level in named if isinstance(level, str))
        data = list(data.values())
    for part in data if isinstance(data, list | tuple) else ():
        yield from _mentions(part)


def _warn_of_surprises(frame: pd.DataFrame, levels: dict[str, list[str]]) -> None:
    for name, column in frame.items():
        known = levels.get(str(name))
        odd = column[column.notna() & ~column.isin(known)] if known else column[:0]
        if len(odd):
            message = (
                f"Column {name!r} holds {listing(odd.unique(), 5)}, first in row {odd.index[0]} "
                f"({len(odd):,} such in all). That is not among the study's commonest levels and "
                "counts as none of those that the rule names. Check the spelling."
            )
        elif len(column) > 1 and column.isna().all():
            message = f"Column {name!r}, which the rule reads, is missing in every row."
        else:
            continue
        warnings.warn(message, NonnocereWarning, stacklevel=3)
