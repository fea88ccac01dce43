"""Covariates as a matrix of numbers, for models that need one."""

from typing import get_args

import attrs
import numpy as np
import pandas as pd
from attrs.validators import gt, in_, instance_of, lt, optional

from nonnocere.arrays import Floats
from nonnocere.data import columns


@attrs.frozen
class Feature:
    """One number made from one covariate: its value, whether it is a level, or if it is missing."""

    column: str = attrs.field(validator=instance_of(str))
    """The covariate that it reads."""
    kind: columns.Kind = attrs.field(validator=in_(get_args(columns.Kind)))
    """That covariate's kind."""
    level: str | None = attrs.field(default=None, validator=optional(instance_of(str)))
    """For a category, the level that it marks with 1."""
    marks_missing: bool = attrs.field(default=False, validator=instance_of(bool))
    """Whether it marks missing values with 1."""
    fill: float = attrs.field(default=0.0, converter=float, validator=[gt(-np.inf), lt(np.inf)])
    """What a missing value counts as."""

    def read(self, frame: pd.DataFrame) -> Floats:
        """The feature's value in each row. An unseen level counts as 0."""
        column = columns.find(frame, self.column)
        if self.marks_missing:
            return np.asarray(column.isna(), np.float64)
        if self.level is not None:
            return columns.is_one_of(column, (self.level,), missing=False).astype(np.float64)
        values = columns.flags(column) if self.kind == "boolean" else columns.numbers(column)
        return np.where(np.isnan(values), self.fill, values).astype(np.float64)


def features(frame: pd.DataFrame, most_levels: int = 50) -> list[Feature]:
    """List a frame's features, by column name. Only a column's commonest levels get one each."""
    found = []
    for name in sorted(map(str, frame.columns)):
        column = columns.find(frame, name)
        kind = columns.kind_of(column)
        missing = column.isna()
        if missing.all():
            continue
        if kind == "numeric":
            present = np.sort(columns.numbers(column)[~missing.to_numpy()])
            found.append(Feature(name, kind, fill=float(str(present[len(present) // 2]))))
        elif kind == "boolean":
            found.append(Feature(name, kind))
        else:
            found += [Feature(name, kind, level) for level in columns.common(column, most_levels)]
        if missing.any():
            found.append(Feature(name, kind, marks_missing=True))
    return found
