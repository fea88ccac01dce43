"""One part's outcomes at one Γ, and the interval that holds each row's true weight.

A weight is the density ratio over the chance of the row's arm and of its outcome being recorded.
An array with no axis is one value for all the rows, by design and never by chance.
"""

import functools
from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.abilities import CheckedScheme
from nonnocere.contracts.components import Weights
from nonnocere.data.encoded import Encoded
from nonnocere.guarantee.claims import TREATED
from nonnocere.guarantee.population import SUBJECTS, PatientSample, Population
from nonnocere.guarantee.refusals import largest_ratio
from nonnocere.nuisance.nominal import Nominal
from nonnocere.study.outcomes import arms_in, observed
from nonnocere.study.part import Part
from nonnocere.study.study import Study

ONE, _ALL = np.ones(()), np.ones((), np.bool_)


@attrs.frozen(eq=False)
class Outcome:
    """An outcome in [0, 1]. Each pair is for a claim that a low value breaks, and a high one."""

    values: tuple[Floats, Floats]
    """The least and the greatest that each row's outcome can be."""
    binary: bool = True
    recorded: tuple[Floats, Floats] = (ONE, ONE)
    """The nominal chance that it was recorded, or 0 if it was not and others stand in for it."""
    followed: tuple[Floats, ...] = (ONE, ONE)
    """For each arm, the nominal chance of being followed to the horizon."""
    kept: Bools = _ALL
    """False where the row is dropped for this outcome."""


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Weighted:
    """The rows at these `places` among the study's rows, followed by its population sample's."""

    places: Ints
    arm: Ints
    baseline: Ints
    """The baseline's arm, or −1 for a row that the claims are not about."""
    outcomes: dict[str, Outcome]
    cluster: Ints | None
    scheme: CheckedScheme
    gamma: float
    population: Population = SUBJECTS
    propensity: Floats = ONE
    treatments: tuple[Floats, ...] = ()
    """The nominal chance of each treatment, if there are several."""
    offer: Ints = attrs.field(factory=lambda: np.asarray(TREATED))
    """The treatment that a method takes each row to be offered. No test sets or reads it."""
    costs: Mapping[str, Any] = attrs.field(factory=dict)
    ratio: Floats | None = ONE
    """The nominal density ratio. None if these rows are the patients, so that S is exactly 1."""
    survey: Floats = ONE
    covariates: pd.DataFrame | None = None
    """The columns that the scheme reads, if any."""
    patients: "Weighted | None" = None
    """The same part of the population sample."""

    def __len__(self) -> int:
        return len(self.places)

    @functools.cached_property
    def selection(self) -> Weights:
        """S⁻ and S⁺."""
        if self.ratio is None:
            return Weights(ONE, ONE)
        ends = self.scheme.selection(self.ratio, self.gamma)
        return Weights(ends.lower * self.survey, ends.upper * self.survey)

    def chance(self, arm: int) -> Floats:
        """The nominal chance of this arm."""
        return (self.treatments or [self.propensity])[arm - 1] if arm else 1 - self.propensity

    @property
    def arms(self) -> tuple[int, ...]:
        return tuple(range(max(len(self.treatments), 1) + 1))

    @property
    def uniform(self) -> bool:
        """Whether all the rows have the same chance of each arm."""
        return not any(chance.ndim for chance in (self.propensity, *self.treatments))

    def among_kept(self, outcome: str) -> "Weighted":
        """With each arm's chance among the rows that are kept, as the arms may lose unequally."""
        if not (kept := self.outcomes[outcome].kept).ndim:
            return self
        sizes = np.bincount(self.arm, None, len(self.arms))
        shares = (np.bincount(self.arm, kept, len(sizes)) + 0.5) / (sizes + 0.5)
        masses = [self.chance(arm) * shares[arm] for arm in self.arms]
        _, *each = (np.asarray(mass / sum(masses)) for mass in masses)
        several = tuple(each) if self.treatments else ()
        return attrs.evolve(self, propensity=np.asarray(sum(each)), treatments=several)

    def assignment(self, chance: Floats) -> Weights:
        """W⁻ and W⁺ in an arm that has this nominal chance, if every outcome is recorded."""
        assert self.ratio is not None
        chance = np.broadcast_to(chance, len(self)) if self.scheme.custom else chance
        ends = self.scheme.weights(chance, self.ratio, self.gamma, self.covariates)
        return Weights(ends.lower * self.survey, ends.upper * self.survey)


def followed_up(weights: Weights, chance: Floats, gamma: float) -> Weights:
    """Being followed up is one more step of selection, whose odds are within Γ too."""
    if chance is ONE:
        return weights
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = 1 / chance - 1
        ends = weights.lower * (1 + odds / gamma), weights.upper * (1 + odds * gamma)
    return Weights(*(np.where(chance > 0, end, np.inf) for end in ends))


def weigh(
    study: Study,
    encoded: Encoded,
    baseline: Ints,
    nominal: Nominal,
    scheme: CheckedScheme,
    gamma: float,
    part: Part,
    costs: Collection[str] = (),
) -> Weighted:
    """Gather one part's rows. `baseline` runs over the study and then its population sample."""
    rows, (arm, arms), patients = part.rows, arms_in(study), None
    outcomes = {
        name: _outcome(study, name, values[rows], unknown, nominal, rows, len(arms))
        for name, (values, unknown) in observed(study).items()
    }
    if nominal.population_ratio is not None:
        sampled, cluster = part.population, study.population_cluster
        patients = Weighted(
            places=sampled + len(study),
            arm=np.zeros_like(sampled),
            baseline=baseline[sampled + len(study)],
            outcomes={"loss": Outcome((ONE, ONE))},
            cluster=None if cluster is None else cluster[sampled],
            scheme=scheme,
            gamma=gamma,
            ratio=_take(nominal.population_ratio, sampled),
            costs={name: Encoded.of(study.population)[name].numbers[sampled] for name in costs},
        )
    return Weighted(
        places=rows,
        arm=arm[rows],
        baseline=baseline[rows],
        outcomes={"limited": outcomes["loss"]} | outcomes,
        cluster=None if study.cluster is None else study.cluster[rows],
        scheme=scheme,
        gamma=gamma,
        population=_population(study, nominal, scheme, gamma),
        propensity=_take(nominal.propensity, rows),
        treatments=tuple(_take(chance, rows) for chance in nominal.treatments),
        costs={name: encoded[name].numbers[rows] for name in costs},
        ratio=_take(nominal.ratio, rows),
        survey=_take(nominal.survey, rows),
        covariates=scheme.covariates(encoded, rows),
        patients=patients,
    )


def _outcome(
    study: Study,
    name: str,
    values: Floats,
    unknown: Bools | None,
    nominal: Nominal,
    rows: Ints,
    arms: int,
) -> Outcome:
    seen = values.astype(np.float64)
    found = Outcome((seen, seen), values.dtype == np.bool_, followed=(ONE,) * arms)
    if unknown is None:
        return found
    if name in nominal.recorded:
        (low, high), followed = nominal.recorded[name][:, rows], nominal.followed[name][:, rows]
        return attrs.evolve(found, recorded=(low, high), followed=tuple(followed))
    if study.missing_loss == "drop":
        return attrs.evolve(found, kept=~unknown[rows])
    return attrs.evolve(found, values=(seen, np.maximum(seen, unknown[rows])))


def _population(study: Study, nominal: Nominal, scheme: CheckedScheme, gamma: float) -> Population:
    """It follows from the form of the nominal odds. The largest survey weight alone is read."""
    sampled, one = nominal.population_ratio is not None, isinstance(nominal.ratio, float)
    if sampled and not one:
        return PatientSample(0.0, None, study.cluster is not None)
    ends = scheme.selection(np.asarray(largest_ratio(scheme.covers(gamma), nominal)), gamma)
    least = float(ends.lower) * (one and isinstance(nominal.survey, float))
    largest = float(ends.upper * np.max(nominal.survey))
    if sampled:
        return PatientSample(least, largest, study.cluster is not None)
    return Population(least, largest)


def _take(values: Floats | float, rows: Ints) -> Floats:
    return np.asarray(values) if isinstance(values, float) else values[rows]
