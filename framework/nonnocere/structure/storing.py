"""A structure as plain data, and back."""

from collections.abc import Mapping
from typing import Any

import attrs

from nonnocere.data import conditions
from nonnocere.data.features import Feature
from nonnocere.structure.branches import AllOf, Branch, Question, Structure
from nonnocere.structure.sums import PointScore, WeightedSum


def to_data(structure: Structure) -> Any:
    """A leaf's number, or a question with what follows each answer."""
    if not isinstance(structure, Branch):
        return int(structure)
    sides = {"yes": to_data(structure.yes), "no": to_data(structure.no)}
    return {"question": _question_data(structure.question), **sides}


def from_data(data: Any) -> Structure:
    """The inverse of `to_data`."""
    if isinstance(data, int):
        return data
    return Branch(_question(data["question"]), from_data(data["yes"]), from_data(data["no"]))


def _question_data(question: Question) -> dict[str, Any]:
    if isinstance(question, AllOf):
        return {"type": "all", "conditions": list(map(conditions.to_data, question.conditions))}
    if isinstance(question, PointScore):
        items = [[conditions.to_data(condition), points] for condition, points in question.items]
        return {"type": "points", "items": items, "most": question.most}
    if isinstance(question, WeightedSum):
        terms = [[attrs.asdict(feature), weight] for feature, weight in question.terms]
        cut = {"below": question.below, "threshold": question.threshold}
        return {"type": "sum", "terms": terms, **cut}
    return conditions.to_data(question)


def _question(data: Mapping[str, Any]) -> Question:
    if data["type"] == "all":
        return AllOf(tuple(map(conditions.from_data, data["conditions"])))
    if data["type"] == "points":
        items = [(conditions.from_data(condition), points) for condition, points in data["items"]]
        return PointScore(items, data["most"])
    if data["type"] == "sum":
        terms = [(Feature(**feature), weight) for feature, weight in data["terms"]]
        return WeightedSum(terms, data["below"], data["threshold"])
    return conditions.from_data(data)
