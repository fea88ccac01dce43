"""Put numbers into ranges."""

import numpy as np
from numpy.typing import NDArray

_MOST_COMPARED = 64
"""With more edges, a binary search is faster than comparing each value with them all."""
_CHUNK = 8192
"""Values compared at a time, so that the comparisons stay in the processor's cache."""


def range_codes(
    values: NDArray[np.floating], edges: NDArray[np.floating], missing: int, first: int = 0
) -> NDArray[np.integer]:
    """`first` plus the number of increasing `edges` at or below each value; `missing` for NaN."""
    codes: NDArray[np.integer]
    if len(edges) > _MOST_COMPARED:
        codes = edges.searchsorted(values, side="right")
    else:
        codes = np.empty(len(values), np.uint8)
        for start in range(0, len(values), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            reached = edges[:, None] <= np.ascontiguousarray(values[chunk])
            np.add.reduce(reached.view(np.uint8), axis=0, out=codes[chunk])
    codes += first
    codes[np.isnan(values)] = missing
    return codes
