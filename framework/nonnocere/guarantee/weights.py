"""One part's outcomes at one Γ, and the interval that holds each row's true weight.

A weight is the density ratio over the chance of the row's arm and of its outcome being recorded.
An array with no axis is one value for all the rows, by design and never by chance.
"""

import functools

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.abilities import CheckedScheme
from nonnocere.contracts.components import Weights
from nonnocere.data.encoded import Encoded
from nonnocere.guarantee.claims import ARMS
from nonnocere.guarantee.population import SUBJECTS, PatientSample, Population
from nonnocere.guarantee.refusals import largest_ratio
from nonnocere.nuisance.nominal import Nominal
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
    followed: tuple[Floats, ...] = (ONE,) * len(ARMS)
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
        return self.propensity if arm else 1 - self.propensity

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
) -> Weighted:
    """Gather one part's rows. `baseline` runs over the study and then its population sample."""
    rows, loss = part.rows, _loss(study, nominal, part.rows)
    harm = None if study.harm is None else study.harm[rows].astype(np.float64)
    patients = None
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
        )
    return Weighted(
        places=rows,
        arm=study.treatment[rows].view(np.int8),
        baseline=baseline[rows],
        outcomes={"loss": loss, "limited": loss if harm is None else Outcome((harm, harm))},
        cluster=None if study.cluster is None else study.cluster[rows],
        scheme=scheme,
        gamma=gamma,
        population=_population(study, nominal, scheme, gamma),
        propensity=_take(nominal.propensity, rows),
        ratio=_take(nominal.ratio, rows),
        survey=_take(nominal.survey, rows),
        covariates=scheme.covariates(encoded, rows),
        patients=patients,
    )


def _loss(study: Study, nominal: Nominal, rows: Ints) -> Outcome:
    lost = study.loss[rows].astype(np.float64)
    if study.unknown_loss is None:
        return Outcome((lost, lost))
    if nominal.recorded is not None and nominal.followed is not None:
        low, high = nominal.recorded[:, rows]
        return Outcome((lost, lost), True, (low, high), tuple(nominal.followed[:, rows]))
    if study.missing_loss == "drop":
        return Outcome((lost, lost), kept=~study.unknown_loss[rows])
    return Outcome((lost, np.maximum(lost, study.unknown_loss[rows])))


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
