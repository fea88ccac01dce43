"""Small discrete worlds, in which the truth about any rule is a finite sum."""

from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nonnocere.arguments import whole_number
from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.components import Rule
from nonnocere.errors import InputError
from nonnocere.rules import decide
from nonnocere.study.study import Study


def _array(values: ArrayLike) -> Floats:
    return np.array(values, np.float64)


def _shares(values: ArrayLike) -> Floats:
    masses = _array(values)
    if masses.ndim != 2 or not ((masses >= 0).all() and 0 < masses.sum() < np.inf):
        raise InputError(
            f"{masses.tolist()!r:.80} is no table of shares. Give numbers of at least 0, with a "
            "row for each cell and a column for each level of the hidden factor."
        )
    return masses / float(masses.sum())


def _optional_shares(values: ArrayLike | None) -> Floats | None:
    return None if values is None else _shares(values)


def _optional_array(values: ArrayLike | None) -> Floats | None:
    return None if values is None else _array(values)


@attrs.frozen(eq=False, kw_only=True)
class World:
    """People in a few cells, with a hidden factor. A study sees the one covariate "cell".

    Tables have a row for each cell and a column for each level of the hidden factor. A number or a
    single row stands for a whole table. A world is the `truth` of the studies that it draws.

    Attributes:
        subjects: How common each kind of person is among the study's subjects.
        risk: The chance of the loss if treated.
        control_risk: The chance of the loss if not.
        assignment: The true chance of treatment.
        propensity: The nominal chance that the study states: a number, or one for each cell.
        patients: How common each kind is among the patients. Default: as among the subjects.
        ratio: The nominal density ratio that the study states for each cell. Default: none.
        design: The study's design.
        rows: The study's size.
        population_rows: The size of its sample of the patients, or 0 for none.
        cluster_rows: Rows come in clusters of this size, each of one kind of person. So the
            hidden factor makes a cluster's outcomes alike. Default: independent rows.
    """

    subjects: Floats = attrs.field(converter=_shares)
    risk: Floats = attrs.field(converter=_array)
    control_risk: Floats = attrs.field(default=0.9, converter=_array)
    assignment: Floats = attrs.field(default=0.5, converter=_array)
    propensity: Floats = attrs.field(default=0.5, converter=_array)
    patients: Floats | None = attrs.field(default=None, converter=_optional_shares)
    ratio: Floats | None = attrs.field(default=None, converter=_optional_array)
    design: str = "observational"
    rows: int = 1000
    population_rows: int = 0
    cluster_rows: int = attrs.field(default=1, validator=whole_number)

    def __attrs_post_init__(self) -> None:
        table, column = self.subjects.shape, self.subjects.shape[:1]
        shapes: dict[str, tuple[int, ...]] = {"propensity": column, "ratio": column}
        for name in ("risk", "control_risk", "assignment", "propensity", "patients", "ratio"):
            values, shape = getattr(self, name), shapes.get(name, table)
            if values is None:
                continue
            fits = values.ndim <= len(shape) and all(
                given in (1, wanted)
                for given, wanted in zip(values.shape[::-1], shape[::-1], strict=False)
            )
            if not fits or (name == "patients" and values.shape != shape):
                raise InputError(f"A world's {name} has shape {values.shape}. Give {shape}.")
            if not ((values >= 0) & ((values <= 1) | (name == "ratio"))).all():
                raise InputError(f"A world's {name} is {values.tolist()!r:.80}, out of range.")

    @property
    def gamma(self) -> float:
        """The least Γ within which both nominal odds are of the true ones."""
        nominal = self._by_cell(self.propensity)[:, None]
        ratio = self._by_cell(1.0 if self.ratio is None else self.ratio)[:, None]
        pairs = (
            (nominal * (1 - self.assignment), self.assignment * (1 - nominal)),
            (self._patients, ratio * self.subjects),
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            factors = [np.nanmax(np.maximum(a / b, b / a), initial=1.0) for a, b in pairs]
        return float(max(factors))

    def share_treated(self, rule: Rule) -> float:
        """The share of patients that the rule treats."""
        return min(float(self._patients[self._treats(rule)].sum()), 1.0)

    def treatment_risk(self, rule: Rule) -> float:
        """The share of the treated who have the loss; 0 if nobody is treated."""
        treated = self._patients * self._treats(rule)[:, None]
        return float((treated * self.risk).sum() / (treated.sum() or 1.0))

    def population_risk(self, rule: Rule) -> float:
        """The share of all patients who have the loss."""
        risk = np.where(self._treats(rule)[:, None], self.risk, self.control_risk)
        return float((self._patients * risk).sum())

    def redraw(self, random_state: int) -> Study:
        """Draw a study."""
        rng, shape = np.random.default_rng(random_state), self.subjects.shape
        kinds = rng.choice(self.subjects.size, self.rows, p=self.subjects.ravel())
        cluster = np.arange(self.rows) // self.cluster_rows
        kinds = kinds[cluster]
        assignment, risk, control_risk = (
            np.broadcast_to(table, shape).ravel()[kinds]
            for table in (self.assignment, self.risk, self.control_risk)
        )
        cells, treated = kinds // shape[1], rng.random(self.rows) < assignment
        known: dict[str, Any] = {
            "propensity": (
                self._by_cell(self.propensity)[cells]
                if self.propensity.ndim
                else float(self.propensity)
            )
        }
        if self.cluster_rows > 1:
            known["cluster"] = cluster
        if self.ratio is not None:
            known["selection_weight"] = self._by_cell(self.ratio)[cells]
        if self.population_rows:
            patients = rng.choice(shape[0], self.population_rows, p=self._patients.sum(axis=1))
            known["population"] = pd.DataFrame({"cell": patients.astype(np.float64)})
            if self.ratio is not None:
                known["population_weight"] = self._by_cell(self.ratio)[patients]
        return Study(
            covariates=pd.DataFrame({"cell": cells.astype(np.float64)}),
            treatment=treated,
            loss=rng.random(self.rows) < np.where(treated, risk, control_risk),
            design=self.design,
            truth=self,
            **known,
        )

    @property
    def _patients(self) -> Floats:
        return self.subjects if self.patients is None else self.patients

    def _by_cell(self, values: Floats | float) -> Floats:
        return np.broadcast_to(values, len(self.subjects))

    def _treats(self, rule: Rule) -> Bools:
        return decide(rule, pd.DataFrame({"cell": np.arange(len(self.subjects), dtype=float)}))


def tilt(chance: Floats | float, factor: Floats | float) -> Floats:
    """The chance whose odds are `factor` times those of this one."""
    odds = np.multiply(chance, factor)
    tilted: Floats = odds / (odds + 1 - chance)
    return tilted
