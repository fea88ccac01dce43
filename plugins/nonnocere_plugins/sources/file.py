"""A study in the user's own table file."""

import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import attrs
import pandas as pd

import nonnocere as nc
from nonnocere_plugins.sources import _screening

Label = str | bool | int | float | None
Names = Sequence[str] | str


@attrs.frozen
class FileSource:
    """Your own study in a CSV, TSV, xlsx, Parquet, SPSS, Stata or SAS file.

    The options are those of `Study.from_frame` and `read_table`, and:

    Attributes:
        covariates: Default: the other columns, but for identifiers, dates and free text.
        exclude: Columns that are not covariates, such as anything measured after treatment.
        population: A file of covariates sampled from the patients, read as the study is.
        drop_incomplete: Drop the rows that lack the treatment or an outcome, and record it.
    """

    path: Path
    treatment: str
    loss: str
    covariates: Names | None = None
    exclude: Names = ()
    treated: Label = None
    loss_value: Label = None
    design: Literal["observational", "trial", "transported"] = "observational"
    propensity: float | str | None = None
    population: Path | None = None
    selection_weight: str | None = None
    harm: str | None = None
    harm_value: Label = None
    drop_incomplete: bool = False
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | int | None = None
    missing: Names = ()
    not_missing: Names = ()
    categorical: Names = ()
    numeric: Names = ()
    adjust_for: Names = ()
    cluster: str | None = None

    def load(self) -> nc.Study:
        """Read the file, choose the covariates and check the study."""
        outcomes = [name for name in (self.treatment, self.loss, self.harm) if name is not None]
        known = [name for name in (self.propensity, self.selection_weight) if isinstance(name, str)]
        adjusted, cluster = _names(self.adjust_for), _names(self.cluster or ())
        roles = [*outcomes, *known, *adjusted, *cluster]
        frame, notes = self._complete(self._read(roles, known), [*outcomes, *cluster])
        if self.covariates is None:
            covariates, left_out = self._screen(frame.drop(columns=[*roles, *_names(self.exclude)]))
            notes += left_out
        else:
            covariates = [n for n in _names(self.covariates) if n not in _names(self.exclude)]
        if self.missing:
            notes.append(f"Also read as missing: {', '.join(map(repr, _names(self.missing)))}.")
        study = nc.Study.from_frame(
            frame,
            self.treatment,
            self.loss,
            covariates=covariates,
            treated=_spelt(self.treated, frame[self.treatment]),
            loss_value=_spelt(self.loss_value, frame[self.loss]),
            design=self.design,
            propensity=self.propensity,
            population=self._population(frame[list(dict.fromkeys([*covariates, *adjusted]))]),
            selection_weight=self.selection_weight,
            harm=self.harm,
            harm_value=_spelt(self.harm_value, frame[self.harm]) if self.harm else None,
            adjust_for=adjusted,
            cluster=self.cluster,
            notes=notes,
        )
        unused = [name for name in study.unused if _screening.could_confound(frame[name])]
        study = attrs.evolve(study, labels=self._labels(study), unused=tuple(unused))
        _screening.warn_of_leaks(study)
        return study

    def _labels(self, study: nc.Study) -> dict[str, str]:
        """How the file was coded. `nonnocere predict` reuses its spellings of missing."""
        words = {"True": "yes", "False": "no"}
        labels = {
            role: re.sub("(?<= = )(True|False)$", lambda found: words[found[0]], label)
            for role, label in study.labels.items()
        }
        spellings = {"missing": self.missing, "not missing": self.not_missing}
        return labels | {
            key: shlex.join(_names(given)) for key, given in spellings.items() if given
        }

    def _conventions(self, columns: Sequence[str] | None = None) -> dict[str, Any]:
        """The reading options that the two files share, for a file with these columns if given."""

        def applies(spelling: str) -> bool:
            name = spelling.partition("=")[0].strip().casefold() if "=" in spelling else ""
            return columns is None or name in ("", *map(str.casefold, columns))

        return {
            "encoding": self.encoding,
            "delimiter": self.delimiter,
            "decimal": self.decimal,
            "missing": list(filter(applies, _names(self.missing))),
            "not_missing": list(filter(applies, _names(self.not_missing))),
        }

    def _read(self, roles: list[str], known: list[str]) -> pd.DataFrame:
        kinds: dict[str, nc.columns.Kind] = dict.fromkeys(known, "numeric")
        if isinstance(self.treated, str) and _is_name(self.treated):
            kinds[self.treatment] = "unordered"  # Arms such as "0" and "10 mg" are not numbers.
        return nc.read_table(
            self.path,
            header_row=self.header_row,
            sheet=self.sheet,
            categorical=self.categorical,
            numeric=self.numeric,
            columns=None if self.covariates is None else [*roles, *_names(self.covariates)],
            exclude=[name for name in _names(self.exclude) if name not in roles],
            kinds=kinds,
            others=True,
            **self._conventions(),
        ).pipe(_having, roles)

    def _complete(self, frame: pd.DataFrame, outcomes: list[str]) -> tuple[pd.DataFrame, list[str]]:
        if frame.empty:
            raise nc.InputError(f"{self.path}: It has column names but no rows. Export it again.")
        gaps = frame[list(dict.fromkeys(outcomes))].isna()
        incomplete = gaps.any(axis=1)
        if not incomplete.any():
            return frame, []
        lacking = " or ".join(repr(name) for name in gaps.columns[gaps.any()])
        count = f"{incomplete.sum():,} of {len(frame):,} rows"
        if not self.drop_incomplete:
            raise nc.InputError(
                f"{self.path}: {lacking} is missing in {count}, first in row "
                f"{incomplete.idxmax()}. Fill these in, or drop them with --drop-incomplete, which "
                "the certificate will record."
            )
        note = (
            f"Dropped {count} in which {lacking} is missing. The claim is about people like those "
            "who remain."
        )
        return frame[~incomplete], [note]

    def _screen(self, frame: pd.DataFrame) -> tuple[list[str], list[str]]:
        vouched = {*_names(self.categorical), *_names(self.numeric)}
        reasons = {
            str(name): reason
            for name, column in frame.items()
            if name not in vouched and (reason := _screening.unfit(column))
        }
        for name, reason in reasons.items():
            if reason == "an identifier":
                _screening.warn_of_repeats(frame[name])
        kept = [name for name in frame.columns if name not in reasons]
        if not reasons:
            return kept, []
        listed = ", ".join(f"{name!r} ({reason})" for name, reason in reasons.items())
        note = f"Left out of the covariates: {listed}. Name a column in --covariates to use it."
        if not kept:
            raise nc.InputError(f"{self.path}: No covariate remains. {note}")
        return kept, [note]

    def _population(self, covariates: pd.DataFrame) -> pd.DataFrame | None:
        if self.population is None:
            return None
        kinds = {str(name): nc.columns.kind_of(column) for name, column in covariates.items()}
        levels = {
            name: nc.columns.levels(covariates[name])[1]
            for name, kind in kinds.items()
            if kind in ("ordered", "unordered")
        }
        if self.selection_weight is not None:
            kinds[self.selection_weight] = "numeric"
        names = list(kinds)
        population = nc.read_table(
            self.population, columns=names, kinds=kinds, levels=levels, **self._conventions(names)
        )
        for name in levels:
            _screening.warn_of_new_levels(population[name], covariates[name])
        return population


def _names(given: Names) -> list[str]:
    return [given] if isinstance(given, str) else [str(name) for name in given]


def _having(frame: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Check that the frame has these columns, accepting a name in another case."""
    for name in names:
        alike = [column for column in frame.columns if column.casefold() == name.strip().casefold()]
        if name not in frame.columns and len(alike) == 1 and alike[0] not in names:
            frame = frame.rename(columns={alike[0]: name})
        nc.columns.find(frame, name)
    return frame


def _is_name(label: str) -> bool:
    plain = label.strip().casefold() in nc.columns.YES | nc.columns.NO
    return not plain and any(letter.isalpha() for letter in label)


def _spelt(label: Label, column: pd.Series) -> Label:
    """The column's own spelling of a label that the user typed in another case."""
    if not isinstance(label, str):
        return label
    levels = nc.columns.levels(column)[1]
    alike = [level for level in levels if level.casefold() == label.strip().casefold()]
    return alike[0] if len(alike) == 1 else label
