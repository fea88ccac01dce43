"""A linear rule: treat when a weighted sum of a few covariates is below a threshold."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np
from attrs import validators

import nonnocere as nc
from nonnocere import conditions


def _finite(_: object, field: "attrs.Attribute[Any]", value: Any) -> None:
    if isinstance(value, bool) or not np.isfinite(value):
        raise nc.InputError(f"A rule's {field.name} is {value!r:.40} but must be a finite number.")


@attrs.frozen
class Term:
    """A weight on a feature, in the covariate's own units."""

    feature: nc.Feature
    weight: float = attrs.field(validator=_finite)


def _question(feature: nc.Feature) -> conditions.Condition:
    """What a feature of 0 or 1 asks, for a rule that has no sum to work out."""
    if feature.marks_missing:
        return conditions.Missing(feature.column, True)
    if feature.level is None:
        return conditions.Flag(feature.column, True, missing=bool(feature.fill))
    return conditions.Levels(feature.column, True, (feature.level,), missing=False)


@attrs.frozen
class LinearRule(nc.StructuredRule):
    """Treat where the sum of the terms is below the threshold, or else where it is not."""

    terms: tuple[Term, ...] = attrs.field(validator=validators.min_len(1))
    below: bool = attrs.field(validator=validators.instance_of(bool))
    threshold: float = attrs.field(validator=_finite)

    def structure(self) -> nc.Branch:
        first, weight = self.terms[0].feature, self.terms[0].weight
        measured = first.kind == "numeric" and not first.marks_missing
        if len(self.terms) == 1 and not measured and 0 < self.threshold <= weight:
            asked = _question(first)
            return nc.Branch(asked.negated() if self.below else asked, True, False)
        terms = tuple((term.feature, term.weight) for term in self.terms)
        return nc.Branch(nc.WeightedSum(terms, self.below, self.threshold), True, False)

    def complement(self) -> "LinearRule":
        return attrs.evolve(self, below=not self.below)

    def to_data(self) -> dict[str, Any]:
        terms = [{**attrs.asdict(term.feature), "weight": term.weight} for term in self.terms]
        return {"terms": terms, "below": self.below, "threshold": self.threshold}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "LinearRule":
        terms = tuple(
            Term(nc.Feature(**{k: v for k, v in term.items() if k != "weight"}), term["weight"])
            for term in data["terms"]
        )
        return cls(terms, data["below"], data["threshold"])
