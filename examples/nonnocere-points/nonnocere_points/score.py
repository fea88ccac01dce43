"""A points score: add the points of the signs that a patient has, and treat if they are few."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

import nonnocere as nc


@attrs.frozen
class Sign:
    """Something that a patient may have. A missing value never has it."""

    column: str
    test: str = attrs.field(validator=attrs.validators.in_(("<", ">=", "is")))
    value: float | bool | str

    def holds(self, frame: pd.DataFrame) -> nc.Bools:
        column = nc.columns.find(frame, self.column)
        if isinstance(self.value, str):
            return nc.columns.is_one_of(column, {self.value}, missing=False)
        if self.test == "is":
            return np.equal(nc.columns.flags(column), self.value)
        values = nc.columns.numbers(column)
        return values < self.value if self.test == "<" else values >= self.value

    def __str__(self) -> str:
        return f"{self.column} {self.test} {self.value!r}"


@attrs.frozen
class Score:
    """Signs with their points, and the most points that a treated patient may have."""

    points: tuple[tuple[Sign, int], ...]
    most: int

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(sign.column for sign, _ in self.points))

    def predict(self, frame: pd.DataFrame) -> nc.Bools:
        total = sum(points * sign.holds(frame) for sign, points in self.points)
        return np.less_equal(total, self.most)

    def __str__(self) -> str:
        lines = [f"+{points} if {sign}" for sign, points in self.points]
        verdict = f"Treat if the total is at most {self.most}. A missing value adds nothing."
        return "\n".join([*lines, verdict])

    def to_data(self) -> dict[str, Any]:
        return {"points": [[attrs.asdict(s), p] for s, p in self.points], "most": self.most}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Score":
        return cls(tuple((Sign(**s), int(p)) for s, p in data["points"]), int(data["most"]))
