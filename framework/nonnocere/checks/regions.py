"""A group of patients that a few conditions describe, and a rule that leaves such groups out."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Ints
from nonnocere.contracts.components import Rule, Step
from nonnocere.data import conditions
from nonnocere.data.encoded import Encoded
from nonnocere.rules import (
    Labels,
    StructuredRule,
    arm_numbers,
    arms_of,
    assigned,
    decide,
    structure_of,
)
from nonnocere.structure.branches import AllOf, Branch, Structure
from nonnocere.structure.words import asked, describe, describe_steps
from nonnocere.tables.codebook import Codebook
from nonnocere.tables.conforming import conform


@attrs.frozen
class Region(AllOf):
    """Those who meet every condition. With no condition, everyone."""

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(condition.column for condition in self.conditions))

    @property
    def phrase(self) -> str:
        """Words that can follow "the patients with"."""
        return " and ".join(map(conditions.phrase, self.conditions))

    def to_data(self) -> list[dict[str, Any]]:
        return [conditions.to_data(condition) for condition in self.conditions]

    @classmethod
    def from_data(cls, data: Sequence[Mapping[str, Any]]) -> "Region":
        return cls(tuple(map(conditions.from_data, data)))

    def __str__(self) -> str:
        return asked(self)


def outside(regions: Sequence[Region], frame: pd.DataFrame | Encoded) -> Bools:
    """The rows that are in none of the regions."""
    kept = np.ones(len(frame), np.bool_)
    for region in regions:
        kept &= ~region.holds(frame)
    return kept


@attrs.frozen
class Restricted:
    """A rule that first leaves out the groups for whom the study has no evidence.

    It has a structure, `columns`, `steps` and `explain` only if the inner rule has them.
    """

    rule: Rule
    excluded: tuple[Region, ...]
    codebook: Codebook = attrs.field(factory=dict, eq=False, repr=False)

    def with_codebook(self, codebook: Codebook) -> "Restricted":
        return attrs.evolve(self, codebook=codebook)

    def to_data(self) -> dict[str, Any]:
        return {
            "excluded": [each.to_data() for each in self.excluded],
            "rule": self._inner("to_data")(),
        }

    @property
    def columns(self) -> tuple[str, ...]:
        own = (name for region in self.excluded for name in region.columns)
        return tuple(dict.fromkeys([*own, *self._inner("columns")]))

    def structure(self) -> Structure | None:
        inner = structure_of(self.rule)
        return None if inner is None else self._after_exits(inner)

    def _after_exits(self, structure: Structure) -> Structure:
        for region in reversed(self.excluded):
            structure = Branch(region, False, structure)
        return structure

    @property
    def steps(self) -> tuple[Step, ...]:
        return (*self._exits, *self._inner("steps"))

    def predict(self, frame: pd.DataFrame) -> Bools:
        frame = conform(frame, self.codebook)
        return outside(self.excluded, frame) & decide(self.rule, frame)

    def predict_encoded(self, rows: Encoded) -> Bools:
        if self.codebook:
            return self.predict(rows.frame)
        return outside(self.excluded, rows) & decide(self.rule, rows)

    @property
    def arms(self) -> tuple[str, ...]:
        return arms_of(self.rule)

    def arm_numbers(self, frame: pd.DataFrame | Encoded) -> Ints:
        if self.codebook or not isinstance(frame, Encoded):
            frame = conform(frame.frame if isinstance(frame, Encoded) else frame, self.codebook)
        return outside(self.excluded, frame) * arm_numbers(self.rule, frame)

    def assign(self, frame: pd.DataFrame) -> Labels:
        """Each row's decision, as `nonnocere predict` writes it."""
        return assigned(self, frame)

    @property
    def explain(self) -> Callable[[pd.DataFrame], Ints]:
        return functools.partial(self._explain, self._inner("explain"))

    def _explain(self, inner: Callable[[pd.DataFrame], Ints], frame: pd.DataFrame) -> Ints:
        frame = conform(frame, self.codebook)
        places = inner(frame) + len(self.excluded)
        for place, region in reversed(list(enumerate(self.excluded))):
            places[region.holds(frame)] = place
        return places

    def __str__(self) -> str:
        if self.arms and (structure := self.structure()) is not None:
            return describe(structure, self.arms)
        if isinstance(self.rule, StructuredRule):
            return describe(self._after_exits(self.rule.structure()))
        if hasattr(self, "steps"):
            return describe_steps(self.steps)
        return f"{describe_steps(self._exits)}\n{len(self.excluded) + 1}. Otherwise: {self.rule}"

    @property
    def _exits(self) -> list[Step]:
        control = self.arms[0] if self.arms else None
        return [Step(str(region), False, control) for region in self.excluded]

    def _inner(self, name: str) -> Any:
        return getattr(self.rule, name)
