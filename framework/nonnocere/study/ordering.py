"""An order of a study's rows that looks random, and follows from their values alone."""

import zlib
from collections.abc import Iterator

import numpy as np

from nonnocere.arrays import Ints
from nonnocere.data.encoded import Encoded
from nonnocere.study.fields import BY_ROW
from nonnocere.study.study import Study


def by_content(study: Study, predictors: Encoded, rows: Ints) -> Ints:
    """These rows sorted by a hash of their values, and then shuffled in one fixed way.

    No other row, and no order of the study's rows, can change which values come where.
    """
    hashes = np.zeros(len(rows), np.uint64)
    for count, values in enumerate(_values(study, predictors, rows)):
        hashes ^= np.nan_to_num(values + 0.0, nan=np.pi).view(np.uint64)
        hashes ^= hashes >> 32
        hashes *= 0x9E3779B97F4A7C15  # odd, so that this mixing of the bits loses nothing
        if count == 0 and np.diff(np.sort(hashes)).all():
            break  # one measurement tells them all apart
    return shuffled(rows[hashes.argsort()])


def shuffled(rows: Ints) -> Ints:
    """These rows in the one fixed shuffle of their number."""
    return np.random.default_rng(len(rows)).permutation(rows)


def _values(study: Study, predictors: Encoded, rows: Ints) -> Iterator[np.ndarray]:
    for column in predictors:
        if column.kind in ("numeric", "boolean"):
            yield column.numbers[rows].astype(np.float64)
        else:
            names = [zlib.crc32(level.encode(errors="replace")) for level in column.levels]
            yield np.array([-1, *names], np.float64)[column.codes[rows]]
    for name in BY_ROW:
        if isinstance(values := getattr(study, name), np.ndarray):
            yield values[rows].astype(np.float64)
