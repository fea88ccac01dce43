"""What every rule with a structure shares, and the checked way to apply any rule."""

import abc
from collections.abc import Mapping
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Ints
from nonnocere.contracts.components import Rule, Step
from nonnocere.contracts.shortcuts import ask
from nonnocere.data.encoded import Encoded
from nonnocere.errors import InputError, PluginError
from nonnocere.structure import branches, words
from nonnocere.structure.branches import Structure
from nonnocere.tables.codebook import Codebook
from nonnocere.tables.conforming import conform


@attrs.frozen
class StructuredRule(abc.ABC):
    """A base for an `attrs.frozen` rule that defines `structure`, and gets the rest from it."""

    codebook: Codebook = attrs.field(factory=dict, eq=False, repr=False, kw_only=True)
    """How the study held the columns, so that new patients are read in the same way."""

    @abc.abstractmethod
    def structure(self) -> Structure:
        """The rule as a `Branch`, or as True or False if it asks nothing."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The names that it reads."""
        return branches.columns_of(self.structure())

    @property
    def steps(self) -> tuple[Step, ...]:
        """Its numbered lines: one for each way through its questions."""
        return words.steps_of(self.structure())

    def with_codebook(self, codebook: Codebook) -> Self:
        """A copy that reads new patients by this codebook, if that covers its columns."""
        return attrs.evolve(self, codebook=_covering(codebook, self.columns))

    def predict(self, frame: pd.DataFrame | Encoded) -> Bools:
        """True for each row to treat."""
        return branches.treated(self.structure(), _read(frame, self.codebook))

    def explain(self, frame: pd.DataFrame | Encoded) -> Ints:
        """The index of the step that decides each row."""
        return branches.places(self.structure(), _read(frame, self.codebook))

    predict_encoded, explain_encoded = predict, explain

    def __str__(self) -> str:
        return words.describe(self.structure())


@attrs.frozen
class UniformRule(StructuredRule):
    """Treat everyone, or nobody."""

    treat: bool

    def structure(self) -> Structure:
        return self.treat

    def with_codebook(self, codebook: Codebook) -> Self:
        return self

    def to_data(self) -> dict[str, Any]:
        return {"treat": self.treat}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "UniformRule":
        if not isinstance(data["treat"], bool):
            raise InputError(f"'treat' is {data['treat']!r} but must be true or false.")
        return cls(data["treat"])


EVERYONE = UniformRule(True)
"""The rule that treats every patient."""
NOBODY = UniformRule(False)
"""The rule that treats no patient."""


def structure_of(rule: Any) -> Structure | None:
    """The rule's structure, if it has one. A subclass that changes `predict` has outdated it."""
    for kind in type(rule).__mro__:
        if "structure" in vars(kind):
            found = rule.structure() if callable(rule.structure) else None
            return found if branches.is_structure(found) else None
        if "predict" in vars(kind):
            break
    return None


def explained(rule: Any, frame: pd.DataFrame) -> tuple[tuple[Step, ...], Ints] | None:
    """A rule's steps, and the index of the one that decides each row, if it can tell."""
    if hasattr(rule, "steps") and hasattr(rule, "explain"):
        return tuple(rule.steps), np.asarray(rule.explain(frame))
    if (structure := structure_of(rule)) is None:
        return None
    return words.steps_of(structure), branches.places(structure, rows_for(rule, structure, frame))


def rows_for(rule: Any, structure: Structure, frame: pd.DataFrame) -> Encoded:
    """The rows to put to a rule's structure: read by the rule's codebook, if it has one."""
    return _read(frame, _covering(getattr(rule, "codebook", {}), branches.columns_of(structure)))


def _covering(codebook: Codebook, columns: tuple[str, ...]) -> Codebook:
    return codebook if codebook.keys() >= set(columns) else {}


def _read(frame: pd.DataFrame | Encoded, codebook: Codebook) -> Encoded:
    """The rows as the rule's own study was read. A rule that is being learned has no codebook."""
    rows = Encoded.of(frame)
    return Encoded.of(conform(rows.frame, codebook)) if codebook else rows


def decide(rule: Rule, frame: pd.DataFrame | Encoded) -> Bools:
    """Apply a rule and check that it gave one yes or no for each row."""
    if not callable(getattr(rule, "predict", None)):
        raise PluginError(f"{rule!r:.80} is not a rule. A rule has predict(frame) and __str__.")
    decisions = np.asarray(ask(rule, "predict", frame))
    if decisions.shape != (len(frame),) or not (
        decisions.dtype == np.bool_ or np.isin(decisions, (0, 1)).all()
    ):
        raise PluginError(
            f"{type(rule).__name__}.predict gave {decisions.dtype} values of shape "
            f"{decisions.shape} for {len(frame)} rows. Return one True or False for each row."
        )
    return decisions.astype(np.bool_)
