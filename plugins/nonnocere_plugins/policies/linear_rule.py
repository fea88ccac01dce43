"""A linear rule: treat when a weighted sum of a few covariates is below a threshold."""

from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from attrs import validators

import nonnocere as nc
from nonnocere import conditions
from nonnocere_plugins.policies.reading import read
from nonnocere_plugins.policies.thresholds import number


def _finite(_: object, field: "attrs.Attribute[Any]", value: Any) -> None:
    if isinstance(value, bool) or not np.isfinite(value):
        raise nc.InputError(f"A rule's {field.name} is {value!r:.40} but must be a finite number.")


@attrs.frozen
class Term:
    """A weight on a feature, in the covariate's own units."""

    feature: nc.Feature
    weight: float = attrs.field(validator=_finite)

    def __str__(self) -> str:
        feature = self.feature
        if feature.marks_missing:
            name = f"[{feature.column} is missing]"
        elif feature.level is not None:
            name = f'[{feature.column} is "{feature.level}"]'
        else:
            name = f"[{feature.column} is yes]" if feature.kind == "boolean" else feature.column
        factor = "" if abs(self.weight) == 1 else f"{number(abs(self.weight))} × "
        return f"{'-' if self.weight < 0 else '+'} {factor}{name}"


def _question(feature: nc.Feature) -> conditions.Condition:
    """What a feature of 0 or 1 asks, for a rule that has no sum to work out."""
    if feature.marks_missing:
        return conditions.Missing(feature.column, True)
    if feature.level is None:
        return conditions.Flag(feature.column, True, missing=bool(feature.fill))
    return conditions.Levels(feature.column, True, (feature.level,), missing=False)


@attrs.frozen
class LinearRule:
    """Treat where the sum of the terms is below the threshold, or else where it is not."""

    terms: tuple[Term, ...] = attrs.field(validator=validators.min_len(1))
    below: bool = attrs.field(validator=validators.instance_of(bool))
    threshold: float = attrs.field(validator=_finite)
    codebook: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict, eq=False, repr=False)
    """How the study held the columns, so that new patients are read in the same way."""

    def with_codebook(self, codebook: Mapping[str, Mapping[str, Any]]) -> Self:
        return attrs.evolve(self, codebook=codebook if codebook.keys() >= set(self.columns) else {})

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(term.feature.column for term in self.terms))

    @property
    def steps(self) -> tuple[nc.Step, ...]:
        features = [term.feature for term in self.terms]
        measured = [f for f in features if f.kind == "numeric" and not f.marks_missing]
        if len(features) == 1 and not measured and 0 < self.threshold <= self.terms[0].weight:
            asked = _question(features[0])
            test = str(asked.negated() if self.below else asked)
            return nc.Step(test, True), nc.Step(None, False)
        legend = [f"a missing {f.column} counts as {number(f.fill)}" for f in measured]
        if len(measured) < len(features):
            legend.append("[ ] is 1 if known to be true, else 0")
        total = " ".join(map(str, self.terms)).removeprefix("+ ")
        test = f"{total} {'<' if self.below else '>='} {number(self.threshold)}"
        return nc.Step(f"{test} ({'; '.join(legend)})", True), nc.Step(None, False)

    def predict(self, frame: pd.DataFrame | nc.Encoded) -> nc.Bools:
        rows = read(frame, self.codebook)
        total, rounding = np.zeros(len(rows)), np.zeros(len(rows))
        for term in self.terms:
            part = term.weight * term.feature.read(rows)
            single = rows[term.feature.column].single_precision
            total += part
            rounding += np.abs(part) * (1e-7 if single else 1e-14)
        # A sum that equals the threshold on paper must not fall below it by rounding error.
        below = total + rounding < self.threshold
        return below if self.below else ~below

    def explain(self, frame: pd.DataFrame | nc.Encoded) -> nc.Ints:
        return (~self.predict(frame)).astype(np.intp)

    predict_encoded, explain_encoded = predict, explain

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

    def __str__(self) -> str:
        return nc.describe_steps(self.steps)
