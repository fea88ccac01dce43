"""The nominal odds of every row, as the weights need them."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Floats, Ints
from nonnocere.checks.regions import Region
from nonnocere.contracts.setup import Setup
from nonnocere.data.encoded import Encoded
from nonnocere.data.stacking import stack, stack_clusters
from nonnocere.data.study import Study
from nonnocere.guarantee.odds import Odds, Question, fit
from nonnocere.guarantee.recording import Recording, recording_of
from nonnocere.guarantee.split import Split
from nonnocere.seeds import derive


@attrs.frozen(eq=False)
class Nominal:
    """Values in the study's own row order. A float is one value for all, by design."""

    propensity: Floats | float
    propensity_known: bool
    ratio: Floats | float = 1.0
    population_ratio: Floats | float | None = None
    """None without a population sample."""
    ratio_known: bool = True
    survey: bool = False
    """The ratio is a survey weight: exact, but on an unknown scale."""
    recorded: tuple[Floats, Floats] | None = None
    """The chance of follow-up to the horizon in each arm, and to each row's own outcome."""


class Nuisances:
    """The study's nuisance models, fitted on the learning rows."""

    def __init__(self, study: Study, parts: Split, setup: Setup, predictors: Encoded) -> None:
        self._study, self._parts = study, parts
        self._arms: list[Recording] = []
        assignment = Question(
            label="treated",
            encoded=predictors,
            labels=study.treatment,
            cluster=study.cluster,
            rows=parts.everything.rows,
            learning=parts.learning.rows,
            given=study.propensity,
            two_sided=setup.min_benefit is not None,
            randomized=setup.weights.sensitivity(1.0).assignment is None,
        )
        self.odds = [fit(assignment, setup.nuisance, derive(setup.random_state, "propensity"))]
        if setup.selection is not None and study.population is not None:
            seed = derive(setup.random_state, "selection")
            self.odds.append(fit(self._selection(predictors.frame), setup.selection, seed))
        self._given_ratio = None if setup.selection is None else study.selection_weight
        if setup.recording is not None and study.unknown_loss is not None:
            self._arms = [recording_of(study, predictors, parts, arm) for arm in (False, True)]
            for arm, question in enumerate(each.question for each in self._arms):
                seed, nuisance = derive(setup.random_state, "recording", arm), setup.recording
                unseen = Odds(
                    question=question, chances=0.0, known=False, nuisance=nuisance, seed=seed
                )
                self.odds.append(
                    fit(question, nuisance, seed) if len(question.learning) else unseen
                )

    @property
    def gaps(self) -> tuple[Region, ...]:
        """The groups with no evidence on treatment that a rule can tell from the others."""
        return tuple(
            dict.fromkeys(
                correction.region
                for odds in self.odds
                if not self.about_controls(odds)
                for correction in odds.corrections
                if correction.shift == -np.inf
                and set(self._study.kinds) >= set(correction.region.columns) != set()
            )
        )

    def about_controls(self, odds: Odds) -> bool:
        return bool(self._arms) and odds is self.odds[-2]

    def nominal(self, odds: Sequence[Odds]) -> Nominal:
        """The values that these answers give. They stand in the order of `self.odds`."""
        study, propensity = self._study, odds[0].chances
        if isinstance(propensity, float) and not odds[0].known:
            # Learning rows that all fell in one arm do not show that the other arm is impossible.
            least = 0.5 / (len(self._parts.learning.rows) + 1)
            propensity = {0.0: least, 1.0: 1 - least}.get(propensity, propensity)
        elif isinstance(propensity, float) and propensity in (0, 1):
            propensity = np.full(len(study), propensity)  # such a probability does not cancel
        recorded = None
        if self._arms:
            controls, treated = map(Recording.chances, self._arms, odds[-2:])
            own = np.where(study.treatment, treated[1], controls[1])
            recorded = np.array([controls[0], treated[0]]), own
        found = Nominal(propensity, odds[0].known, recorded=recorded)
        if (weights := study.sample_weight) is not None:
            ratio = weights / weights[self._parts.learning.rows].mean()
            return attrs.evolve(found, ratio=ratio, survey=True)
        selection = next((each for each in odds if each.question.label == "subject"), None)
        if selection is None:
            return attrs.evolve(
                found, ratio=1.0 if self._given_ratio is None else self._given_ratio
            )
        if isinstance(selection.chances, float):  # a density ratio that is the same everywhere
            return attrs.evolve(found, population_ratio=1.0, ratio_known=False)
        with np.errstate(divide="ignore"):
            ratios = (1 / selection.chances - 1) / self._patients_per_subject(selection.known)
        subjects, patients = np.split(ratios, [len(study)])
        return attrs.evolve(
            found, ratio=subjects, population_ratio=patients, ratio_known=selection.known
        )

    def _patients_per_subject(self, every_row: bool) -> float:
        part = self._parts.everything if every_row else self._parts.learning
        return len(part.population) / len(part.rows)

    def _selection(self, frame: pd.DataFrame) -> Question:
        study, given = self._study, None
        assert study.population is not None
        stacked = stack(frame, study.population)
        if study.selection_weight is not None and study.population_weight is not None:
            ratios = np.concatenate([study.selection_weight, study.population_weight])
            given = 1 / (1 + ratios * self._patients_per_subject(True))
        rows, learning = (
            _interleaved(part.rows, part.population + len(study))
            for part in (self._parts.everything, self._parts.learning)
        )
        return Question(
            label="subject",
            encoded=Encoded.of(stacked),
            labels=np.arange(len(stacked)) < len(study),
            cluster=stack_clusters(study.cluster, len(study.population)),
            rows=rows,
            learning=learning,
            given=given,
        )


def _interleaved(first: Ints, second: Ints) -> Ints:
    """Both, merged so that the rows up to any point have each in its overall proportion."""
    places = np.concatenate([np.arange(len(each)) / len(each) for each in (first, second)])
    return np.concatenate([first, second])[np.argsort(places, kind="stable")]
