"""Find the groups in which a label, such as being treated, next to never occurs.

A smooth model gives such a group a small chance and not 0. Its rows would then add nothing to a
test, and be certified on other people's outcomes.
"""

from collections.abc import Callable

import numpy as np

from nonnocere.arrays import Bools, Floats
from nonnocere.checks.regions import Region
from nonnocere.checks.scan import Scan, sharpened, surprise

NEXT_TO_NONE = 0.03
"""A group is a gap if it has under this share of the labels that its size would suggest."""
_MARGIN = 7.5
"""The log-likelihood ratio that a gap needs beyond its cost. Less finds smaller gaps, and more
often takes a group that is seldom treated for one that never is."""
_LEAST_CHANCE = 1 / 8
"""A gap is judged against at least this share of the overall rate, even if a model foresaw it."""
_MOST_GAPS, _TRIES = 8, 2


def find_gaps(
    scan: Scan, labels: Bools, weights: Floats, expect: Callable[[Bools], Floats]
) -> list[Region]:
    """The gaps. `expect` gives every row's chance, from a model of the rows that it is given."""
    encoded, left, gaps = scan.encoded, np.ones(len(labels), np.bool_), list[Region]()
    while len(gaps) < _MOST_GAPS and labels[left].any():
        rate = float(np.average(labels[left], weights=weights[left]))
        counted = weights * left
        counts = np.column_stack([counted, counted * labels, counted * rate])
        rare = NEXT_TO_NONE * rate / 3
        gains = np.where(labels, np.log(rare / rate), np.log((1 - rare) / max(1 - rate, 1e-9)))
        for region, cost in scan.best(counts, _shortfall, _emptiness, _TRIES):
            region = sharpened(region, encoded, np.where(left, gains, 0.0))
            inside = region.holds(encoded) & left
            own = inside @ counts
            if _emptiness(*own) < cost + _MARGIN or not labels[left & ~inside].any():
                continue
            chances = np.maximum(expect(left & ~inside)[inside], _LEAST_CHANCE * rate)
            if _shortfall(own[0], own[1], weights[inside] @ chances) >= cost + _MARGIN:
                gaps.append(region)
                left &= ~inside
                break
        else:
            break
    return gaps


def _shortfall(rows: Floats, seen: Floats, expected: Floats) -> Floats:
    return surprise(rows, seen, expected) * (seen < expected)


def _emptiness(rows: Floats, seen: Floats, expected: Floats) -> Floats:
    empty = seen < NEXT_TO_NONE * expected
    scores = np.zeros_like(seen)
    scores[empty] = surprise(*(np.asarray(each)[empty] for each in (rows, seen, expected)))
    return scores
