"""Find the groups in which a label, such as being treated, next to never occurs.

A smooth model gives such a group a small chance and not 0. Its rows would then add nothing to a
test, and be certified on other people's outcomes.
"""

from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats
from nonnocere.checks.regions import Region
from nonnocere.checks.scan import Scan, short_decimal, surprise
from nonnocere.data import columns
from nonnocere.data.conditions import Threshold

NEXT_TO_NONE = 0.03
"""A group is a gap if it has under this share of the labels that its size would suggest."""
_MARGIN = 4.0
"""The log-likelihood ratio that a gap needs beyond its cost. Less finds smaller gaps, and more
often takes a group that is seldom treated for one that never is."""
_LEAST_CHANCE = 1 / 8
"""A gap is judged against at least this share of the overall rate, even if a model foresaw it."""
_MOST_GAPS, _TRIES = 8, 2


def find_gaps(
    frame: pd.DataFrame, labels: Bools, weights: Floats, expect: Callable[[Bools], Floats]
) -> list[Region]:
    """The gaps. `expect` gives every row's chance from a model of only the rows that it is given."""
    scan, left, gaps = Scan(frame), np.ones(len(frame), np.bool_), list[Region]()
    while len(gaps) < _MOST_GAPS and labels[left].any():
        rate = float(np.average(labels[left], weights=weights[left]))
        counts = (weights * left)[:, None] * np.column_stack(
            [left, labels, np.full(len(left), rate)]
        )
        for region, cost in scan.best(counts, _shortfall, _emptiness, _TRIES):
            region = _sharpened(region, frame, labels, left, rate)
            inside = region.holds(frame) & left
            own = counts[inside].sum(axis=0)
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
    return np.where(seen < expected, surprise(rows, seen, expected), 0.0)


def _emptiness(rows: Floats, seen: Floats, expected: Floats) -> Floats:
    return np.where(seen < NEXT_TO_NONE * expected, surprise(rows, seen, expected), 0.0)


def _sharpened(
    region: Region, frame: pd.DataFrame, labels: Bools, left: Bools, rate: float
) -> Region:
    """Move each threshold from the edge of a bin to where the labels stop; drop it if they never do."""
    rare = NEXT_TO_NONE * rate / 3
    gains = np.where(labels, np.log(rare / rate), np.log((1 - rare) / max(1 - rate, 1e-9)))
    found = list(region.conditions)
    for condition in region.conditions:
        place = found.index(condition)
        if not isinstance(condition, Threshold):
            continue
        values = columns.numbers(columns.find(frame, condition.column))
        rows = Region((*found[:place], *found[place + 1 :])).holds(frame) & left & ~np.isnan(values)
        marks, codes = np.unique(values[rows], return_inverse=True)
        if len(marks) < 2:
            continue
        totals = np.bincount(codes, gains[rows])
        taken = int((totals if condition.below else totals[::-1]).cumsum().argmax()) + 1
        if taken < len(marks):
            above = taken if condition.below else len(marks) - taken
            found[place] = attrs.evolve(
                condition, value=short_decimal(*marks[above - 1 : above + 1])
            )
        elif len(found) > 1:
            del found[place]
    return Region(tuple(found))
