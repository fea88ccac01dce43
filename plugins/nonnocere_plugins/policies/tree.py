"""A fast-and-frugal tree: a list of questions, each of which settles some of the patients."""

from collections.abc import Mapping
from typing import Any

import attrs
from attrs import validators

import nonnocere as nc
from nonnocere import conditions

MAX_DEPTH = 32


@attrs.frozen
class Exit:
    """Those who meet the condition, and were not settled before, get this decision."""

    condition: conditions.Condition
    treat: bool = attrs.field(validator=validators.instance_of(bool))


@attrs.frozen
class Tree(nc.StructuredRule):
    """Exits in order. Whoever takes none gets the opposite of the last one's decision."""

    exits: tuple[Exit, ...] = attrs.field(
        validator=[validators.min_len(1), validators.max_len(MAX_DEPTH)]
    )

    def structure(self) -> nc.Branch | int:
        rest: nc.Branch | int = not self.exits[-1].treat
        for exit in reversed(self.exits):
            rest = nc.Branch(exit.condition, exit.treat, rest)
        return rest

    def complement(self) -> "Tree":
        return Tree(tuple(Exit(exit.condition, not exit.treat) for exit in self.exits))

    def to_data(self) -> dict[str, Any]:
        return {
            "exits": [{"if": conditions.to_data(e.condition), "treat": e.treat} for e in self.exits]
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Tree":
        return cls(tuple(Exit(conditions.from_data(e["if"]), e["treat"]) for e in data["exits"]))
