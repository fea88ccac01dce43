"""The split into learning and calibration rows. It reads nothing of a row that a test reads."""

import functools

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Ints
from nonnocere.data.encoded import Encoded
from nonnocere.errors import InputError
from nonnocere.guarantee.setup import Setup
from nonnocere.seeds import derive
from nonnocere.study.part import Part
from nonnocere.study.study import Study


@attrs.frozen(eq=False)
class Split:
    """The two parts, both together, and the learning part with any free rows. All are shuffled."""

    learning: Part
    calibration: Part
    everything: Part
    taught: Part

    @functools.cached_property
    def in_order(self) -> Part:
        """Every row, in the study's own order."""
        return Part(np.arange(len(self.everything.rows)), self.everything.population)


def divide(study: Study, setup: Setup, predictors: Encoded, free: Bools) -> Split:
    """Split as the method asks, and teach it as many of the `free` rows as it wants."""
    planner, seed = setup.planner, setup.random_state
    share = planner.learning_share(*study.covariates.shape, setup.fits_odds)
    parts, wanted = split(study, share, seed), planner.rows_with_controls
    if wanted <= len(parts.learning.rows) or not free.any():
        return parts
    shown = parts.everything.rows[free[parts.everything.rows]][:wanted]
    revised = planner.share_given_controls(predictors.take(shown), study.loss[shown], share)
    parts = parts if revised == share else split(study, revised, seed)
    learning, held_out = parts.learning, parts.calibration.rows
    if free[learning.rows].all():
        return parts
    more = held_out[free[held_out]][: max(wanted - len(learning.rows), 0)]
    return attrs.evolve(parts, taught=Part(np.append(learning.rows, more), learning.population))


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
