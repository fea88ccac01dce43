"""How alike the rows of a cluster are, and whether rows that are meant to be independent are."""

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data import columns

_FEWEST_GROUPS = 20
"""With fewer sets of identical rows, likeness within them is a covariate's effect as likely."""
_STANDARD_ERRORS = 5
_ARM_CORRELATION, _OUTCOME_CORRELATION, _ARM_DESIGN_EFFECT = 0.5, 0.7, 3.0
"""Likeness beyond what a model's error explains. Covariates alone make outcomes alike too."""


def worth_of_rows(residuals: Floats, cluster: Ints | None) -> Floats:
    """Each row's worth in independent rows: 1 / (1 + (size − 1) × intraclass correlation)."""
    if cluster is None:
        return np.ones(len(residuals))
    codes = pd.factorize(cluster)[0]
    worth: Floats = 1 / (1 + (np.bincount(codes)[codes] - 1) * _correlation(residuals, codes))
    return worth


def copied_rows(frame: pd.DataFrame, arm_residuals: Floats, treated: Bools, lost: Bools) -> int:
    """How many rows share all their covariates with another; 0 if they agree as strangers do."""
    rows, codes = _tied(frame)
    if not len(rows):
        return 0
    outcomes = lost - np.where(treated, lost[treated].mean(), lost[~treated].mean())
    for residuals, correlation, design_effect in (
        (arm_residuals[rows], _ARM_CORRELATION, _ARM_DESIGN_EFFECT),
        (outcomes[rows], _OUTCOME_CORRELATION, np.inf),
    ):
        powers = residuals, residuals**2, np.square(residuals**2)
        sums, squares, fourths = (np.bincount(codes, each) for each in powers)
        products, variance = (sums**2 - squares).sum(), 2 * (squares**2 - fourths).sum()
        if len(sums) < _FEWEST_GROUPS or products <= _STANDARD_ERRORS * np.sqrt(max(variance, 0)):
            continue
        inflation = 1 + products / squares.sum()
        if _correlation(residuals, codes) > correlation or inflation > design_effect:
            return len(rows)
    return 0


def _tied(frame: pd.DataFrame) -> tuple[Ints, Ints]:
    """The rows that equal another, and a code for each set of equal rows."""
    hashes = np.zeros(len(frame), np.uint64)
    for count, (_, column) in enumerate(frame.items(), 1):
        hashes ^= columns.canonical(column, columns.kind_of(column)).view(np.uint64)
        hashes ^= hashes >> 32
        hashes *= 0x9E3779B97F4A7C15  # odd, so that this mixing of the bits loses nothing
        hashes ^= hashes >> 29
        if count in (1, 2, 6, 18) and np.diff(np.sort(hashes)).all():
            return np.empty(0, np.intp), np.empty(0, np.intp)  # these columns tell all apart
    codes = pd.factorize(hashes)[0]
    rows = np.flatnonzero(np.bincount(codes)[codes] > 1)
    return rows, pd.factorize(codes[rows])[0]


def _correlation(residuals: Floats, codes: Ints) -> float:
    sizes, squares = np.bincount(codes), float(residuals @ residuals)
    pairs = float(sizes @ (sizes - 1)) * squares / max(len(residuals), 1)
    products = float((np.bincount(codes, residuals) ** 2).sum()) - squares
    return float(np.clip(products / pairs, 0, 1)) if pairs else 0.0
