"""Notice that the same patients are in two files, from rows that agree too well in outcome."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from nonnocere.arrays import Floats, Ints
from nonnocere.data import columns

_STANDARD_ERRORS, _OWN_ERRORS, _CHANCE = 3.5, 2.0, 1e-5
"""How far beyond chance the agreement must be. A lower bar finds a smaller overlap, and refuses
more files that have none."""
_UNSEEN_PAIRS = 6.0
"""The agreement that is allowed within a file which has no rows with equal covariates."""
_MOST_DECIMALS = 6


class _Cells(NamedTuple):
    """For each set of equal covariates in one file: its rows, their outcomes, and the squares."""

    sizes: Floats
    sums: Floats
    squares: Floats


def shared_patients(
    first: pd.DataFrame, second: pd.DataFrame, outcomes: tuple[Floats, Floats]
) -> int:
    """How many of the first file's rows have their equal in the second, if they agree too well.

    Rows are equal if they are so at the coarser file's precision, in all columns or all but one.
    """
    for left_out, hashes in enumerate(_hashes(first, second)):
        codes, found = pd.factorize(hashes)
        files = list(zip(np.split(codes, [len(first)]), outcomes, strict=True))
        one, other = (_cells(own, values, len(found)) for own, values in files)
        gaps = (_cells(own, (y - y.mean()) / (y.std() or 1.0), len(found)) for own, y in files)
        same = not left_out and len(found) > 1 and np.allclose(one, other)
        if same or _closer_than_strangers(*gaps) or _closer_than_samples(one, other):
            return int(one.sizes @ (other.sizes > 0))
    return 0


def _closer_than_strangers(one: _Cells, other: _Cells) -> bool:
    """Whether equal rows agree better across the files than the pairs within them allow.

    Between different patients, the expected sum of products across the files is at most the
    geometric mean of those within each, by the Cauchy-Schwarz inequality.
    """
    within = (each.sums**2 - each.squares for each in (one, other))
    most = [max(w.sum() + _OWN_ERRORS * np.sqrt(2 * w @ w), 0.0) + _UNSEEN_PAIRS for w in within]
    across = one.sums * other.sums
    return bool(across.sum() - np.sqrt(np.prod(most)) > _STANDARD_ERRORS * np.sqrt(across @ across))


def _closer_than_samples(one: _Cells, other: _Cells) -> bool:
    """Whether the files' large cells differ less than two samples of one population would."""
    both = (one.sizes > 0) & (other.sizes > 0)
    sizes, sums, squares = np.add(one, other)[:, both]
    share = one.sizes[both] / sizes
    variance = share * (1 - share) * (squares - sums**2 / sizes) * sizes / (sizes - 1)
    large = variance >= 1
    # Counts can be equal by chance, so each gap is widened by half a count.
    scores = ((one.sums[both] - share * sums)[large] ** 2 + 0.25) / variance[large]
    return bool(large.any() and special.chdtr(len(scores), scores.sum()) < _CHANCE)


def _cells(codes: Ints, values: Floats, count: int) -> _Cells:
    sums = [np.bincount(codes, values**power, count) for power in (0, 1, 2)]
    return _Cells(*np.array(sums, np.float64))


def _hashes(first: pd.DataFrame, second: pd.DataFrame) -> Iterator[NDArray[np.uint64]]:
    """A hash of each row of both files: of every column, and then of all but each one."""
    each = [
        pd.util.hash_array(pd.util.hash_array(_alike(first[name], second[name])) + np.uint64(place))
        for place, name in enumerate(sorted(first.columns, key=str))
    ]
    yield (whole := np.sum(each, axis=0))
    yield from (whole - column for column in each if len(each) > 1)


def _alike(first: pd.Series, second: pd.Series) -> NDArray[Any]:
    """One column of both files, with numbers at the precision of the coarser."""
    kind = columns.kind_of(first)
    parts = [columns.canonical(column, kind) for column in (first, second)]
    values = np.concatenate(parts)
    if kind != "numeric":
        return np.asarray(values)
    with np.errstate(over="ignore"):
        for decimals in range(_MOST_DECIMALS + 1):
            if any(_has_decimals(part, decimals) for part in parts):
                values = values.round(decimals)
                break
        return np.asarray(np.nan_to_num(values.astype(np.float32) + 0.0, nan=np.pi))


def _has_decimals(values: Floats, decimals: int) -> bool:
    """Whether it has no more than these, but for the error of single precision."""
    known = values[~np.isnan(values)]
    return len(known) > 0 and np.allclose(known.round(decimals), known, rtol=1e-7, atol=0)
