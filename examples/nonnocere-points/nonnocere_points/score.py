"""A points score: add the points of the signs that a patient has, and treat if they are few."""

from collections.abc import Mapping
from typing import Any

import attrs

import nonnocere as nc


@attrs.frozen
class Score(nc.StructuredRule):
    """Signs with their points, and the most points that a treated patient may have."""

    points: tuple[tuple[nc.conditions.Condition, int], ...]
    most: int

    def structure(self) -> nc.Branch:
        return nc.Branch(nc.PointScore(self.points, self.most), yes=True, no=False)

    def to_data(self) -> dict[str, Any]:
        points = [[nc.conditions.to_data(sign), p] for sign, p in self.points]
        return {"points": points, "most": self.most}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Score":
        points = tuple((nc.conditions.from_data(sign), p) for sign, p in data["points"])
        return cls(points, data["most"])
