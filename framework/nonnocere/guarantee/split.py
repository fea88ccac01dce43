"""The split into learning and calibration rows. It reads nothing of a row that a test reads."""

import attrs
import numpy as np
import pandas as pd

from nonnocere.arguments import check_share
from nonnocere.arrays import Ints
from nonnocere.contracts.setup import Setup
from nonnocere.contracts.shortcuts import ask
from nonnocere.data.encoded import Encoded
from nonnocere.data.study import Study
from nonnocere.errors import InputError
from nonnocere.seeds import derive


@attrs.frozen(eq=False)
class Part:
    """Positions in a study and in its population sample."""

    rows: Ints
    population: Ints


@attrs.frozen(eq=False)
class Split:
    """The two parts, both together, and both together in the study's own order."""

    learning: Part
    calibration: Part
    everything: Part
    in_order: Part


def divide(
    study: Study, setup: Setup, predictors: Encoded, free_controls: bool
) -> tuple[Split, Part]:
    """The split, and the rows that a method is taught: the learning rows and any free controls."""
    share, method = learning_share(study, setup), setup.method
    wanted = getattr(method, "rows_with_controls", 0) * (
        free_controls and controls_are_free(study, setup)
    )
    parts = split(study, share, setup.random_state)
    if wanted <= len(parts.learning.rows):
        return parts, parts.learning
    controls = parts.everything.rows[~study.treatment[parts.everything.rows]]
    if hasattr(method, "share_given_controls"):
        shown = controls[:wanted]
        share = ask(
            method, "share_given_controls", predictors.take(shown), study.loss[shown], share
        )
        parts = split(study, check_share("A method's learning share", share), setup.random_state)
    learning, held_out = parts.learning, parts.calibration.rows
    if not study.treatment[learning.rows].any():
        return parts, learning
    free = held_out[~study.treatment[held_out]][: max(wanted - len(learning.rows), 0)]
    return parts, Part(np.concatenate([learning.rows, free]), learning.population)


def controls_are_free(study: Study, setup: Setup) -> bool:
    """Whether no test reads a control row.

    With one probability of treatment for all, the claim of risk reads treated rows alone. Given
    every row's arm, those are independent of the controls, unless they share clusters.
    """
    randomized = setup.weights.sensitivity(1.0).assignment is None
    stated = isinstance(study.propensity, float) and 0 < study.propensity < 1
    uniform = setup.names["nuisance"] == ("known" if stated else "constant")
    return randomized and uniform and setup.claims_risk_alone and study.cluster is None


def learning_share(study: Study, setup: Setup) -> float:
    """The method's own, or else more for many covariates or fitted odds, less for many rows."""
    if (share := getattr(setup.method, "learning_share", None)) is not None:
        return check_share("A method's learning_share", share)
    rows, covariates = study.covariates.shape
    at_2000_rows = min(1 / 3, 0.2 * (max(covariates, 2) / 2) ** 0.4)
    for_models = setup.fits_odds * (10_000 / rows) ** 0.3 / 3
    most = np.interp(rows, (500, 1000), (0.45, 1 / 3))  # a third of so few rows teaches too little
    return float(min(most, max(at_2000_rows * (2000 / rows) ** 0.3, min(for_models, 1 / 3))))


def split(study: Study, learning_share: float, random_state: int) -> Split:
    """Shuffle and split, leaving at least one row on each side. A cluster stays whole."""
    rng = np.random.default_rng(derive(random_state, "split"))
    units = np.arange(len(study)) if study.cluster is None else pd.factorize(study.cluster)[0]
    order = rng.permutation(units.max() + 1)
    if len(order) < 2:
        raise InputError("The rows are all in one cluster, so none can be held out. Add clusters.")
    population = rng.permutation(0 if study.population is None else len(study.population))
    cut, population_cut = (
        min(max(round(learning_share * len(each)), 1), len(each) - 1)
        for each in (order, population)
    )
    rows = order
    if study.cluster is not None:
        places = np.argsort(order)[units]
        rows, cut = np.argsort(places, kind="stable"), int(np.count_nonzero(places < cut))
    return Split(
        learning=Part(rows[:cut], population[:population_cut]),
        calibration=Part(rows[cut:], population[population_cut:]),
        everything=Part(rows, population),
        in_order=Part(np.arange(len(study)), population),
    )
