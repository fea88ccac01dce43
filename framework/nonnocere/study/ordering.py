"""An order of a study's rows that looks random, and follows from their values alone."""

import numpy as np

from nonnocere.arrays import Ints
from nonnocere.data.encoded import Encoded
from nonnocere.data.hashing import as_numbers, mixed, row_hashes
from nonnocere.study.fields import BY_ROW
from nonnocere.study.study import Study


def by_content(study: Study, predictors: Encoded, rows: Ints) -> Ints:
    """These rows sorted by a hash of their values, and then shuffled in one fixed way.

    No other row, and no order of the study's rows, can change which values come where.
    """
    if not len(rows):
        return rows
    hashes = mixed(np.zeros(len(rows), np.uint64), [as_numbers(next(iter(predictors)))[rows]])
    if not np.diff(np.sort(hashes)).all():  # unless one measurement tells them all apart
        others = (getattr(study, name) for name in BY_ROW)
        own = (values[rows] for values in others if isinstance(values, np.ndarray))
        hashes = mixed(row_hashes(predictors)[rows], own)
    return shuffled(rows[hashes.argsort()])


def shuffled(rows: Ints) -> Ints:
    """These rows in the one fixed shuffle of their number."""
    return np.random.default_rng(len(rows)).permutation(rows)
