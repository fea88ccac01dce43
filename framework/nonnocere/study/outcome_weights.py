"""Refuse weights that were set by the outcome, as those of a case-control sample are.

Survey weights may go with risk as strongly as they like. What marks sampling on the outcome is
that the weight gives the outcome away, overall or within the strata that were sampled.
"""

import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data import coding
from nonnocere.errors import InputError, NonnocereWarning
from nonnocere.study.outcomes import yes_or_no

if TYPE_CHECKING:
    from nonnocere.study.study import Study

_FEWEST_MISTAKES = 15
"""With fewer rows of the rarer outcome, a weight could tell them apart by chance."""
_MISTAKES_LEFT = 0.01
"""Leaves room for a few corrected outcomes. Genuine strata would need risks of 0.5% and 99.5%."""
_MOST_VALUES = 50
_ROWS_PER_VALUE = 5
_MOST_STRATA = 12
_MISSED_LOSSES = 30
_WHY = (
    "as in a case-control or case-cohort sample. No certificate is valid on rows that were "
    "sampled by their outcome: analyse the whole cohort, or a sample drawn without regard to it."
)


def refuse_outcome_weights(study: "Study", *, within_strata: bool = False) -> None:
    """Refuse a weight that gives an outcome away; on request, within an arm or a covariate too."""
    units = len(study) if study.cluster is None else np.count_nonzero(np.bincount(study.cluster))
    for subject, weights, rows, outcome in _pairs(study):
        values = np.unique(weights[rows], return_inverse=True)[1]
        if not values.any():
            continue
        for words, strata in _strata(study) if within_strata else [("", np.zeros(len(study), int))]:
            if _gives_away(values, strata[rows], outcome[rows], int(units)):
                raise InputError(f"{subject}{words}, {_WHY}")


def warn_of_outcome_weights(study: "Study") -> None:
    """Warn of a weight with which an outcome never occurs, as if all cases had been kept."""
    for subject, weights, rows, outcome in _pairs(study):
        weights, outcome = weights[rows], outcome[rows]
        if study.cluster is None and outcome.any():
            heavier = int((weights > weights[outcome].max()).sum())
            if heavier * outcome.mean() >= _MISSED_LOSSES and np.ptp(weights[outcome]) == 0:
                warnings.warn(
                    f"{subject}, it seems: every row with it has the weight "
                    f"{weights[outcome][0]:g}, and {heavier:,} others have more, {_WHY}",
                    NonnocereWarning,
                    stacklevel=3,
                )


def _pairs(study: "Study") -> Iterator[tuple[str, Floats, Bools, Bools]]:
    """Each weight with each outcome: in words, the weights, the rows that have it, its values."""
    for name in ("sample_weight", "selection_weight"):
        if (weights := getattr(study, name)) is None:
            continue
        column = f" {study.labels[name]!r}" if name in study.labels else ""
        subject = f"The weight{column} in {coding.flag(name)} depends on the outcome"
        for role, label, rows, outcome in yes_or_no(study):
            yield f"{subject} ({label})", weights, rows, outcome
            if role == "loss" and study.loss_range is not None:
                for cut in _cuts(study.loss[rows], weights[rows]):
                    yield f"{subject} ({label})", weights, rows, study.loss > cut


def _cuts(losses: Floats, weights: Floats) -> list[float]:
    """Where sampling may have cut a numeric outcome: at the largest loss that has each weight."""
    largest = pd.Series(losses).groupby(weights).max()
    return largest.tolist() if len(largest) <= _MOST_STRATA else []


def _strata(study: "Study") -> Iterator[tuple[str, Ints]]:
    yield " within each arm", study.treatment.astype(np.intp)
    for name, column in pd.concat([study.covariates, study.adjust_for], axis=1).items():
        if column.head(1000).nunique() <= _MOST_STRATA:
            codes, found = pd.factorize(column, use_na_sentinel=False)
            if len(found) <= _MOST_STRATA:
                yield f" within each value of {name!r}", codes


def _gives_away(values: Ints, strata: Ints, outcome: Bools, units: int) -> bool:
    """Whether a guess from the weight's rank removes nearly all of a blind guess's mistakes."""
    shape = (strata.max() + 1, values.max() + 1, 2)
    cells = np.ravel_multi_index((strata, values, outcome), shape)
    counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
    whole = counts.sum(axis=1, keepdims=True)
    blind = whole.min(axis=2).sum()
    if np.count_nonzero(counts.any(axis=2)) <= min(_MOST_VALUES, units / _ROWS_PER_VALUE):
        mistakes = counts.min(axis=2).sum()
    else:
        below = counts.cumsum(axis=1)
        mistakes = (below.min(axis=2) + (whole - below).min(axis=2)).min(axis=1).sum()
    enough = blind * units / len(outcome) >= _FEWEST_MISTAKES
    return bool(enough and mistakes <= _MISTAKES_LEFT * blind)
