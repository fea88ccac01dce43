"""The walk through a rule's structure. Each language supplies the pieces."""

import abc
from collections.abc import Iterator, Mapping, Sequence

import attrs

from nonnocere.data.conditions import Condition, Flag, Levels, Missing, Threshold
from nonnocere.data.features import Feature
from nonnocere.errors import InputError
from nonnocere.export.readings import Reading, Value, number_in
from nonnocere.structure.branches import AllOf, Question, Structure, leaves
from nonnocere.structure.sums import DOUBLE_ROUNDING, PointScore, WeightedSum


@attrs.frozen
class Among:
    """A value is one of those listed, or is not: the one form of every condition but a cut."""

    column: str
    values: tuple[str | float, ...]
    inside: bool
    missing: bool

    def answer(self, value: Value) -> bool:
        return self.missing if value is None else (value in self.values) == self.inside


@attrs.frozen
class Language(abc.ABC):
    """Writes one rule. Every piece is an expression that has a value for every readable row."""

    readings: Mapping[str, Reading]

    @abc.abstractmethod
    def program(self, cases: Sequence[tuple[list[str], str]]) -> str:
        """Code that gives the decision of the first case whose tests all pass."""

    @abc.abstractmethod
    def indicator(self, test: Threshold | Among) -> str:
        """A number: 1 if the test is passed, and else 0."""

    @abc.abstractmethod
    def filled(self, column: str, fill: float) -> str:
        """A column's number, or `fill` where it is missing."""

    def passed(self, test: Threshold | Among) -> str:
        """Whether the test is passed. Most languages count that as 1 or 0 by themselves."""
        return self.indicator(test)

    def number(self, value: float) -> str:
        """A double-precision constant."""
        return repr(float(value))

    def write(self, structure: Structure, decisions: Sequence[str]) -> str:
        """The whole rule."""
        return self.program(
            [
                ([test for question in affirmed for test in self._tests(question)], decisions[arm])
                for affirmed, arm in leaves(structure)
            ]
        )

    def _tests(self, question: Question) -> Iterator[str]:
        if isinstance(question, AllOf):
            yield from (self.passed(self._test(each)) for each in question.conditions)
        elif isinstance(question, PointScore):
            items = [f"{n} * {self.indicator(self._test(each))}" for each, n in question.items]
            yield f"{_added(items)} <= {question.most}"
        elif isinstance(question, WeightedSum):
            parts = [f"{self.number(w)} * {self._feature(each)}" for each, w in question.terms]
            slack = [f"abs({part}) * {self.number(DOUBLE_ROUNDING)}" for part in parts]
            sign = "<" if question.below else ">="
            yield f"{_added(parts)} + {_added(slack)} {sign} {self.number(question.threshold)}"
        else:
            yield self.passed(self._test(question))

    def _feature(self, feature: Feature) -> str:
        column = feature.column
        if feature.marks_missing:
            return self.indicator(self._test(Missing(column, True)))
        if feature.level is not None:
            return self.indicator(self._test(Levels(column, True, (feature.level,), False)))
        self._check_numbers(column)
        return self.filled(column, feature.fill)

    def _test(self, condition: Condition) -> Threshold | Among:
        column, kind = condition.column, self.readings[condition.column].kind
        if isinstance(condition, Missing):
            return Among(column, (), condition.missing, condition.missing)
        if isinstance(condition, Levels):
            meant = (_value_of(level, kind) for level in condition.levels)
            values = tuple(value for value in meant if value is not None)
            return Among(column, values, condition.inside, condition.missing)
        self._check_numbers(column)
        if isinstance(condition, Flag):
            return Among(column, (float(condition.value),), True, condition.missing)
        return condition

    def _check_numbers(self, column: str) -> None:
        if self.readings[column].kind == "level":
            raise InputError(
                f"The rule reads {column!r} as a number or as yes and no, but the study held it as "
                "levels, so it cannot be exported. Convert the column, and audit the rule again."
            )


def _value_of(level: str, kind: str) -> Value:
    """What a level is in a column of this kind, if it can occur there."""
    if kind == "flag":
        return {"True": 1.0, "False": 0.0}.get(level)
    return level if kind == "level" else number_in(level)


def _added(terms: Sequence[str]) -> str:
    """A sum with a line for each term. The brackets keep the order of adding."""
    return "(\n        " + "\n        + ".join(terms) + "\n    )"
