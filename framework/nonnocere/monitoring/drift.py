"""How the monitored patients differ from those whom the rule treats in the study."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats
from nonnocere.data import columns
from nonnocere.errors import InputError
from nonnocere.results.diagram import rows_at
from nonnocere.results.result import Result

_COLUMNS = ["column", "measure", "study", "now", "difference", "drifted"]
_LARGE = 0.2
"""The standardised difference that is worth a mention. It is the usual "small" effect."""
_STANDARD_ERRORS = 3.5
"""High, so that many covariates and many looks seldom flag chance."""
_FEWEST = 20
"""Fewer values are too few for the normal approximation."""


class _Before(NamedTuple):
    """A mean in the study, of this many rows. An older result lacks a number's variance."""

    mean: float
    rows: int
    variance: float | None = None


def drift(
    result: Result, read: Callable[[str], pd.Series], rows: Bools, advised: Bools | None
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and the covariates that could not be `read`. It opens with the share `advised`."""
    steps = result.diagnostics["steps"]
    sizes = [sum(rows_at(s) for s in steps if s["treat"] == t) for t in (1, 0)]
    found: list[tuple[Any, ...]] = []
    unread, kept = [], dict[str, list[dict[str, Any]]]()
    if advised is not None:
        compared = _compared(_Before(sizes[0] / sum(sizes), sum(sizes)), advised)
        found.append(("All rows", "share that the rule treats", *compared))
    for line in _summaries(result, sizes[0]):
        if line["means"][-1] is not None:
            kept.setdefault(line["column"], []).append(line)
    for name, lines in kept.items():
        try:
            found += [(name, *line) for line in _lines(read(name)[rows], lines, sizes[0])]
        except InputError:
            unread.append(name)
    return pd.DataFrame(found, columns=_COLUMNS).astype({"drifted": bool}), unread


def _summaries(result: Result, size: int) -> Iterator[dict[str, Any]]:
    """The lines of the baseline table, whose last group is the treated; or an older profile's."""
    if table := result.diagnostics.get("characteristics"):
        yield from table["lines"]
        return
    for line in result.diagnostics["profile"]:
        kind = result.certificate.covariates.get(line["column"], "")
        measure = {"numeric": "mean", "boolean": "yes"}.get(kind, "level")
        yield line | {"measure": measure, "means": [line["treated"]], "known": [size]}


def _lines(column: pd.Series, lines: list[dict[str, Any]], size: int) -> Iterator[tuple[Any, ...]]:
    missing = column.isna().to_numpy()
    present = column[~missing] if missing.any() else column
    for line in lines:
        spread = (line.get("spreads") or [None])[-1]
        before = _Before(line["means"][-1], line["known"][-1], spread and spread**2)
        if line["measure"] == "mean":
            yield "mean", *_compared(before, columns.numbers(present).astype(np.float64))
        elif line["measure"] == "yes":
            yield "share yes", *_compared(before, columns.flags(present) == 1)
        elif (
            held := columns.is_one_of(present, {line["level"]}, missing=False)
        ).any() or before.mean:
            yield f"share {line['level']}", *_compared(before, held)
    if "spreads" in lines[0] and ((lacking := size - lines[0]["known"][-1]) or missing.any()):
        yield "share missing", *_compared(_Before(lacking / size, size), missing)


def _compared(before: _Before, values: Floats | Bools) -> tuple[float, float, float, bool]:
    """The two means, their standardised difference, and whether it is large and beyond chance."""
    if not len(values):
        return before.mean, math.nan, math.nan, False
    now, own = float(values.mean()), float(values.var())
    old = before.mean * (1 - before.mean) if values.dtype == np.bool_ else before.variance
    spread = math.sqrt(max(own + (own if old is None else old), 0) / 2)
    if math.isclose(now, before.mean) or not spread:
        difference = (
            0.0 if math.isclose(now, before.mean) else math.copysign(math.inf, now - before.mean)
        )
    else:
        difference = (now - before.mean) / spread
    least = max(_LARGE, _STANDARD_ERRORS * math.sqrt(1 / before.rows + 1 / len(values)))
    return before.mean, now, difference, abs(difference) >= least and len(values) >= _FEWEST
