"""Covariates as a matrix of numbers, for models that need one."""

from typing import get_args

import attrs
import numpy as np
import pandas as pd
from attrs.validators import gt, in_, instance_of, lt, optional

from nonnocere.arrays import Floats
from nonnocere.data import columns
from nonnocere.data.encoded import Encoded, flags_of, numbers_of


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

    def read(self, frame: pd.DataFrame | Encoded) -> Floats:
        """The feature's value in each row. An unseen level counts as 0."""
        column = Encoded.of(frame)[self.column]
        if self.marks_missing:
            return column.missing.astype(np.float64)
        if self.level is not None:
            marks = [False, *(level == self.level for level in column.levels)]
            return np.array(marks, np.float64).take(column.codes)
        values = flags_of(column) if self.kind == "boolean" else numbers_of(column)
        return np.where(np.isnan(values), self.fill, values).astype(np.float64)


def features(frame: pd.DataFrame | Encoded, most_levels: int = 50) -> list[Feature]:
    """List a frame's features, by column name. Only a column's commonest levels get one each."""
    found = []
    for column in Encoded.of(frame):
        name, kind, missing = column.name, column.kind, column.missing
        if missing.all():
            continue
        if kind == "numeric":
            present = column.in_order
            found.append(Feature(name, kind, fill=float(str(present[len(present) // 2]))))
        elif kind == "boolean":
            found.append(Feature(name, kind))
        else:
            found += [Feature(name, kind, level) for level in column.common(most_levels)]
        if missing.any():
            found.append(Feature(name, kind, marks_missing=True))
    return found
