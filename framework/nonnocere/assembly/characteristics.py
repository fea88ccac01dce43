"""The table of baseline characteristics, by arm and by decision. Counts and means, never rows.

The rows are put in order of their cell, an arm with a decision, so that one pass sums a batch of
columns in every cell. The table's groups are sums of cells.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data.binning import Bins
from nonnocere.data.encoded import Column, Encoded

SMALLEST_GROUP = 5
"""A mean of fewer rows could point to a subject."""
_MOST_COLUMNS, _MOST_LEVELS = 40, 8
"""More would not be read, and would slow a wide study."""
_BATCH_VALUES = 200_000
"""Columns are summed together up to this many values: fewer calls, against more memory."""

_Name = tuple[str, str, str | None]
"""A line's column, its measure ("mean", "yes" or "level"), and its level."""


def characteristics(
    covariates: Encoded, read: Sequence[str], arms: Ints | Bools, treats: Bools
) -> dict[str, Any]:
    """Each covariate in each arm, control first, then among those not treated and those treated.

    `read` names the columns that the rule reads, which come first.
    """
    cells = arms.astype(np.uint16) * np.uint16(2) + treats
    count = max(int(cells.max(initial=0)) // 2 + 1, 2)
    sizes, order = np.bincount(cells, minlength=2 * count), np.argsort(cells, kind="stable")
    others = [name for name in covariates.names if name not in read]
    chosen = [covariates[name] for name in [*read, *others[: max(_MOST_COLUMNS - len(read), 0)]]]
    measured = [column for column in chosen if column.kind in ("numeric", "boolean")]
    names: list[_Name] = []
    sums, step = [np.zeros((3, 0, len(sizes)))], max(_BATCH_VALUES // max(len(cells), 1), 1)
    with np.errstate(all="ignore"):
        for start in range(0, len(measured), step):
            batch = measured[start : start + step]
            found, binary = _measurements(batch, order, sizes)
            sums.append(found)
            names += [
                (c.name, "yes" if b else "mean", None) for c, b in zip(batch, binary, strict=True)
            ]
        for column in chosen:
            if column.kind in ("ordered", "unordered"):
                found, levels = _levels(column, cells, sizes)
                sums.append(found)
                names += [(column.name, "level", level) for level in levels]
        lines = list(_lines(names, np.concatenate(sums, axis=1)))
    places = {column.name: place for place, column in enumerate(chosen)}
    rows = np.concatenate(_groups(sizes)).tolist()
    return {"rows": rows, "lines": sorted(lines, key=lambda line: places[line["column"]])}


def _measurements(batch: Sequence[Column], order: Ints, sizes: Ints) -> tuple[Floats, list[bool]]:
    """The count, sum and sum of squares of each column in each cell, and if it is all 0 and 1."""
    block = np.empty((len(batch), len(order)))
    for row, column in zip(block, batch, strict=True):
        column.numbers.astype(np.float64, copy=False).take(order, out=row, mode="clip")
    sums = np.empty((3, len(batch), len(sizes)))
    for cell, (start, end) in enumerate(itertools.pairwise([0, *sizes.cumsum().tolist()])):
        part = block[:, start:end]
        sums[0, :, cell], sums[1, :, cell] = end - start, part.sum(axis=1)
        for place in np.flatnonzero(np.isnan(sums[1, :, cell])):
            missing = np.isnan(part[place])
            part[place, missing] = 0
            sums[:2, place, cell] = len(missing) - np.count_nonzero(missing), part[place].sum()
        sums[2, :, cell] = np.vecdot(part, part)
    binary = (sums[1] == sums[2]).all(axis=1)
    suspects = block[binary]
    binary[binary] = ((suspects == 0) | (suspects == 1)).all(axis=1)
    return sums, binary.tolist()


def _levels(column: Column, cells: Any, sizes: Ints) -> tuple[Floats, list[str]]:
    """The same sums for a mark of each common level, and those levels."""
    levels = column.common(_MOST_LEVELS)
    codes = Bins(column.name, levels=levels).codes(column).astype(np.intp)
    table = np.bincount(codes * len(sizes) + cells, minlength=(len(levels) + 2) * len(sizes))
    table = table.reshape(-1, len(sizes))
    kept = np.flatnonzero(table[1 : len(levels) + 1].sum(axis=1) >= SMALLEST_GROUP)
    marked, present = table[kept + 1], np.tile(sizes - table[0], (len(kept), 1))
    return np.array([present, marked, marked], np.float64), [levels[place] for place in kept]


def _groups(by_cell: Any) -> tuple[Any, Any]:
    """Sums over the cells of each arm, and over those of each decision."""
    table = by_cell.reshape(*by_cell.shape[:-1], by_cell.shape[-1] // 2, 2)
    return table.sum(axis=-1), table.sum(axis=-2)


def _lines(names: Sequence[_Name], sums: Floats) -> Iterator[dict[str, Any]]:
    groups = _groups(sums)
    counts, totals, squares = np.concatenate(groups, axis=-1)
    # Beside a tiny group the others are hidden too, or subtraction would give its mean.
    tiny = [(each[0] > 0) & (each[0] < SMALLEST_GROUP) for each in groups]
    hidden = np.hstack([each | each.any(axis=-1, keepdims=True) for each in tiny])
    means = np.where(hidden, np.nan, totals / counts)
    spreads = np.sqrt(np.maximum(squares - totals * means, 0) / (counts - 1))
    figures = map(_plain, (means, spreads))
    present = counts.astype(np.intp).tolist()
    for (column, measure, level), known, mean, spread in zip(names, present, *figures, strict=True):
        yield {
            "column": column,
            "measure": measure,
            "level": level,
            "known": known,
            "means": mean,
            "spreads": spread if measure == "mean" else [],
        }


def _plain(figures: Floats) -> Any:
    """Lists of numbers, with None for any that is not known."""
    values = figures.astype(object)
    values[~np.isfinite(figures)] = None
    return values.tolist()
