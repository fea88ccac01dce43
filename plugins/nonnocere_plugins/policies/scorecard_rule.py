"""A scorecard: add up the points of a few yes/no items, and treat if they are few."""

from collections.abc import Mapping
from typing import Any

import attrs

import nonnocere as nc
from nonnocere import conditions


@attrs.frozen
class ScorecardRule(nc.StructuredRule):
    """Treat where the points are within the score's cut-off."""

    score: nc.PointScore

    def structure(self) -> nc.Branch:
        (condition, points), *others = self.score.items
        if not others and 0 <= self.score.most < points:  # there is nothing to add up
            return nc.Branch(condition.negated(), True, False)
        return nc.Branch(self.score, True, False)

    def complement(self) -> "ScorecardRule":
        items = [(condition.negated(), points) for condition, points in self.score.items]
        total = sum(points for _, points in items)
        return ScorecardRule(nc.PointScore(items, total - self.score.most - 1))

    def to_data(self) -> dict[str, Any]:
        items = [{"if": conditions.to_data(c), "points": points} for c, points in self.score.items]
        return {"items": items, "most": self.score.most}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "ScorecardRule":
        items = [(conditions.from_data(item["if"]), item["points"]) for item in data["items"]]
        return cls(nc.PointScore(items, data["most"]))
