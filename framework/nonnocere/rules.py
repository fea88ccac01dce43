"""What every rule with a structure shares, and the checked way to apply any rule."""

import abc
import functools
import textwrap
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import attrs
import numpy as np
import numpy.typing as npt
import pandas as pd

from nonnocere.arrays import Bools, Ints
from nonnocere.contracts.components import Rule, Step
from nonnocere.contracts.shortcuts import ask
from nonnocere.data.encoded import Encoded
from nonnocere.errors import InputError, PluginError
from nonnocere.structure import branches, storing, words
from nonnocere.structure.branches import Structure
from nonnocere.structure.pruning import pruned
from nonnocere.tables.codebook import Codebook
from nonnocere.tables.conforming import conform

Labels = npt.NDArray[np.object_]
_TWO_DECISIONS = ("do not treat", "treat")


@attrs.frozen
class StructuredRule(abc.ABC):
    """A base for an `attrs.frozen` rule that defines `structure`, and gets the rest from it.

    Attributes:
        codebook: How the study held the columns, so that new patients are read in the same way.
    """

    codebook: Codebook = attrs.field(factory=dict, eq=False, repr=False, kw_only=True)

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

    def assign(self, frame: pd.DataFrame) -> Labels:
        """Each row's decision, as `nonnocere predict` writes it."""
        return assigned(self, frame)

    def __str__(self) -> str:
        return words.describe(self.structure())


@attrs.frozen
class UniformRule(StructuredRule):
    """Treat everyone, or nobody."""

    treat: bool
    arms: tuple[str, ...] = attrs.field(default=(), eq=False, repr=False, kw_only=True)
    """With several treatments, their labels, so that treating nobody can name the control."""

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


def _labels(given: Iterable[str]) -> tuple[str, ...]:
    return tuple(given)


@attrs.frozen
class Assigned:
    """Those whom an inner rule treats get the arm that `which` gives, and the rest the control.

    It has a structure, `columns`, `steps` and `explain` only if the inner rule has them.
    """

    whom: Rule
    which: Structure = attrs.field()
    """Its leaves are places in `arms`, from 1."""
    arms: tuple[str, ...] = attrs.field(converter=_labels)
    """Each arm's label, with the control's first."""
    codebook: Codebook = attrs.field(factory=dict, eq=False, repr=False)

    @which.validator
    def _gives_known_arms(self, _: object, which: Structure) -> None:
        if len({arm for arm in self.arms if isinstance(arm, str)}) < len(self.arms):
            raise InputError(f"The arms are {self.arms!r:.80}. Give each its own label, as text.")
        if not all(0 < arm < len(self.arms) for _, arm in branches.leaves(which)):
            raise InputError(f"A rule gives an arm outside 1 to {len(self.arms) - 1}.")

    def with_codebook(self, codebook: Codebook) -> "Assigned":
        return attrs.evolve(self, codebook=_covering(codebook, getattr(self, "columns", ())))

    def to_data(self) -> dict[str, Any]:
        return {"which": storing.to_data(self.which), "whom": self._inner("to_data")()}

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self._inner("columns"), *branches.columns_of(self.which)]))

    def structure(self) -> Structure | None:
        if (inner := structure_of(self.whom)) is None:
            return None
        return pruned(branches.graft(inner, lambda arm: self.which if arm else 0))

    def predict(self, frame: pd.DataFrame | Encoded) -> Bools:
        """True for each row that is given any arm but the control."""
        return decide(self.whom, self._conformed(frame))

    predict_encoded = predict

    def arm_numbers(self, frame: pd.DataFrame | Encoded) -> Ints:
        rows = self._conformed(frame)
        return decide(self.whom, rows) * branches.given(self.which, Encoded.of(rows))

    def assign(self, frame: pd.DataFrame) -> Labels:
        """The label of each row's arm."""
        return assigned(self, frame)

    @property
    def steps(self) -> tuple[Step, ...]:
        if (structure := self.structure()) is not None:
            return words.steps_of(structure, self.arms)
        choices, found = words.steps_of(self.which, self.arms), []
        for step in self._inner("steps"):
            for choice in choices if step.treat else [Step(None, False, self.arms[0])]:
                both = " and ".join(filter(None, (step.condition, choice.condition)))
                found.append(attrs.evolve(choice, condition=both or None))
        return tuple(found)

    @property
    def explain(self) -> Callable[[pd.DataFrame], Ints]:
        if (structure := self.structure()) is None:
            return functools.partial(self._explain, self._inner("steps"), self._inner("explain"))
        return lambda frame: branches.places(structure, self._rows(structure, frame))

    def _explain(
        self, steps: tuple[Step, ...], inner: Callable[[Any], Ints], frame: pd.DataFrame
    ) -> Ints:
        rows, treats = self._conformed(frame), np.array([step.treat for step in steps])
        sizes = np.where(treats, len(words.steps_of(self.which)), 1)
        first, second = inner(rows), branches.places(self.which, Encoded.of(rows))
        found: Ints = (np.cumsum(sizes) - sizes)[first] + treats[first] * second
        return found

    def __str__(self) -> str:
        if (structure := self.structure()) is not None:
            return words.describe(structure, self.arms)
        if hasattr(self, "steps"):
            return words.describe_steps(self.steps)
        whom, which = (
            textwrap.indent(text, "  ")
            for text in (str(self.whom), words.describe(self.which, self.arms))
        )
        rest = words.EXACT.action(Step(None, False, self.arms[0]))
        return f"Whom to treat:\n{whom}\nAmong those treated:\n{which}\nFor the rest: {rest}."

    def _conformed(self, frame: pd.DataFrame | Encoded) -> pd.DataFrame | Encoded:
        if not self.codebook:
            return frame
        return conform(frame.frame if isinstance(frame, Encoded) else frame, self.codebook)

    def _rows(self, structure: Structure, frame: pd.DataFrame) -> Encoded:
        return rows_for(self if self.codebook else self.whom, structure, frame)

    def _inner(self, name: str) -> Any:
        return getattr(self.whom, name)


def arms_of(rule: Any) -> tuple[str, ...]:
    """The labels of a rule's arms, control first; or none, if it only says whether to treat."""
    knows = isinstance(rule, UniformRule) or hasattr(rule, "arm_numbers")
    return tuple(rule.arms) if knows else ()


def decisions_of(rule: Any) -> tuple[str, ...]:
    """What each arm's decision is called in a table of patients."""
    return arms_of(rule) or _TWO_DECISIONS


def arm_numbers(rule: Any, frame: pd.DataFrame | Encoded) -> Ints:
    """The number of the arm that any rule gives each row. The control is 0."""
    if hasattr(rule, "arm_numbers"):
        found = np.asarray(rule.arm_numbers(frame))
        return found if found.dtype == np.int8 else found.astype(np.intp, copy=False)
    return decide(rule, frame).view(np.int8)


def assigned(rule: Any, frame: pd.DataFrame) -> Labels:
    """The decision that any rule gives each row."""
    return np.array(decisions_of(rule), object)[arm_numbers(rule, frame)]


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
    places = branches.places(structure, rows_for(rule, structure, frame))
    return words.steps_of(structure, arms_of(rule)), places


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
