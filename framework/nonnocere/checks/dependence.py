"""How alike the rows of a cluster are, and whether rows that are meant to be independent are."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.checks.scan import Scan
from nonnocere.data.encoded import Encoded
from nonnocere.data.features import features
from nonnocere.data.hashing import row_hashes

_FALSE_BLOCKS = 1e-3
"""How often independent rows may be taken for blocks."""
_FEWEST_GROUPS = 20
"""With fewer sets of identical rows, likeness within them is a covariate's effect as likely."""
_STANDARD_ERRORS = 5
_ARM_CORRELATION, _OUTCOME_CORRELATION, _ARM_DESIGN_EFFECT = 0.5, 0.7, 3.0
"""Likeness beyond what a model's error explains. Covariates alone make outcomes alike too."""
_GROUP_ERRORS, _UNEXPLAINED = 2.5, 0.25
"""The likeness must show in many sets, and in this share of the variance. A sharp step in a
covariate's effect leaves a little of it, in the few sets next to the step."""
_TREES, _FOREST_ROWS = 60, 2000


def worth_of_rows(residuals: Floats, cluster: Ints | None) -> Floats:
    """Each row's worth in independent rows: 1 / (1 + (size − 1) × intraclass correlation)."""
    if cluster is None:
        return np.ones(len(residuals))
    codes = pd.factorize(cluster)[0]
    worth: Floats = 1 / (1 + (np.bincount(codes)[codes] - 1) * _correlation(residuals, codes))
    return worth


class Searched(NamedTuple):
    """Rows that are ready for a search, and the column by which their label comes in blocks."""

    scan: Scan
    labels: Bools
    worth: Floats
    blocks: str | None = None


def searchable(rows: Encoded, labels: Bools, cluster: Ints | None, randomized: bool) -> Searched:
    """Every row gets the same worth, as one that went with the label would bias the counts."""
    scan = Scan(rows)
    worth = np.full(len(rows), 1 / np.mean(1 / worth_of_rows(labels - labels.mean(), cluster)))
    if cluster is None and not randomized:
        return Searched(scan, labels, worth)
    column, ratio, chance = scan.blockiness(labels, worth)
    if cluster is None and chance >= _FALSE_BLOCKS:
        return Searched(scan, labels, worth)
    return Searched(scan, labels, worth / ratio, column if cluster is None else None)


def thinned(rows: Bools, labels: Bools, cluster: Ints, worth: float, seed: int) -> Bools:
    """About as many of these rows as they are worth: at random, but evenly by label and cluster."""
    order = np.random.default_rng(seed).permutation(np.flatnonzero(rows))
    order = order[np.lexsort((pd.factorize(cluster)[0][order], labels[order]))]
    kept = np.zeros_like(rows)
    kept[order[:: max(round(1 / worth), 1)]] = True
    return kept


def copied_rows(
    encoded: Encoded, arm_residuals: Floats, treated: Bools, lost: Bools | Floats
) -> int:
    """How many rows share all their covariates with another; 0 if they agree as strangers do."""
    rows, codes = _tied(encoded)
    if codes.max(initial=0) + 1 < _FEWEST_GROUPS:
        return 0
    means = (lost[arm].mean() if arm.any() else 0.0 for arm in (treated, ~treated))
    outcomes = lost - np.where(treated, *means)
    for residuals, limits in (
        (arm_residuals[rows], (_ARM_CORRELATION, _ARM_DESIGN_EFFECT)),
        (outcomes[rows], (_OUTCOME_CORRELATION, np.inf)),
    ):
        if not _alike(residuals, codes, *limits):
            continue
        # Strangers agree too where their covariates predict well, but then so do their neighbours.
        left = residuals - _from_other_groups(encoded.frame.take(rows), residuals, codes)
        products = np.bincount(codes, left) ** 2 - np.bincount(codes, left**2)
        widespread = products.sum() > _GROUP_ERRORS * np.sqrt(products @ products)
        unexplained = left @ left > _UNEXPLAINED * (residuals @ residuals)
        if widespread and unexplained and _alike(left, codes, *limits):
            return len(rows)
    return 0


def _alike(residuals: Floats, codes: Ints, correlation: float, design_effect: float) -> bool:
    """Whether rows with one code agree beyond chance, and by more than either limit."""
    powers = residuals, residuals**2, np.square(residuals**2)
    sums, squares, fourths = (np.bincount(codes, each) for each in powers)
    products, variance = (sums**2 - squares).sum(), 2 * (squares**2 - fourths).sum()
    if products <= _STANDARD_ERRORS * np.sqrt(max(variance, 0)):
        return False
    inflation = 1 + products / squares.sum()
    return bool(_correlation(residuals, codes) > correlation or inflation > design_effect)


def _from_other_groups(frame: pd.DataFrame, values: Floats, codes: Ints) -> Floats:
    """What a forest predicts for each set of equal rows, from the other sets alone."""
    from sklearn.ensemble import RandomForestRegressor

    firsts, sizes = np.unique(codes, return_index=True)[1], np.bincount(codes)
    shown = frame.take(firsts)
    ranks = [pd.Series(feature.read(shown)).rank().to_numpy() for feature in features(shown)]
    most = min(len(firsts), _FOREST_ROWS)
    forest = RandomForestRegressor(_TREES, min_samples_leaf=2, max_samples=most, random_state=0)
    forest.set_params(oob_score=True).fit(np.transpose(ranks), np.bincount(codes, values) / sizes)
    predicted: Floats = forest.oob_prediction_[codes]
    return predicted


def _tied(encoded: Encoded) -> tuple[Ints, Ints]:
    """The rows that equal another, and a code for each set of equal rows."""
    first = next((column for column in encoded if column.kind == "numeric"), None)
    if first is not None and np.count_nonzero(np.diff(first.in_order)) == len(encoded) - 1:
        return np.empty(0, np.intp), np.empty(0, np.intp)  # one measurement tells all apart
    codes = pd.factorize(row_hashes(encoded))[0]
    rows = np.flatnonzero(np.bincount(codes)[codes] > 1)
    return rows, pd.factorize(codes[rows])[0]


def _correlation(residuals: Floats, codes: Ints) -> float:
    sizes, squares = np.bincount(codes), float(residuals @ residuals)
    pairs = float(sizes @ (sizes - 1)) * squares / max(len(residuals), 1)
    products = float((np.bincount(codes, residuals) ** 2).sum()) - squares
    return float(np.clip(products / pairs, 0, 1)) if pairs else 0.0
