"""Apply a result's rule to a file of new patients, read the way that the study was."""

import shlex
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Ints
from nonnocere.results.result import Result
from nonnocere.rules import arm_numbers, decisions_of, explained
from nonnocere.tables import labels
from nonnocere.tables.codebook import informed, levels_named
from nonnocere.tables.conforming import conform_cells
from nonnocere.tables.margins import warn_of_margins
from nonnocere.tables.options import Options
from nonnocere.tables.reading import naming, open_table
from nonnocere.tables.table import Table
from nonnocere.tables.words import Expected
from nonnocere.tables.writing import PathLike

ADDED = ("decision", "step", "condition")


def decide_file(
    result: Result, path: PathLike, options: Options
) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The file's rows as typed with each one's decision, and notes on any that were skipped."""
    rule: Any = informed(result.policy, {})  # The columns are conformed here, once.
    with naming(path):
        table = open_table(path, options)
        frame = _read(result, table, options.for_table(table.names))
        warn_of_margins(frame)
        given = arm_numbers(rule, frame)
        typed = table.as_typed()
    steps = conditions = _chosen([""], np.zeros(len(frame), np.intp))
    if explanation := explained(rule, frame):
        lines, places = explanation
        last = "otherwise" if len(lines) > 1 else "always"
        steps = _chosen(range(1, len(lines) + 1), places)
        conditions = _chosen([line.condition or last for line in lines], places)
    decisions = _chosen(decisions_of(rule), given)
    prefix = ""
    while any(prefix + name in table.names for name in ADDED):
        prefix += "new_"
    for name, added in zip(ADDED, (decisions, steps, conditions), strict=True):
        typed[prefix + name] = added
    return typed, table.notes


def _chosen(choices: Sequence[object], places: Ints) -> pd.Categorical:
    """The choice at each place, as a category, so that it is spelt once and not for every row."""
    return pd.Categorical(list(choices))[places]


def _read(result: Result, table: Table, options: Options) -> pd.DataFrame:
    """The columns that the rule reads. One that does not say gets each covariate in the file."""
    certificate = result.certificate
    present = [name for name in table.names if name in certificate.covariates]
    places = table.positions(list(getattr(result.policy, "columns", present)))
    table.positions(options.categorical)
    numeric = set(table.positions(options.numeric).values())
    options = attrs.evolve(options, numeric=[name for name in places if places[name] in numeric])
    codebook = {name: certificate.codebook.get(name) or _recall(result, name) for name in places}
    cells = {}
    for name, entry in codebook.items():
        expected = Expected(
            options=options.for_column(name),
            decimal=table.decimal,
            kind=entry["kind"],
            levels=entry.get("levels", ()),
        )
        cells[name] = labels.cells(table, places[name], name, expected)
    return conform_cells(pd.DataFrame(cells, index=table.rows), codebook, options, table.decimal)


def _recall(result: Result, name: str) -> dict[str, Any]:
    """A column's entry, as far as a result that was saved with no codebook tells it."""
    rule: Any = result.policy
    spellings = Options(
        missing=_spellings(result, "missing"), not_missing=_spellings(result, "not missing")
    ).for_column(name)
    kind = result.certificate.covariates[name]
    named = levels_named([rule.to_data(), result.diagnostics["profile"]])
    levels = [level for at, level in named if at == name and kind in ("ordered", "unordered")]
    return {
        "kind": kind,
        "levels": levels,
        "missing": spellings.missing,
        "not_missing": spellings.not_missing,
    }


def _spellings(result: Result, option: str) -> list[str]:
    try:
        return shlex.split(result.certificate.labels.get(option, ""))
    except ValueError:
        return []
