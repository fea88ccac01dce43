"""The split into learning and calibration rows. It reads nothing of a row that a test reads."""

import functools
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Ints
from nonnocere.contracts.abilities import may_fit_tested_rows, reads_covariates
from nonnocere.data.encoded import Encoded
from nonnocere.errors import InputError
from nonnocere.guarantee.refusals import refuse_no_split
from nonnocere.guarantee.setup import Setup
from nonnocere.seeds import derive
from nonnocere.study.ordering import by_content, shuffled
from nonnocere.study.part import Part
from nonnocere.study.study import Study


@attrs.frozen(eq=False)
class Split:
    """The two parts, both together, and `learning_rows`, which adds any free rows to the first."""

    learning: Part
    calibration: Part
    everything: Part
    learning_rows: Part
    seeded: bool = True
    """False if the rows' order follows from their values, and looks random."""

    @property
    def whole(self) -> bool:
        """Whether no row is held back, so that every row tests."""
        return not len(self.learning.rows)

    @functools.cached_property
    def in_order(self) -> Part:
        """Every row, in the study's own order."""
        return Part(np.arange(len(self.everything.rows)), self.everything.population)


def needs_learning_rows(study: Study, setup: Setup, gammas: Sequence[float], free: bool) -> bool:
    """Whether a model, a cap or the size of a cluster has to come from rows that are held back.

    A smooth model of follow-up may be fitted on every row at Γ = 1, where it is taken to be exact.
    Any cap can then come from the free rows.
    """
    if study.cluster is not None or reads_covariates(setup.nuisance) or setup.scheme.custom:
        return True
    if _needs_treated_rows(setup):
        return True
    if setup.test.guarantee == "average" or (setup.selection and study.population is not None):
        return True
    if not isinstance(study.propensity, float) and any(map(setup.scheme.confounded, gammas)):
        return True
    if setup.recording is not None:
        return not free or max(gammas) > 1 or not may_fit_tested_rows(setup.recording)
    weights = study.propensity, study.sample_weight, setup.selection and study.selection_weight
    return not free and any(isinstance(each, np.ndarray) for each in weights)


def _needs_treated_rows(setup: Setup) -> bool:
    """Controls cannot show which treatment is best, or who has a side effect."""
    return len(setup.question.arms) > 2 or bool({*setup.question.outcomes.values()} - {"loss"})


def divide(study: Study, setup: Setup, predictors: Encoded, free: Bools, needed: bool) -> Split:
    """Split as the method asks, and teach it the `free` rows. A model may have `needed` rows."""
    planner, seed = setup.planner, setup.random_state
    share = planner.learning_share(*study.covariates.shape, setup.fits_odds)
    wanted = max(planner.rows_with_controls, round(share * len(study))) if share else len(study)
    free = free & bool(planner.rows_with_controls or not share)
    shown = by_content(study, predictors, np.flatnonzero(free))
    may_revise = planner.rows_with_controls or planner.outside is not None
    if share and may_revise and not _needs_treated_rows(setup):
        own = shown[:wanted]
        share = planner.revised_share(predictors.take(own), study.loss[own], share, needed)
    if not share:
        refuse_no_split(needed, len(shown) > 0 or planner.outside is not None)
        patients = np.arange(0 if study.population is None else len(study.population))
        none, taught = (Part(shown[:count].copy(), patients[:0]) for count in (0, wanted))
        if len(setup.question.claims(None)) > 1:  # their bounds read the rows in order
            every = split(study, 0.5, seed).everything
            return Split(none, every, every, taught)
        tested = by_content(study, predictors, np.flatnonzero(~free))
        every = Part(shuffled(np.append(shown, tested)), patients)
        return Split(none, every, every, taught, seeded=False)
    parts = split(study, share, seed)
    learning, held_out = parts.learning, parts.calibration.rows
    more = held_out[free[held_out]][: max(planner.rows_with_controls - len(learning.rows), 0)]
    if free[learning.rows].all() or not len(more):
        return parts
    return attrs.evolve(
        parts, learning_rows=Part(np.append(learning.rows, more), learning.population)
    )


def split(study: Study, learning_share: float, random_state: int) -> Split:
    """Shuffle and split, leaving at least one row on each side."""
    rng = np.random.default_rng(derive(random_state, "split"))
    rows, cut = _shuffled(rng, len(study), study.cluster, learning_share)
    size = 0 if study.population is None else len(study.population)
    patients, patient_cut = _shuffled(rng, size, study.population_cluster, learning_share)
    learning = Part(rows[:cut], patients[:patient_cut])
    return Split(learning, Part(rows[cut:], patients[patient_cut:]), Part(rows, patients), learning)


def _shuffled(
    rng: np.random.Generator, size: int, cluster: Ints | None, share: float
) -> tuple[Ints, int]:
    """The rows in random order, with each cluster whole, and how many of them are learned from."""
    units = np.arange(size) if cluster is None else pd.factorize(cluster)[0]
    order = rng.permutation(units.max(initial=-1) + 1)
    if len(order) == 1:
        raise InputError("The rows are all in one cluster, so none can be held out. Add clusters.")
    cut = min(max(round(share * len(order)), 1), len(order) - 1)
    if cluster is None:
        return order, cut
    places = np.argsort(order)[units]
    return np.argsort(places, kind="stable"), int(np.count_nonzero(places < cut))
