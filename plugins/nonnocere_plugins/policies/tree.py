"""A fast-and-frugal tree: a list of questions, each of which settles some of the patients."""

from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from attrs import validators

import nonnocere as nc
from nonnocere import conditions
from nonnocere_plugins.policies.reading import read

MAX_DEPTH = 32


@attrs.frozen
class Exit:
    """Those who meet the condition, and were not settled before, get this decision."""

    condition: conditions.Condition
    treat: bool = attrs.field(validator=validators.instance_of(bool))


@attrs.frozen
class Tree:
    """Exits in order. Whoever takes none gets the opposite of the last one's decision."""

    exits: tuple[Exit, ...] = attrs.field(
        validator=[validators.min_len(1), validators.max_len(MAX_DEPTH)]
    )
    codebook: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict, eq=False, repr=False)
    """How the study held the columns, so that new patients are read in the same way."""

    def with_codebook(self, codebook: Mapping[str, Mapping[str, Any]]) -> Self:
        return attrs.evolve(self, codebook=codebook if codebook.keys() >= set(self.columns) else {})

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(exit.condition.column for exit in self.exits))

    @property
    def steps(self) -> tuple[nc.Step, ...]:
        asked = (nc.Step(str(exit.condition), exit.treat) for exit in self.exits)
        return (*asked, nc.Step(None, not self.exits[-1].treat))

    def predict(self, frame: pd.DataFrame | nc.Encoded) -> nc.Bools:
        rows = read(frame, self.codebook)
        treats = np.full(len(rows), not self.exits[-1].treat)
        for exit in reversed(self.exits):
            meets = rows.meets(exit.condition)
            treats = treats | meets if exit.treat else treats & ~meets
        return treats

    def explain(self, frame: pd.DataFrame | nc.Encoded) -> nc.Ints:
        rows = read(frame, self.codebook)
        steps, unsettled = np.zeros(len(rows), np.intp), np.ones(len(rows), np.bool_)
        for exit in self.exits:
            unsettled &= ~rows.meets(exit.condition)
            steps += unsettled
        return steps

    predict_encoded, explain_encoded = predict, explain

    def to_data(self) -> dict[str, Any]:
        return {
            "exits": [{"if": conditions.to_data(e.condition), "treat": e.treat} for e in self.exits]
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Tree":
        return cls(tuple(Exit(conditions.from_data(e["if"]), e["treat"]) for e in data["exits"]))

    def __str__(self) -> str:
        return nc.describe_steps(self.steps)
