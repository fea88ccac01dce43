"""Names for the array types that cross the contracts, and a sum that many files need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
"""A numpy array of 64-bit floats."""
Bools = NDArray[np.bool_]
"""A numpy array of booleans."""
Ints = NDArray[np.intp]
"""A numpy array of integers, such as row positions."""
Codes = NDArray[np.integer[Any]]
"""A numpy array of small integers of any width, such as bin numbers."""

_CHUNK = 30_000
"""Values summed at a time, so that they stay in the processor's cache."""


def sum_where(values: Floats, marked: Bools) -> float:
    """The sum of the marked values, which must all be finite. It is quicker than indexing."""
    if len(values) <= _CHUNK:
        return float(values @ marked.view(np.uint8).astype(np.float64))
    starts = range(0, len(values), _CHUNK)
    return sum(sum_where(values[at : at + _CHUNK], marked[at : at + _CHUNK]) for at in starts)
