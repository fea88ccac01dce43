"""A rule as questions, each with what follows a yes and a no, down to the arm that is given."""

from collections.abc import Callable, Iterator

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Ints
from nonnocere.data.conditions import Condition
from nonnocere.data.encoded import Encoded
from nonnocere.errors import InputError
from nonnocere.structure.sums import PointScore, WeightedSum


@attrs.frozen
class AllOf:
    """Every condition is met. With no condition, that is true of everyone."""

    conditions: tuple[Condition, ...] = ()

    def holds(self, frame: pd.DataFrame | Encoded) -> Bools:
        rows, inside = Encoded.of(frame), np.ones(len(frame), np.bool_)
        for condition in self.conditions:
            inside &= rows.meets(condition)
        return inside


Question = Condition | AllOf | WeightedSum | PointScore
"""Each has a yes or a no for every row, whatever values are missing or were never seen."""


@attrs.frozen
class Branch:
    """A question, and what follows each answer: another `Branch`, or True to treat, or False."""

    question: Question
    """One of `nonnocere.conditions`, a `WeightedSum` or a `PointScore`."""
    yes: "Branch | int"
    """What follows a yes."""
    no: "Branch | int"
    """What follows a no."""

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.question, Question):
            raise InputError(
                f"A branch asks {self.question!r:.60}. Give one of nc.conditions, an "
                "nc.WeightedSum or an nc.PointScore."
            )
        for side in (self.yes, self.no):
            if not is_structure(side):
                raise InputError(f"A branch leads to {side!r:.60}. Give a Branch, True or False.")


Structure = Branch | int
"""A leaf is the number of an arm: 0, or False, is the control, and 1, or True, the treatment."""


def is_structure(value: object) -> bool:
    """Whether this is a branch or a leaf."""
    return isinstance(value, Branch) or (isinstance(value, int) and value >= 0)


def questions(structure: Structure) -> Iterator[Question]:
    """Every question, each before those that follow its yes, and then those after its no."""
    while isinstance(structure, Branch):
        yield structure.question
        yield from questions(structure.yes)
        structure = structure.no


def leaves(
    structure: Structure, affirmed: tuple[Question, ...] = ()
) -> Iterator[tuple[tuple[Question, ...], int]]:
    """Each leaf's arm, yes before no, with the questions that are answered yes on the way to it.

    A row's leaf is the first whose questions all get a yes, so the leaves can be read as a list.
    """
    while isinstance(structure, Branch):
        yield from leaves(structure.yes, (*affirmed, structure.question))
        structure = structure.no
    yield affirmed, int(structure)


def graft(structure: Structure, replace: Callable[[int], Structure]) -> Structure:
    """The same questions, with each leaf replaced by what `replace` gives for its arm."""
    if not isinstance(structure, Branch):
        return replace(int(structure))
    return Branch(structure.question, graft(structure.yes, replace), graft(structure.no, replace))


def columns_of(structure: Structure) -> tuple[str, ...]:
    """The columns that are read, in the order of the questions."""
    return tuple(dict.fromkeys(name for each in questions(structure) for name in _columns(each)))


def conditions_of(structure: Structure) -> Iterator[Condition]:
    """Every condition, whether it is a question or part of one."""
    for question in questions(structure):
        if isinstance(question, PointScore):
            yield from (condition for condition, _ in question.items)
        elif isinstance(question, AllOf):
            yield from question.conditions
        elif isinstance(question, Condition):
            yield question


def _columns(question: Question) -> list[str]:
    if isinstance(question, WeightedSum):
        return [feature.column for feature, _ in question.terms]
    if isinstance(question, PointScore):
        return [condition.column for condition, _ in question.items]
    if isinstance(question, AllOf):
        return [condition.column for condition in question.conditions]
    return [question.column]


def _answers(question: Question, rows: Encoded) -> Bools:
    return rows.meets(question) if isinstance(question, Condition) else question.holds(rows)


def treated(structure: Structure, rows: Encoded) -> Bools:
    """Which rows are given any arm but the control."""
    if not isinstance(structure, Branch):
        return np.full(len(rows), bool(structure))
    yes = _answers(structure.question, rows)
    if not isinstance(structure.no, Branch) and structure.yes == (not structure.no):
        return yes.copy() if structure.yes else ~yes
    otherwise = treated(structure.no, rows)
    if isinstance(structure.yes, Branch):
        return (yes & treated(structure.yes, rows)) | (otherwise & ~yes)
    return otherwise | yes if structure.yes else otherwise & ~yes


def given(structure: Structure, rows: Encoded) -> Ints:
    """The number of each row's arm."""
    return np.array([arm for _, arm in leaves(structure)], np.intp)[places(structure, rows)]


def places(structure: Structure, rows: Encoded) -> Ints:
    """Each row's place among the `leaves`."""
    found, unsettled = np.zeros(len(rows), np.intp), np.ones(len(rows), np.bool_)
    while isinstance(structure, Branch):
        yes = _answers(structure.question, rows)
        if isinstance(structure.yes, Branch):
            found += (unsettled & yes) * places(structure.yes, rows)
        unsettled &= ~yes
        found += unsettled * sum(1 for _ in leaves(structure.yes))
        structure = structure.no
    return found
