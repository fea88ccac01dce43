"""Notice that the same patients are in two files."""

import numpy as np
import pandas as pd

from nonnocere.arrays import Floats, Ints

_STANDARD_ERRORS = 3.5
_STRANGERS, _FEWEST_PAIRS = 0.4, 200
"""The correlation allowed between strangers with equal covariates, where neither file has this many
such pairs of its own to show it."""


def shared_patients(first: Ints, second: Ints, outcomes: tuple[Floats, Floats]) -> int:
    """How many of the first file's rows have their equal in the second, if they agree too well.

    Rows with equal covariates have equal codes. Across two files of different patients, such rows
    agree no better than they do within either file.
    """
    codes, found = pd.factorize(np.concatenate([first, second]))
    sums, sizes, likeness = [], [], []
    for own, values in zip(np.split(codes, [len(first)]), outcomes, strict=True):
        gaps = (values - values.mean()) / (values.std() or 1.0)
        sums.append(total := np.bincount(own, gaps, len(found)))
        sizes.append(size := np.bincount(own, None, len(found)))
        if (pairs := size @ (size - 1)) >= 2 * _FEWEST_PAIRS:
            likeness.append((total @ total - gaps @ gaps) / pairs)
    matched = int(sizes[0] @ (sizes[1] > 0))
    if np.array_equal(sizes[0], sizes[1]) and np.allclose(sums[0], sums[1]):
        return matched
    allowed = max(*likeness, 0.0) * 1.1 + 0.02 if likeness else _STRANGERS
    excess = sums[0] * sums[1] - allowed * sizes[0] * sizes[1]
    return matched * bool(excess.sum() > _STANDARD_ERRORS * np.sqrt(excess @ excess))
