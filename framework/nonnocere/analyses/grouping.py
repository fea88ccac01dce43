"""Which group each row belongs to, read from one covariate in the same way in any frame."""

import itertools
import math
import numbers
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Ints
from nonnocere.data import columns
from nonnocere.data.conditions import Condition, Flag, Levels, Missing, Threshold
from nonnocere.errors import InputError, suggestion
from nonnocere.study.study import Study

MOST_GROUPS = 50


@attrs.frozen
class Grouping:
    """The values of a column, or its ranges between `cuts`. Missing values are a group too."""

    column: str
    kind: columns.Kind
    values: tuple[str, ...] = ()
    cuts: tuple[float, ...] = ()

    @property
    def names(self) -> list[str]:
        """Each group as a condition, the missing values last."""
        column, cuts = self.column, [columns.level_name(cut) for cut in self.cuts]
        named = [f"{column} = {value}" for value in self.values]
        if cuts:
            between = (f"{low} ≤ {column} < {high}" for low, high in itertools.pairwise(cuts))
            named = [f"{column} < {cuts[0]}", *between, f"{column} ≥ {cuts[-1]}"]
        return [*named, f"{column} is missing"]

    @property
    def conditions(self) -> list[Condition]:
        """One for each of `names`. A row's group is the first whose condition it meets."""
        column = self.column
        found: list[Condition] = [Threshold(column, True, cut, False) for cut in self.cuts]
        found += [Threshold(column, False, cut, False) for cut in self.cuts[-1:]]
        found += [
            Flag(column, value == "yes", False)
            if self.kind == "boolean"
            else Levels(column, True, (value,), False)
            for value in self.values
        ]
        return [*found, Missing(column, True)]

    def places(self, frame: pd.DataFrame) -> Ints:
        """Each row's place in `names`, or -1 for a value that the study never had."""
        column = _read(frame, self.column, self.kind)
        if self.cuts:
            values = column.to_numpy()
            ranges = np.searchsorted(np.array(self.cuts, values.dtype), values, side="right")
            return np.where(np.isnan(values), len(self.cuts) + 1, ranges)
        places, known = columns.positions(column, self.values), len(self.values)
        return np.where(places == known, -1, np.minimum(places, known))


def grouping_of(study: Study, by: str, cuts: Iterable[float] | None) -> Grouping:
    """The groups that occur in a study or in its population sample."""
    if not isinstance(by, str) or by not in study.kinds:
        raise InputError(f"There is no covariate {by!r} to group by. {suggestion(by, study.kinds)}")
    kind = study.kinds[by]
    if cuts is not None:
        return Grouping(by, kind, cuts=_check_cuts(by, kind, cuts))
    frames = [frame for frame in (study.covariates, study.population) if frame is not None]
    found = [columns.common(_read(frame, by, kind), MOST_GROUPS + 1) for frame in frames]
    values = list(dict.fromkeys(itertools.chain(*found)))
    if len(values) > MOST_GROUPS:
        mend = "Give cuts, such as cuts=[65] (--cuts 65)" if kind == "numeric" else "Merge some"
        raise InputError(f"{by!r} has over {MOST_GROUPS} values, too many for groups. {mend}.")
    return Grouping(by, kind, tuple(sorted(values, key=float) if kind == "numeric" else values))


def _check_cuts(by: str, kind: str, cuts: object) -> tuple[float, ...]:
    if kind != "numeric":
        raise InputError(f"{by!r} is {kind}, so it cannot be cut. Leave out the cuts.")
    given: list[Any] = list(cuts) if isinstance(cuts, Iterable) else [cuts]
    finite = all(isinstance(cut, numbers.Real) and math.isfinite(cut) for cut in given)
    if not (finite and 0 < len(given) < MOST_GROUPS):
        raise InputError(f"cuts is {cuts!r:.80}. Give 1 to {MOST_GROUPS - 1} finite numbers.")
    return tuple(sorted({float(cut) for cut in given}))


def _read(frame: pd.DataFrame, name: str, kind: columns.Kind) -> pd.Series:
    """The column as the study's kind, however this frame stores it."""
    column = columns.find(frame, name)
    if kind == "numeric":
        return pd.Series(columns.numbers(column))
    if kind == "boolean":
        return pd.Series(columns.flags(column)).map({0.0: "no", 1.0: "yes"})
    return column
