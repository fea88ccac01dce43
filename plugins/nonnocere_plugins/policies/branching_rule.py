"""A tree in which either answer may lead to another question."""

from collections.abc import Mapping
from typing import Any

import attrs

import nonnocere as nc
from nonnocere import conditions


@attrs.frozen
class BranchingRule(nc.StructuredRule):
    """Branches that each ask about one covariate."""

    root: nc.Branch = attrs.field(validator=attrs.validators.instance_of(nc.Branch))

    def structure(self) -> nc.Branch:
        return self.root

    def complement(self) -> "BranchingRule":
        return BranchingRule(_flipped(self.root))

    def to_data(self) -> Any:
        return _to_data(self.root)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "BranchingRule":
        return cls(_from_data(data))


def _flipped(node: Any) -> Any:
    if isinstance(node, nc.Branch):
        return nc.Branch(node.question, _flipped(node.yes), _flipped(node.no))
    return not node


def _to_data(node: Any) -> dict[str, Any]:
    if not isinstance(node, nc.Branch):
        return {"treat": bool(node)}
    question: Any = node.question
    return {"if": conditions.to_data(question), "yes": _to_data(node.yes), "no": _to_data(node.no)}


def _from_data(data: Mapping[str, Any]) -> Any:
    if "if" in data:
        question = conditions.from_data(data["if"])
        return nc.Branch(question, _from_data(data["yes"]), _from_data(data["no"]))
    if not isinstance(data["treat"], bool):
        raise nc.InputError(f"'treat' is {data['treat']!r:.40} but must be true or false.")
    return data["treat"]
