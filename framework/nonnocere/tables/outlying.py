"""Tell new patients' values that are out of place from the tail that a small study did not reach.

Among many more patients than the study had, some lie outside its range by chance. Those are few,
and thin out with distance. A wrong unit or a slip puts more rows far out than that, and a missing
code is known by its digits.
"""

import re

import numpy as np

from nonnocere.arrays import Bools, Floats

_MARGIN = 0.1
"""How far outside the range a value is still near it, as a share of the range."""
_TAIL_SHARE = 0.05
"""The most rows that a tail may put past the margin. A study of n rows leaves about 1/n outside."""
_DECAY, _SLOWEST_DECAY = 15.0, 2.0
"""Further out, that share falls as a power of the distance from the median. The exponent is the
first figure over the margin's own distance in interquartile ranges, and at least the second: about
5 for a normal column and 2 for a skewed one. Larger ones catch more slips and more sound tails."""
_MISSING_CODE = re.compile(r"-9|-?(9+[789]|8{3,}|7{3,})(\.9+)?")


def far_outside(values: Floats, low: float, high: float) -> Bools:
    """Mark the values that a column with the range `low` to `high` should not hold."""
    odd = np.zeros(len(values), np.bool_)
    if not ((values < low) | (values > high)).any():
        return odd
    inside = values[(values >= low) & (values <= high)]
    first, median, third = np.percentile(inside if len(inside) else [low, high], [25, 50, 75])
    margin, rows = _MARGIN * (high - low), int((~np.isnan(values)).sum())
    for side, end in ((-1, low), (1, high)):
        outside = side * values > side * end
        distances, reach = side * (values[outside] - median), side * (end - median)
        far = distances >= _tail_end(distances, reach + margin, third - first, rows)
        odd[outside] = far | _is_code(values[outside], margin)
    return odd


def _tail_end(distances: Floats, start: float, spread: float, rows: int) -> float:
    """The least distance past `start` that more of the rows reach than a tail would."""
    past = np.sort(distances[distances > start])
    decay = max(_DECAY * spread / start, _SLOWEST_DECAY)
    crowded = np.arange(len(past), 0, -1) > rows * _TAIL_SHARE * (start / past) ** decay
    return float(past[crowded].min(initial=np.inf))


def _is_code(outside: Floats, margin: float) -> Bools:
    """Mark numbers such as -99 and 999 that outnumber the other outlying values near them."""
    values, counts = np.unique(outside, return_counts=True)
    codes = [
        value
        for value, count in zip(values, counts, strict=True)
        if _MISSING_CODE.fullmatch(f"{value:.7g}")
        and 2 * count > counts[np.abs(values - value) <= margin].sum()
    ]
    return np.isin(outside, codes)
