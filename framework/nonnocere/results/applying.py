"""Apply a result's rule to a file of new patients, read the way that the study was."""

import shlex
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Ints
from nonnocere.data.conditions import Missing
from nonnocere.data.encoded import Encoded
from nonnocere.results.result import Result
from nonnocere.results.wording import wording_of
from nonnocere.rules import arm_numbers, decisions_of, explained, structure_of
from nonnocere.structure import branches, words
from nonnocere.structure.branches import Branch, Structure
from nonnocere.tables import labels
from nonnocere.tables.codebook import Codebook, informed, levels_named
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
        frame = read_covariates(result, table, options.for_table(table.names))
        warn_of_margins(frame)
        given = arm_numbers(rule, frame)
        typed = table.as_typed()
    steps, conditions = _reasons(result, rule, frame)
    decisions = _chosen(decisions_of(rule), given)
    prefix = ""
    while any(prefix + name in table.names for name in ADDED):
        prefix += "new_"
    for name, added in zip(ADDED, (decisions, steps, conditions), strict=True):
        typed[prefix + name] = added
    return typed, table.notes


def _reasons(result: Result, rule: Any, frame: pd.DataFrame) -> tuple[pd.Categorical, ...]:
    """The number of the step that decides each row, and its condition. Blank, if it has none."""
    wording, structure, rows = wording_of(result, rule), structure_of(rule), Encoded.of(frame)
    if wording is words.EXACT or structure is None:
        structure, explanation = 0, explained(rule, frame)
    else:
        explanation = words.steps_of(structure, (), wording), branches.places(structure, rows)
    if explanation is None:
        return (_chosen([""], np.zeros(len(frame), np.intp)),) * 2
    lines, places = explanation
    reasons = [line.condition or ("otherwise" if len(lines) > 1 else "always") for line in lines]
    steps = _chosen(range(1, len(lines) + 1), places)
    return steps, _chosen(*_with_gaps(reasons, places, structure, rows, wording))


def _with_gaps(
    reasons: list[str], places: Ints, structure: Structure, rows: Encoded, wording: words.Wording
) -> tuple[list[str], Ints]:
    """Name in each row's reason the missing values that were asked for on the way to its step."""
    reasons, found = list(reasons), places.copy()
    for column, steps in _steps_after(structure).items():
        gaps = rows[column].missing & np.isin(places, steps)
        before, inverse = np.unique(found[gaps], return_inverse=True)
        found[gaps] = len(reasons) + inverse
        reasons += [f"{reasons[place]}; {wording.name(column)} is missing" for place in before]
    return reasons, found


def _steps_after(structure: Structure) -> dict[str, list[int]]:
    """For each column, the steps that are reached by way of a question on its value."""
    found: dict[str, list[int]] = {}
    step = 0
    while isinstance(structure, Branch):
        if not isinstance(structure.question, Missing):
            after = range(step, step + len(list(branches.leaves(structure))))
            for column in branches.columns_of(Branch(structure.question, 0, 0)):
                found.setdefault(column, []).extend(after)
        for column, inner in _steps_after(structure.yes).items():
            found.setdefault(column, []).extend(step + each for each in inner)
        step += len(list(branches.leaves(structure.yes)))
        structure = structure.no
    return found


def _chosen(choices: Sequence[object], places: Ints) -> pd.Categorical:
    """The choice at each place, as a category, so that it is spelt once and not for every row."""
    return pd.Categorical(list(choices))[places]


def read_covariates(result: Result, table: Table, options: Options) -> pd.DataFrame:
    """The columns that the rule reads. One that does not say gets each covariate in the file."""
    certificate = result.certificate
    present = [name for name in table.names if name in certificate.covariates]
    names = table.positions(list(getattr(result.policy, "columns", present)))
    codebook = {name: entry_of(result, name) for name in names}
    return read_by(codebook, table, options)


def read_by(codebook: Codebook, table: Table, options: Options) -> pd.DataFrame:
    """The codebook's columns of a file, each read as the study's was."""
    places = table.positions(list(codebook))
    table.positions(options.categorical)
    numeric = set(table.positions(options.numeric).values())
    options = attrs.evolve(options, numeric=[name for name in places if places[name] in numeric])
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


def entry_of(result: Result, name: str) -> dict[str, Any]:
    """A column's entry in the codebook, or as much as a result that was saved with none tells."""
    if entry := result.certificate.codebook.get(name):
        return entry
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
