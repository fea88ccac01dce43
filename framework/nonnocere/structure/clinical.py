"""A rule in a clinician's words: labels, named arms, yes and no, and missing values said once."""

import functools
from collections.abc import Collection, Mapping

import attrs

from nonnocere.contracts.components import Step
from nonnocere.data.conditions import Condition, Flag, Levels, Missing, Threshold, number
from nonnocere.structure import branches
from nonnocere.structure.branches import Branch, Structure
from nonnocere.structure.sums import WeightedSum
from nonnocere.structure.words import Wording


@attrs.frozen(kw_only=True, slots=False)
class Clinical(Wording):
    """The words for one rule. With its closing line, they say all that the exact ones do."""

    structure: Structure
    arms: tuple[str, ...] = ()
    labels: Mapping[str, str] = attrs.field(factory=dict)
    yes_no: Collection[str] = ()
    """The numeric columns that hold only 0 and 1."""
    treatment: str | None = None
    control: str | None = None
    at_least: str = ">="
    """Typeset in a picture, and left in ASCII wherever a terminal or a program may read it."""

    def name(self, column: str) -> str:
        return self.labels.get(column, column)

    def condition(self, condition: Condition) -> str:
        text = self._if_known(condition)
        return f"{text} (or is missing)" if condition.missing and text in self._unmet else text

    def action(self, step: Step) -> str:
        name = (step.arm or self.treatment) if step.treat else self.control
        return f"give {name}" if name and not (step.treat and step.arm) else super().action(step)

    def closing(self) -> str:
        conditions = list(branches.conditions_of(self.structure))
        if all(isinstance(condition, Missing) for condition in conditions):
            return ""
        if (arm := _arm_if_missing(self.structure)) is not None:
            step = Step(None, bool(arm), self.arms[arm] if self.arms else None)
            return f"If a step needs a value that is missing: {self.action(step)}."
        has_sum = any(isinstance(q, WeightedSum) for q in branches.questions(self.structure))
        opening = "If a value is missing, a condition on it" + " outside the sum" * has_sum
        met = dict.fromkeys(f"“{self.condition(each)}”" for each in conditions if each.missing)
        if not self._unmet:
            return f"{opening} counts as met."
        return (
            f"{opening} counts as not met" + f", except for {' and '.join(met)}" * bool(met) + "."
        )

    @functools.cached_property
    def _unmet(self) -> set[str]:
        """The conditions that a missing value does not meet."""
        conditions = branches.conditions_of(self.structure)
        return {self._if_known(condition) for condition in conditions if not condition.missing}

    def _if_known(self, condition: Condition) -> str:
        name = self.name(condition.column)
        if isinstance(condition, Threshold):
            if condition.column in self.yes_no and 0 < condition.value <= 1:
                return f"{name} is {'no (0)' if condition.below else 'yes (1)'}"
            return f"{name} {'<' if condition.below else self.at_least} {number(condition.value)}"
        if isinstance(condition, Flag):
            return f"{name} is {'yes' if condition.value else 'no'}"
        if isinstance(condition, Levels):
            return f"{name} {condition._predicate}"
        return str(attrs.evolve(condition, column=name))


def _arm_if_missing(structure: Structure) -> int | None:
    """In a plain list of conditions, the arm that any missing value leads to at once, if one."""
    ends = set()
    while isinstance(structure, Branch):
        question = structure.question
        if not isinstance(question, Condition) or isinstance(structure.yes, Branch):
            return None
        ends.add(structure.yes if question.missing else structure.no)
        structure = structure.no
    end = ends.pop()
    return None if ends or isinstance(end, Branch) else end
