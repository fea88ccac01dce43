"""A study: covariates, arms and outcomes, checked once and then trusted."""

import hashlib
import numbers
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nonnocere import limits
from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data import columns
from nonnocere.data.coding import binary
from nonnocere.errors import InputError, listing, suggestion

if TYPE_CHECKING:
    from nonnocere.contracts.components import Truth

DESIGNS = ("observational", "trial", "transported")


@attrs.frozen(eq=False, repr=False, kw_only=True, slots=False)
class Study:
    """Rows of covariates, treatment and loss. Build one with `Study.from_frame`."""

    covariates: pd.DataFrame
    treatment: Bools
    loss: Bools
    design: str = "observational"
    harm: Bools | None = None
    propensity: float | Floats | None = None
    population: pd.DataFrame | None = None
    selection_weight: Floats | None = None
    population_weight: Floats | None = None
    """The known selection weight of each row of `population`."""
    adjust_for: pd.DataFrame | None = None
    """Columns that the models use and no rule may read. `population` holds them too."""
    cluster: Ints | None = None
    """A code of at least 0 for each row. Rows with one code are not independent."""
    unused: tuple[str, ...] = ()
    """The columns of the data that have no role, and so are not adjusted for."""
    labels: Mapping[str, str] = attrs.field(factory=dict)
    """How "treatment", "loss" and "harm" were coded, such as "arm = drug"."""
    notes: tuple[str, ...] = ()
    """What a reader of the certificate should know about the data, such as dropped rows."""
    truth: "Truth | None" = None
    """The true risks of any rule, where the study is simulated."""

    @classmethod
    def from_frame(
        cls,
        frame: pd.DataFrame,
        treatment: str,
        loss: str,
        *,
        covariates: Sequence[str] | None = None,
        treated: object = None,
        loss_value: object = None,
        design: str = "observational",
        propensity: float | str | None = None,
        population: pd.DataFrame | None = None,
        selection_weight: str | None = None,
        harm: str | None = None,
        harm_value: object = None,
        adjust_for: Sequence[str] = (),
        cluster: str | None = None,
        notes: Sequence[str] = (),
        truth: "Truth | None" = None,
    ) -> "Study":
        """Check a frame and name the role of each column. No row is dropped.

        Args:
            frame: One row for each subject.
            treatment: The column of arms.
            loss: The binary outcome to make rare.
            covariates: What a rule may use, all known before treatment. Default: the rest.
            treated: The label that means treated; needed unless the column is 0/1 or boolean.
            loss_value: The label that means a loss; likewise.
            design: The default weight scheme: "observational", "trial" or "transported".
            propensity: The known probability of treatment: one number, or a column.
            population: Covariates of a sample of the patients, if they differ from the subjects.
            selection_weight: The known density ratio of patients to subjects, in both frames.
            harm: A second binary outcome, constrained in place of the loss.
            harm_value: The label that means harm; needed unless the column is 0/1 or boolean.
            adjust_for: Columns that the models use and no rule may read.
            cluster: The column whose equal values mark rows that are not independent.
            notes: Sentences to carry into the certificate.
            truth: The true risks, for a simulated study.
        """
        if design not in DESIGNS:
            raise InputError(f"Unknown design {design!r}. {suggestion(design, DESIGNS)}")
        arm_column = columns.find(frame, treatment)
        if frame.empty:
            raise InputError("The study has no rows. Check the file or the filter that made it.")
        if treatment in (loss, harm):
            raise InputError(f"Column {treatment!r} is both treatment and outcome. Name another.")
        arm, arm_label = binary(arm_column, treated, "treatment", "treated")
        lost, loss_label = binary(columns.find(frame, loss), loss_value, "loss", "loss_value")
        labels = {"treatment": f"{treatment} = {arm_label}", "loss": f"{loss} = {loss_label}"}
        harmed = None
        if harm is not None:
            harmed, harm_label = binary(columns.find(frame, harm), harm_value, "harm", "harm_value")
            labels["harm"] = f"{harm} = {harm_label}"
        outcomes = [str(name) for name in (treatment, loss, harm) if name is not None]
        known = [name for name in (propensity, selection_weight) if isinstance(name, str)]
        adjusted = _names(adjust_for)
        known += adjusted + ([] if cluster is None else [str(cluster)])
        table = _covariates(frame, covariates, outcomes, known)
        if both := [name for name in adjusted if name in table.columns]:
            raise InputError(
                f"{listing(both)} is among the covariates, which a rule may read, and in "
                "adjust_for (--adjust-for), which no rule may read. Name it in one of them."
            )
        extra = _covariates(frame, adjusted, outcomes, []) if adjusted else None
        modelled = table if extra is None else pd.concat([table, extra], axis=1)
        used = {*outcomes, *known, *table.columns}
        if cluster is not None:
            labels["cluster"] = str(cluster)
        return cls(
            covariates=table,
            treatment=arm,
            loss=lost,
            design=design,
            harm=harmed,
            propensity=_propensity(frame, propensity),
            population=None if population is None else _population(population, modelled),
            selection_weight=_ratio(frame, selection_weight),
            population_weight=_ratio(population, selection_weight, "In the population sample: "),
            adjust_for=extra,
            cluster=None if cluster is None else _clusters(frame, cluster, outcomes),
            unused=tuple(str(name) for name in frame.columns if str(name) not in used),
            labels=labels,
            notes=tuple(notes),
            truth=truth,
        )

    def __attrs_post_init__(self) -> None:
        for arm, size in (("treated", self.treatment.sum()), ("control", (~self.treatment).sum())):
            if size == 0:
                raise InputError(
                    f"The {arm} arm is empty (treated means {self.labels.get('treatment', 'True')})"
                    ". A study needs rows from both arms: check the column and the label."
                )

    def __len__(self) -> int:
        return len(self.treatment)

    def __repr__(self) -> str:
        return f"<Study: {self.design}, {len(self):,} rows, {self.covariates.shape[1]} covariates>"

    def __str__(self) -> str:
        lines = [f"{len(self):,} rows, {self.design} design"]
        lines += [f"{role.capitalize()}: {label}" for role, label in self.labels.items()]
        for name, arm in (("Treated", self.treatment), ("Controls", ~self.treatment)):
            harms = "" if self.harm is None else f", {self.harm[arm].sum():,} harms"
            lines.append(f"{name}: {arm.sum():,} rows, {self.loss[arm].sum():,} losses{harms}")
        if self.cluster is not None:
            sizes = np.unique(self.cluster, return_counts=True)[1]
            lines.append(f"Clusters: {len(sizes):,}, of {sizes.min():,} to {sizes.max():,} rows")
        lines += ["Covariates:", *_listed(self.covariates)]
        if self.adjust_for is not None:
            lines += ["Adjusted for, and read by no rule:", *_listed(self.adjust_for)]
        return "\n".join([*lines, *self.notes])

    @cached_property
    def kinds(self) -> dict[str, columns.Kind]:
        """Each covariate's kind: numeric, boolean, ordered or unordered."""
        return {str(name): columns.kind_of(column) for name, column in self.covariates.items()}

    @cached_property
    def data_hash(self) -> str:
        """A SHA-256 of the study's values, whatever the order and storage type of its columns."""
        digest = hashlib.sha256()
        for frame in (self.covariates, self.population):
            for name in sorted(self.kinds) if frame is not None else ():
                assert frame is not None
                digest.update(name.encode(errors="replace"))
                digest.update(_canonical(frame[name], self.kinds[name]).data)
        known = (self.propensity, self.selection_weight, self.population_weight)
        for values in (self.treatment, self.loss, self.harm, *known):
            digest.update(b"-" if values is None else np.ascontiguousarray(values).data)
        for name in sorted(self.adjust_for.columns) if self.adjust_for is not None else ():
            assert self.adjust_for is not None
            digest.update(f"adjust_for {name}".encode(errors="replace"))
            kind = columns.kind_of(self.adjust_for[name])
            for frame in (self.adjust_for, self.population):
                digest.update(b"-" if frame is None else _canonical(frame[name], kind).data)
        if self.cluster is not None:
            digest.update(b"cluster" + pd.factorize(self.cluster)[0].astype(np.int64).tobytes())
        return digest.hexdigest()

    def subset(self, rows: NDArray[Any]) -> "Study":
        """The study of these rows, given as positions or as a mask. The population is kept."""
        positions = np.arange(len(self))[rows]
        arrays: dict[str, Any] = {
            name: values[positions]
            for name in ("treatment", "loss", "harm", "propensity", "selection_weight", "cluster")
            if isinstance(values := getattr(self, name), np.ndarray)
        }
        covariates = self.covariates.take(positions).reset_index(drop=True)
        if self.adjust_for is not None:
            arrays["adjust_for"] = self.adjust_for.take(positions).reset_index(drop=True)
        return attrs.evolve(self, covariates=covariates, truth=None, **arrays)


def predictors(study: Study) -> pd.DataFrame:
    """What the models may read: the covariates, and the columns that are only adjusted for."""
    if study.adjust_for is None:
        return study.covariates
    return pd.concat([study.covariates, study.adjust_for], axis=1)


def _listed(frame: pd.DataFrame) -> list[str]:
    width = max(len(str(name)) for name in frame.columns)
    return [
        f"  {name!s:<{width}}  {columns.kind_of(column):<9}  {column.isna().sum():,} missing"
        for name, column in frame.items()
    ]


def _names(given: Sequence[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else [str(n) for n in (() if given is None else given)]


def _clusters(frame: pd.DataFrame, name: str, outcomes: list[str]) -> Ints:
    if name in outcomes:
        raise InputError(f"The cluster {name!r} is the treatment or an outcome. Name another.")
    column = columns.find(frame, name)
    codes, found = pd.factorize(column)
    columns.refuse(column, codes < 0, "Every row needs its cluster: fill these in or remove them")
    if len(found) < 2:
        raise InputError(
            f"The cluster column {name!r} holds one value, so no two rows are independent. Name "
            "a column with many values, such as the clinic or the patient."
        )
    return codes.astype(np.intp)


def _canonical(column: pd.Series, kind: columns.Kind) -> NDArray[Any]:
    if kind == "numeric":
        return np.ascontiguousarray(columns.numbers(column), np.float64)
    if kind == "boolean":
        return columns.flags(column)
    codes, names = columns.levels(column)
    hashes = [hashlib.sha256(name.encode(errors="replace")).digest()[:8] for name in names]
    return np.frombuffer(b"".join([*hashes, bytes(8)]), np.uint64)[codes]


def _covariates(
    frame: pd.DataFrame, chosen: Sequence[str] | None, outcomes: list[str], known: list[str]
) -> pd.DataFrame:
    if chosen is None:
        names = [str(name) for name in frame.columns if str(name) not in outcomes + known]
    else:
        names = [chosen] if isinstance(chosen, str) else [str(name) for name in chosen]
    if clash := [name for name in names if name in outcomes]:
        raise InputError(
            f"{listing(clash)} is the treatment or an outcome. Leave it out of the covariates."
        )
    if not names:
        raise InputError("The study has no covariates. Give at least one column for a rule to use.")
    if len(names) > limits.COLUMNS:
        raise InputError(f"{len(names):,} covariates is too many. Choose up to {limits.COLUMNS:,}.")
    found = {name: columns.find(frame, name) for name in names}
    for name, column in found.items():
        kind = columns.kind_of(column)
        if kind == "numeric":
            columns.numbers(column)
        elif kind != "boolean" and (count := column.nunique()) > limits.LEVELS:
            raise InputError(
                f"Covariate {name!r} has {count:,} levels and the limit is {limits.LEVELS:,}. "
                "Group its levels, or leave it out if it is an identifier or free text."
            )
    return pd.DataFrame({name: column.array for name, column in found.items()}, copy=True)


def _propensity(frame: pd.DataFrame, given: object) -> float | Floats | None:
    if given is None:
        return None
    if isinstance(given, str):
        column = columns.find(frame, given)
        values = columns.numbers(column).astype(np.float64)
        columns.refuse(column, ~((values >= 0) & (values <= 1)), "A propensity lies in [0, 1]")
        return values
    if not isinstance(given, numbers.Real) or not 0 <= float(given) <= 1:
        raise InputError(
            f"The propensity is {given!r:.60}. Give a number in [0, 1] or the name of a column."
        )
    return float(given)


def _ratio(frame: pd.DataFrame | None, name: str | None, context: str = "") -> Floats | None:
    if frame is None or name is None:
        return None
    try:
        column = columns.find(frame, name)
        values = columns.numbers(column).astype(np.float64)
        columns.refuse(column, ~(values >= 0), "A selection weight is a number of at least 0")
    except InputError as error:
        raise InputError(f"{context}{error}") from None
    return values


def _population(population: pd.DataFrame, covariates: pd.DataFrame) -> pd.DataFrame:
    try:
        found = {str(name): columns.find(population, name) for name in covariates.columns}
        for name, column in found.items():
            _canonical(column, columns.kind_of(covariates[name]))
    except InputError as error:
        raise InputError(f"In the population sample: {error}") from None
    if len(population) < 2:
        raise InputError(f"The population sample has {len(population)} rows. Give at least 2.")
    return pd.DataFrame({name: column.array for name, column in found.items()}, copy=True)
