"""A study in the user's own table file."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import attrs
import pandas as pd

import nonnocere as nc
from nonnocere_plugins.sources import _rows, _screening, _suspects

Label = str | bool | int | float | None
Labels = Label | Sequence[Label]
Names = Sequence[str] | str

_AS_GIVEN = (
    *("treatment", "treated", "control", "loss", "loss_value", "loss_above", "loss_below", "time"),
    *("horizon", "harm", "harm_value", "design", "propensity", "selection_weight", "cluster"),
    *("sample_weight", "competing", "censored", "side_effects", "loss_range", "higher_is_better"),
)
"""The options that go to `Study.from_frame` unchanged."""
_WORDS = {"True": "yes", "False": "no"}


@attrs.frozen
class FileSource:
    """Your own study in a CSV, TSV, xlsx, Parquet, SPSS, Stata or SAS file.

    The options are those of `Study.from_frame` and `read_table`, and:

    Attributes:
        covariates: Default: the other columns, but for identifiers, dates and free text.
        exclude: Columns that are not covariates, such as anything measured after treatment.
        population: A file of covariates sampled from the patients, read as the study is.
        drop_incomplete: Drop the rows that lack the arm, the cluster or the harm, and record it.
            It also makes "drop" the default of `missing_loss`.
    """

    path: Path
    treatment: str
    loss: str
    covariates: Names | None = None
    exclude: Names = ()
    treated: Labels = None
    loss_value: Labels = None
    design: Literal["observational", "trial", "transported"] = "observational"
    propensity: float | str | Mapping[Any, float | str] | None = None
    population: Path | None = None
    selection_weight: str | None = None
    harm: str | None = None
    harm_value: Labels = None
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
    control: Labels = None
    loss_above: float | str | None = None
    loss_below: float | str | None = None
    time: str | None = None
    horizon: float | None = None
    missing_loss: Literal["error", "worst", "weight", "drop", "no"] | None = None
    sample_weight: str | None = None
    where: Names = ()
    first_row: int | None = None
    competing: Labels = None
    censored: Labels = None
    choose_from: Labels = None
    side_effects: Names = ()
    loss_range: Sequence[float] | None = None
    higher_is_better: bool = False

    def load(self) -> nc.Study:
        """Read the file, choose the covariates and check the study."""
        frame = self._read()
        effects = nc.columns.rejoin(_names(self.side_effects), frame.columns)
        return attrs.evolve(self, side_effects=effects)._study(frame)

    def _study(self, frame: pd.DataFrame) -> nc.Study:
        adjusted, excluded, chosen = (
            nc.columns.rejoin(_names(given), frame.columns)
            for given in (self.adjust_for, self.exclude, self.covariates or ())
        )
        frame = _having(frame, [*self._roles, *adjusted])
        fixed = self._fixed(frame)
        try:
            frame, notes = self._complete(frame)
            if self.covariates is None:
                rest = frame.drop(
                    columns=[*self._roles, *adjusted, *excluded, *fixed], errors="ignore"
                )
                chosen, left_out = self._screen(rest)
                notes += left_out
        except nc.InputError as error:
            raise nc.InputError(f"{self.path}: {error}") from None
        covariates = [name for name in chosen if name not in excluded]
        for words, given in (("Also read", self.missing), ("Not read", self.not_missing)):
            if given:
                notes.append(f"{words} as missing: {', '.join(map(repr, _names(given)))}.")
        study = nc.Study.from_frame(
            frame,
            covariates=covariates,
            adjust_for=adjusted,
            population=self._population(frame[list(dict.fromkeys([*covariates, *adjusted]))]),
            missing_loss=self.missing_loss or ("drop" if self.drop_incomplete else "error"),
            notes=notes,
            choose_from=self._choices(frame[self.treatment]),
            **{name: getattr(self, name) for name in _AS_GIVEN},
        )
        unused = [n for n in study.unused if n not in fixed and _screening.could_confound(frame[n])]
        arms = study.arms
        if arms in (("False", "True"), ("True", "False")):
            arms = tuple(_WORDS[name] for name in arms)
        study = attrs.evolve(study, labels=self._labels(study), arms=arms, unused=tuple(unused))
        self._warn(frame, study)
        return study

    def _choices(self, arms: pd.Series) -> Sequence[Label] | None:
        """The treatments, with any label mended that a list of them had split at its comma."""
        given = self.choose_from
        if given is None:
            return None
        if isinstance(given, str | int | float):
            return [given]
        words = [label for label in given if isinstance(label, str)]
        return nc.columns.rejoin(words, arms.unique()) if len(words) == len(given) else given

    def _warn(self, frame: pd.DataFrame, study: nc.Study) -> None:
        cluster = None if self.cluster is None else frame[self.cluster]
        for name in frame.columns.difference(self._roles):
            _suspects.warn_of_repeats(frame[name], cluster)
        adjusted = [] if study.adjust_for is None else list(study.adjust_for.columns)
        for name in dict.fromkeys([*study.kinds, *adjusted, *self._measures]):
            if nc.columns.kind_of(frame[name]) == "numeric":
                _suspects.warn_of_missing_codes(frame[name])
                if name in study.kinds and name not in _names(self.numeric):
                    _suspects.warn_of_day_counts(frame[name])
        _suspects.warn_of_one_outcome(study)
        _suspects.warn_of_leaks(study)

    @property
    def _measures(self) -> list[str]:
        """The columns whose role makes them numbers."""
        given = self.propensity
        chances = given.values() if isinstance(given, Mapping) else [given]
        named = [*chances, self.selection_weight, self.sample_weight, self.time]
        if self.loss_range is not None or any(
            t is not None and not isinstance(t, str) for t in (self.loss_above, self.loss_below)
        ):
            named.append(self.loss)
        return [name for name in named if isinstance(name, str)]

    @property
    def _roles(self) -> list[str]:
        named = (self.treatment, *self._outcomes, self.cluster, *self._measures)
        return [name for name in named if name is not None]

    @property
    def _outcomes(self) -> list[str]:
        return [n for n in (self.loss, self.harm, *_names(self.side_effects)) if n is not None]

    def _conditions(self, name: str) -> list[str]:
        """The parts of `where` that are about this column."""
        return [text for text in _names(self.where) if _is_about(text, name)]

    def _fixed(self, frame: pd.DataFrame) -> list[str]:
        """The columns that `where` holds to one value."""
        for name in (*self._outcomes, self.time):
            if name is not None and self._conditions(name):
                raise nc.InputError(
                    f"--where chooses rows by the outcome {name!r}, which would make any "
                    "certificate wrong. Choose them by what is known before treatment."
                )
        return [name for name in frame.columns if len(self._conditions(name)) == 1]

    def _labels(self, study: nc.Study) -> dict[str, str]:
        """The roles in the words of a file, where a boolean is yes or no."""
        labels = {
            role: re.sub(r"(?<= = )(True|False)(?=$| with )", lambda found: _WORDS[found[0]], label)
            for role, label in study.labels.items()
        }
        if self.where:
            labels["where"] = ", ".join(_names(self.where))
        return labels

    def _conventions(self, columns: Sequence[str] | None = None) -> dict[str, Any]:
        """The reading options that the two files share, for a file with these columns if given."""

        def applies(spelling: str) -> bool:
            everywhere = columns is None or "=" not in spelling.lstrip("<>=")
            return everywhere or any(_is_about(spelling, name) for name in columns or ())

        return {
            "encoding": self.encoding,
            "delimiter": self.delimiter,
            "decimal": self.decimal,
            "missing": list(filter(applies, _names(self.missing))),
            "not_missing": list(filter(applies, _names(self.not_missing))),
        }

    def _read(self) -> pd.DataFrame:
        kinds: dict[str, nc.columns.Kind] = dict.fromkeys(self._measures, "numeric")
        if self.loss in kinds and self._loss_is_ordered():
            del kinds[self.loss]
        if any(map(_is_name, (self.treated, self.control, self.choose_from))):
            kinds[self.treatment] = "unordered"  # Arms such as "0" and "10 mg" are not numbers.
        modelled = [*_names(self.covariates or ()), *_names(self.adjust_for)]
        if self.cluster is not None and self.cluster not in modelled:
            kinds.setdefault(self.cluster, "unordered")  # Nor are sites such as 12 and 12b.
        roles = [*self._roles, *_names(self.adjust_for)]
        return nc.read_table(
            self.path,
            header_row=self.header_row,
            first_row=self.first_row,
            sheet=self.sheet,
            categorical=self.categorical,
            numeric=self.numeric,
            columns=None if self.covariates is None else [*roles, *_names(self.covariates)],
            exclude=[name for name in _names(self.exclude) if name not in roles],
            kinds=kinds,
            others=True,
            where=_names(self.where),
            **self._conventions(),
        )

    def _loss_is_ordered(self) -> bool:
        """Whether the file orders the loss's levels itself, and holds no codes to compare."""
        if Path(self.path).suffix.lower() not in (".parquet", ".pq"):
            return False
        with warnings.catch_warnings(action="ignore"):
            frame = nc.read_table(self.path, columns=[self.loss])
        return any(getattr(dtype, "ordered", False) for dtype in frame.dtypes)

    def _complete(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        _rows.check_some_complete(frame, self.treatment, self.loss)
        # Unless they are dropped, other gaps matter only in the arms that are compared.
        needed = (self.treatment, *(self.cluster, self.harm) * self.drop_incomplete)
        names = [name for name in needed if name is not None]
        return _rows.complete(frame, names, self._outcomes, self.drop_incomplete)

    def _screen(self, frame: pd.DataFrame) -> tuple[list[str], list[str]]:
        vouched = nc.columns.rejoin([*_names(self.categorical), *_names(self.numeric)], frame)
        reasons = {
            str(name): reason
            for name, column in frame.items()
            if name not in vouched and (reason := _screening.unfit(column))
        }
        kept = [name for name in frame.columns if name not in reasons]
        if not reasons:
            return kept, []
        listed = ", ".join(f"{name!r} ({reason})" for name, reason in reasons.items())
        note = f"Left out of the covariates: {listed}. Name a column in --covariates to use it."
        if not kept:
            raise nc.InputError(f"No covariate remains. {note}")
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
        # The study settles what its own codes mean, so a yes/no column goes to it as written.
        kinds |= {name: "unordered" for name, kind in kinds.items() if kind == "boolean"}
        if self.selection_weight is not None:
            kinds[self.selection_weight] = "numeric"
        names = list(kinds)
        reading = {"kinds": kinds, "levels": levels, **self._conventions(names)}
        if self.where or self.cluster is not None:
            with warnings.catch_warnings(action="ignore"):
                present = nc.read_table(self.population, columns=(), others=True, **reading)
            reading["where"] = [text for name in present for text in self._conditions(str(name))]
            names += [str(name) for name in present if name == self.cluster and name not in names]
        numeric = [n for n in nc.columns.rejoin(_names(self.numeric), names) if n in names]
        return nc.read_table(self.population, columns=names, numeric=numeric, **reading)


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


def _is_about(setting: str, name: str) -> bool:
    """Whether COLUMN=VALUE names this column."""
    return re.match(rf"\s*{re.escape(name)}\s*=", setting, re.IGNORECASE) is not None


def _is_name(label: Labels) -> bool:
    """Whether a label, or one of several, is a word other than yes and no."""
    if not isinstance(label, str):
        return isinstance(label, Sequence) and any(map(_is_name, label))
    plain = label.strip().casefold() in nc.columns.YES | nc.columns.NO
    return not plain and any(letter.isalpha() for letter in label)
