"""Read the monitored rows as the study's were read, although they may be few and unfinished."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data import coding, columns
from nonnocere.data.frames import Frame, as_pandas
from nonnocere.data.provenance import Provenance
from nonnocere.errors import InputError, listing
from nonnocere.results import applying
from nonnocere.results.result import Result
from nonnocere.study.arms import read_arms
from nonnocere.study.losses import Definition, read_losses
from nonnocere.study.scale import Scale
from nonnocere.tables.codebook import Codebook
from nonnocere.tables.conforming import conform
from nonnocere.tables.margins import warn_of_margins
from nonnocere.tables.options import Options
from nonnocere.tables.reading import read_columns
from nonnocere.tables.table import Table

_EXPECTED_HERE = ".*(rare or absent in the study|is missing in every row)"
"""An unknown label is refused later, and outcomes may all be pending."""


@attrs.frozen(eq=False)
class File:
    """An open file of patients, and how to read it."""

    table: Table
    options: Options


@attrs.frozen(eq=False, kw_only=True)
class Patients:
    """The covariates that the rule reads, and the columns that have a role."""

    covariates: pd.DataFrame
    with_roles: pd.DataFrame
    written: Codebook
    """How each column with a role was written: in the study if that is known, and else here."""
    other: Callable[[str], pd.Series]
    """Reads a covariate that the rule does not."""
    notes: tuple[str, ...] = ()

    def covariate(self, name: str) -> pd.Series:
        """Any covariate of the study."""
        return self.covariates[name] if name in self.covariates else self.other(name)

    def column(self, name: object, rows: Bools | slice = slice(None)) -> pd.Series:
        """A column with a role. It knows all of the study's labels, seen here yet or not."""
        column, entry = self.with_roles[str(name)][rows], self.written.get(str(name), {})
        if not (levels := entry.get("levels")):
            return column
        places = columns.positions(column, levels)
        mend = (
            f"The study had only {listing(levels)}. Correct it, make it missing (--missing) if it "
            "is not known yet, or give the labels anew with treated or loss_value"
        )
        columns.refuse(column, places == len(levels), mend)
        dtype = pd.CategoricalDtype(levels, ordered=entry["kind"] == "ordered")
        codes = np.where(places > len(levels), -1, places)
        labelled = pd.Categorical.from_codes(codes, dtype=dtype)
        return pd.Series(labelled, column.index, name=column.name)

    def meant(self, column: pd.Series, labels: object) -> list[object]:
        """The labels, with a file's value label in place of any stored code."""
        provenance = Provenance(columns=self.written)
        return [provenance.meaning(column, label) for label in coding.several(labels)]


def read(result: Result, source: Frame | File, names: Sequence[str], saved: Codebook) -> Patients:
    """Read the rule's columns and these others, each as the study did if it is `saved`."""
    known = {name: saved[name] for name in names if name in saved}
    others = [name for name in names if name not in saved]
    if isinstance(source, File):
        table, options = source.table, source.options.for_table(source.table.names)
        covariates = applying.read_covariates(result, table, options)
        warn_of_margins(covariates)
        rest, notes = read_columns(table, others, options, {}, {}), table.notes
    else:
        rest, notes, certificate = as_pandas(source), (), result.certificate
        if not rest.index.is_unique:
            rest = rest.reset_index(drop=True)
        present = [name for name in map(str, rest.columns) if name in certificate.covariates]
        needed = getattr(result.policy, "columns", present)
        covariates = conform(rest, {n: e for n, e in certificate.codebook.items() if n in needed})
    if not len(rest):
        raise InputError("There are no rows to monitor. Check the file or the filter that made it.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _EXPECTED_HERE)
        if isinstance(source, File):
            found = applying.read_by(known, table, options)
        else:
            found = conform(rest, known)

    def other(name: str) -> pd.Series:
        if not isinstance(source, File):
            return columns.find(rest, name)
        kinds: Any = {name: result.certificate.covariates.get(name)}
        with warnings.catch_warnings(action="ignore"):
            return read_columns(table, [name], options, kinds, {}).iloc[:, 0]

    with_roles = {name: columns.find(found if name in known else rest, name) for name in names}
    return Patients(
        covariates=covariates,
        with_roles=pd.DataFrame(with_roles, copy=False),
        written={**Provenance.of(rest).columns, **known},
        other=other,
        notes=tuple(notes),
    )


def arms_given(patients: Patients, roles: Mapping[str, Any], arms: Sequence[str]) -> Ints:
    """Each row's place among a rule's `arms`: 0 for no treatment, and −1 for some other one."""
    column = patients.column(roles["treatment"])
    treated, control = (patients.meant(column, roles.get(side)) for side in ("treated", "control"))
    choices = patients.meant(column, roles.get("choose_from")) or None
    found = read_arms(column, treated, control, choices)
    if len(arms) <= 2:
        return np.minimum(found.place, 1)
    if sorted(found.names[1:]) != sorted(arms[1:]):
        raise InputError(
            f"The rule chooses among {listing(arms[1:])}, and these rows are read as having "
            f"{listing(found.names[1:])}. Use the study's labels, in {coding.flag('choose_from')}."
        )
    places: Ints = np.array([0, *map(arms.index, found.names[1:]), -1])[found.place]
    return places


def losses(
    patients: Patients, roles: Mapping[str, Any], scale: Scale | None, rows: Bools
) -> tuple[Floats, str]:
    """These rows' losses, with NaN where one is pending, and the loss in words."""
    column, complete = patients.column(roles["loss"], rows), roles.get("missing_loss") == "no"
    seen = coding.values_of(column) if complete and "time" not in roles else None
    if seen is not None and all(name.casefold() in columns.YES for name in seen):
        column = column.notna()  # A tick box, whose blanks may be the loss itself.
    if column.isna().all():
        return np.full(len(column), np.nan), str(column.name)
    labels = ("loss_value", "competing", "censored")
    asked = Definition(
        **{role: patients.meant(column, roles.get(role)) for role in labels},  # type: ignore[arg-type]
        **{role: roles.get(role) for role in ("loss_above", "loss_below", "horizon")},  # type: ignore[arg-type]
        scale=scale,
        unfinished=True,
    )
    times = patients.column(roles["time"], rows) if "time" in roles else None
    found = read_losses(column, times, asked, patients.written.get(str(column.name), {}))
    label = found.labels["loss"].replace("= True", "= yes").replace("= False", "= no")
    return np.where(found.unknown, 0.0 if complete else np.nan, found.lost), label
