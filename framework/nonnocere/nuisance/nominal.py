"""The nominal odds of every row, as the weights need them."""

from collections.abc import Collection, Mapping

import attrs
import numpy as np

from nonnocere.arrays import Floats
from nonnocere.checks.regions import Region
from nonnocere.contracts.components import Nuisance
from nonnocere.data.encoded import Encoded
from nonnocere.nuisance.follow_up import Reading, missing, readings
from nonnocere.nuisance.odds import Odds, Target, fit
from nonnocere.seeds import derive
from nonnocere.study.outcomes import arms_in, observed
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
    followed: Mapping[str, Floats] = attrs.field(factory=dict)
    """By outcome, arm and row: the chance of follow-up to the horizon, where that is modelled."""
    recorded: Mapping[str, Floats] = attrs.field(factory=dict)
    """By outcome, reading of tied times and row: the chance of follow-up to the row's outcome."""
    treatments: tuple[Floats | float, ...] = ()
    """With several treatments, the chance of each. The `propensity` is that of any."""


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
        outcomes: Collection[str] = ("loss",),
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
        (arm, arms), stated = arms_in(study), study.propensities
        self.treatments = [
            attrs.evolve(
                treated,
                labels=arm == each,
                given=None if stated is None else _plain(stated[each]),
                seed=derive(treated.seed, "propensity", each),
                two_sided=False,
                about=study.arms[each],
            )
            for each in arms[1:] * (len(arms) > 2)
        ]
        self.further = list(self.treatments)
        """The other targets on which a claim rests. Their gaps are not left out of every rule."""
        self._readings: dict[str, list[tuple[Reading, Reading]]] = {}
        for name, (_, unknown) in observed(study).items():
            if follow_up is None or unknown is None or name not in outcomes:
                continue
            for each in arms:
                rows, own = (part.rows[arm[part.rows] == each] for part in self._parts)
                followed = attrs.evolve(plain, name="followed", rows=rows, learning=own)
                seed = derive(treated.seed, "recording", each)
                followed = attrs.evolve(followed, nuisance=follow_up, seed=seed)
                pair = readings(study, followed) if name == "loss" else missing(followed, unknown)
                self._readings.setdefault(name, []).append(pair)
            listed = self.further if self.treatments else self.main
            listed += [high.target for _, high in self._readings[name][1:]]
        pairs = (pair for own in self._readings.values() for pair in own)
        targets = [*self.main, *self.further, *(each.target for pair in pairs for each in pair)]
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
        followed, recorded, arm = {}, {}, arms_in(study)[0]
        for name, pairs in self._readings.items():  # the axes: arm, reading, time and row
            q = np.array([[each.chances(odds[each.target]) for each in pair] for pair in pairs])
            followed[name] = q[:, :, 0].min(axis=1)
            recorded[name] = q[arm, :, 1, np.arange(len(study))].T
        found = Nominal(
            self._chance(treated),
            treated.known,
            followed=followed,
            recorded=recorded,
            treatments=tuple(self._chance(odds[each]) for each in self.treatments),
        )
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

    def _chance(self, odds: Odds) -> Floats | float:
        if not isinstance(chance := odds.chances, float) or chance not in (0, 1):
            return chance
        if not odds.known:  # learning rows that all fell in one arm do not rule out the other
            return abs(chance - 0.5 / (len(self._parts[1].rows) + 1))
        return chance if self._study.treatment.all() else np.full(len(self._study), chance)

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


def _plain(chances: Floats) -> Floats | float:
    return chances if chances.ndim else float(chances)
