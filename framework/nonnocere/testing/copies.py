"""Signs that a source has copied rows, which would put one person on both sides of the split."""

import itertools

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data import columns
from nonnocere.data.features import features
from nonnocere.study.outcomes import arms_in, yes_or_no
from nonnocere.study.study import Study
from nonnocere.testing.rates import FALSE_ALARM
from nonnocere.testing.subject import Fault

ENOUGH = 30
"""Rows that a pattern must hold for before it is called a fault."""
_KINDS = 20
"""Different rows that must all come in multiples. Chance does that once in 2²⁰ times."""
_FIX = "Do not oversample or resample: give each person once."
_REACH = "a third of the rows copied at random, if few others share all their covariates"
_MOST_CELLS, _SHUFFLES, _Z = 3000, 400, 5.0
_LEAST_EXCESS = 0.02
"""Extra agreeing pairs for each row compared. Less would see fewer copies, and would take a real
difference in risk between neighbours for copying."""
_LARGEST_CELL = 50
"""In larger cells even a slight difference in risk makes many more pairs agree."""


def by_a_fine_covariate(study: Study) -> str | None:
    """Fail if whatever repeats a near-unique value repeats a whole row. None if there is none."""
    finest = columns.find(study.covariates, str(study.covariates.nunique().idxmax()))
    if finest.nunique() < max(len(study) / 5, ENOUGH):
        return None
    outcomes = 2 * arms_in(study)[0] + _lost(study)
    rows = study.covariates.set_axis(range(study.covariates.shape[1]), axis=1).assign(both=outcomes)
    present = finest.notna()
    ties, copies = (finest.duplicated() & present).sum(), (rows.duplicated() & present).sum()
    # Like patients agree on the arm and the outcome only by chance.
    chance = float(((np.bincount(outcomes) / len(study)) ** 2).sum())
    if copies >= ENOUGH and copies == ties and chance**copies < FALSE_ALARM:
        raise Fault(
            f"All {copies:,} rows that repeat a value of {finest.name!r} repeat a whole row, with "
            f"its arm and outcome. {_FIX}"
        )
    return f"{ENOUGH} copied rows, if no other rows share a value of {finest.name!r}"


def by_multiples(study: Study) -> str | None:
    """Fail if, in one arm and outcome, every row comes twice, or some other number of times.

    For independent rows, each count of identical ones is even with probability about 1/2 at most.
    """
    rows = pd.util.hash_pandas_object(study.covariates, index=False).to_numpy()
    seen, arms, losses = None, arms_in(study)[0], _lost(study)
    for arm, loss in itertools.product(range(arms.max(), -1, -1), (True, False)):
        own = rows[(arms == arm) & (losses == loss)]
        counts = np.unique(own, return_counts=True)[1]
        if len(counts) < _KINDS or study.cluster is not None:
            continue
        if (times := int(np.gcd.reduce(counts))) > 1:
            who = ("controls", "treated")[arm] if study.arm is None else f"rows of arm {arm}"
            what = "the loss" if study.loss_range is None else "a worse outcome than most"
            raise Fault(
                f"The {who} {'with' if loss else 'without'} {what} "
                f"have {len(counts):,} different rows, and each comes a multiple of {times} times. "
                f"{_FIX}"
            )
        seen = "a copy of every row in one arm and outcome"
    return seen


def by_neighbours(study: Study, rng: np.random.Generator) -> str | None:
    """Fail if identical rows agree on the loss far more than nearly identical ones do.

    Rows with the same arm and covariates make a cell, and each cell is paired with a near one. Risk
    changes little between the two, so shuffling their losses changes little, unless some are
    copies. None if the covariates are too coarse for any cell to be near another.
    """
    if "numeric" not in study.kinds.values() or study.cluster is not None:
        return None
    values = np.array([feature.read(study.covariates) for feature in features(study.covariates)])
    spread = values.std(axis=1, keepdims=True)
    # The arms are set far apart, so that a cell's neighbour is in its own arm.
    places = np.vstack([values / np.where(spread > 0, spread, 1.0), 1e3 * arms_in(study)[0]]).T
    cell = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(places), index=False))[0]
    _, first, sizes = np.unique(cell, return_index=True, return_counts=True)
    if len(sizes) < 2 * ENOUGH or np.median(sizes) > _LARGEST_CELL:
        return None
    pair = _pairs(places[first], sizes, rng)[cell]
    rows = np.flatnonzero(pair >= 0)[np.argsort(pair[pair >= 0], kind="stable")]
    if not len(rows):
        return _REACH
    own, pair, loss = pd.factorize(cell[rows])[0], pair[rows], _lost(study)[rows]

    size, pooled = np.bincount(own), np.bincount(pair, loss)[pair] / np.bincount(pair)[pair]
    risk = np.bincount(own, pooled) / size

    def agreement(losses: Bools) -> Floats:
        """Pearson's χ² between paired cells, and the pairs of rows that agree within a cell."""
        lost = np.bincount(own, losses)
        spread = np.maximum(size * risk * (1 - risk), 1e-9)
        agreeing = (lost * (lost - 1) + (size - lost) * (size - lost - 1)) / 2
        return np.array([((lost - size * risk) ** 2 / spread).sum(), agreeing.sum()])

    orders = (np.argsort(pair + rng.random(len(rows))) for _ in range(_SHUFFLES))
    shuffled = np.array([agreement(loss[order]) for order in orders])
    chi_squared, excess = agreement(loss) - shuffled.mean(axis=0)
    if chi_squared > _Z * shuffled[:, 0].std() and excess > _LEAST_EXCESS * len(rows) + ENOUGH / 3:
        raise Fault(
            f"Among rows with the same arm and covariates, {excess:,.0f} more pairs agree on the "
            f"loss than the most similar other rows would suggest, which is far beyond chance. "
            f"{_FIX} If one person or group does have several rows, name it as the cluster."
        )
    return _REACH


def _lost(study: Study) -> Bools:
    return next(yes_or_no(study)).had


def _pairs(places: Floats, sizes: Ints, rng: np.random.Generator) -> Ints:
    """Pair cells of several rows with their nearest free neighbours. -1 marks the unpaired."""
    from scipy.spatial import KDTree

    pair = np.full(len(sizes), -1)
    several = rng.permutation(np.flatnonzero((sizes > 1) & (sizes <= _LARGEST_CELL)))[:_MOST_CELLS]
    if len(several):
        nearest = np.asarray(KDTree(places).query(places[several], k=4)[1])
        for cell, others in zip(several, nearest, strict=True):
            free = [c for c in others if c != cell and pair[c] < 0 and sizes[c] <= _LARGEST_CELL]
            if pair[cell] < 0 and free:
                pair[[cell, free[0]]] = cell
    return pair
