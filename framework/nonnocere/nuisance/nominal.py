"""The nominal odds of every row, as the weights need them."""

from collections.abc import Mapping

import attrs
import numpy as np

from nonnocere.arrays import Floats
from nonnocere.checks.regions import Region
from nonnocere.contracts.components import Nuisance
from nonnocere.data.encoded import Encoded
from nonnocere.nuisance.follow_up import Reading, readings
from nonnocere.nuisance.odds import Odds, Target, fit
from nonnocere.seeds import derive
from nonnocere.study.part import Part
from nonnocere.study.stacking import stack, stack_clusters, stack_rows
from nonnocere.study.study import Study


@attrs.frozen(eq=False)
class Nominal:
    """Values in the study's own row order. A float is one value for all, by design."""

    propensity: Floats | float
    propensity_known: bool
    ratio: Floats | float = 1.0
    population_ratio: Floats | float | None = None
    """None without a population sample."""
    ratio_known: bool = True
    survey: Floats | float = 1.0
    followed: Floats | None = None
    """For each arm and row, the chance of follow-up to the horizon, if that is modelled."""
    recorded: Floats | None = None
    """For each reading of tied times and each row, the chance of follow-up to its own outcome."""


class Nuisances:
    """The study's nuisance models, fitted on the learning rows. `treated` is the first target."""

    def __init__(
        self,
        study: Study,
        learning: Part,
        everything: Part,
        treated: Target,
        selection: Nuisance | None,
        follow_up: Nuisance | None,
    ) -> None:
        self._study, self._parts, self._selects = study, (everything, learning), bool(selection)
        self.main = [attrs.evolve(treated, seed=derive(treated.seed, "propensity"))]
        """The targets on which the evidence of a treatment's risk rests."""
        plain = attrs.evolve(
            treated, given=None, randomized=False, two_sided=False, unsearched=False
        )
        if selection is not None and study.population is not None:
            seed = derive(treated.seed, "selection")
            self.main.append(self._subjects(attrs.evolve(plain, nuisance=selection, seed=seed)))
        self._readings: list[tuple[Reading, Reading]] = []
        if follow_up is not None:
            for arm in (0, 1):
                rows, own = (part.rows[study.treatment[part.rows] == arm] for part in self._parts)
                followed = attrs.evolve(plain, name="followed", rows=rows, learning=own)
                seed = derive(treated.seed, "recording", arm)
                followed = attrs.evolve(followed, nuisance=follow_up, seed=seed)
                self._readings.append(readings(study, followed))
            self.main.append(self._readings[1][1].target)
        targets = [*self.main, *(each.target for pair in self._readings for each in pair)]
        self.odds = {target: fit(target) for target in dict.fromkeys(targets)}

    @property
    def gaps(self) -> tuple[Region, ...]:
        """The groups with no evidence on treatment that a rule can tell from the others."""
        found = (c for t in self.main for c in self.odds[t].corrections if c.shift == -np.inf)
        regions = dict.fromkeys(correction.region for correction in found)
        return tuple(r for r in regions if set(self._study.kinds) >= set(r.columns) != set())

    def nominal(self, odds: Mapping[Target, Odds]) -> Nominal:
        """The values that these answers to the targets give."""
        study, learning, treated = self._study, self._parts[1].rows, odds[self.main[0]]
        propensity = treated.chances
        if isinstance(propensity, float) and not treated.known:
            # Learning rows that all fell in one arm do not show that the other arm is impossible.
            least = 0.5 / (len(learning) + 1)
            propensity = {0.0: least, 1.0: 1 - least}.get(propensity, propensity)
        elif isinstance(propensity, float) and propensity in (0, 1) and not study.treatment.all():
            propensity = np.full(len(study), propensity)  # such a probability does not cancel
        found = Nominal(propensity, treated.known)
        if self._readings:  # the axes are the arm, the reading, the time and the row
            q = np.array([[r.chances(odds[r.target]) for r in pair] for pair in self._readings])
            own = np.where(study.treatment, q[1, :, 1], q[0, :, 1])
            found = attrs.evolve(found, followed=q[:, :, 0].min(axis=1), recorded=own)
        if (weights := study.sample_weight) is not None:
            return attrs.evolve(found, survey=weights / weights[learning].mean())
        selection = next((each for each in odds.values() if each.target.name == "subject"), None)
        if selection is None:
            given = study.selection_weight if self._selects else None
            return found if given is None else attrs.evolve(found, ratio=given)
        if isinstance(selection.chances, float):  # a density ratio that is the same everywhere
            return attrs.evolve(found, population_ratio=1.0, ratio_known=False)
        part = self._parts[not selection.known]
        with np.errstate(divide="ignore"):
            ratios = (1 / selection.chances - 1) * len(part.rows) / len(part.population)
        ratio, patients = np.split(ratios, [len(study)])
        known = selection.known
        return attrs.evolve(found, ratio=ratio, population_ratio=patients, ratio_known=known)

    def _subjects(self, target: Target) -> Target:
        """Ask who, among the subjects and the sample of patients together, is a subject."""
        study, given = self._study, None
        assert study.population is not None
        if study.selection_weight is not None and study.population_weight is not None:
            ratios = np.concatenate([study.selection_weight, study.population_weight])
            given = 1 / (1 + ratios * len(study.population) / len(study))
        return attrs.evolve(
            target,
            name="subject",
            encoded=Encoded.of(stack(target.encoded.frame, study.population)),
            labels=np.arange(len(study) + len(study.population)) < len(study),
            cluster=stack_clusters(study.cluster, study.population_cluster, len(study.population)),
            rows=stack_rows(self._parts[0], len(study)),
            learning=stack_rows(self._parts[1], len(study)),
            given=given,
        )
