"""A rule as a flow chart, for matplotlib and for the report."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from nonnocere.contracts.components import Step
from nonnocere.results.outline import whole_percent
from nonnocere.results.result import Result
from nonnocere.results.wording import AUDITED, is_failed_audit, rule_text, worded, wording_of
from nonnocere.rules import arms_of, structure_of
from nonnocere.structure import words
from nonnocere.structure.branches import Branch, Structure
from nonnocere.structure.clinical import Clinical
from nonnocere.structure.words import Wording

_BOXES = "audited_rule"
"""The key among the diagnostics of a failed audit, whose own rule treats nobody."""
_DEEPEST = 100
"""The most questions side by side. A saved file with more is drawn as its text."""

_Boxes = list[str | int]
"""A chart as plain data: a question, then all that follows its yes, then all that follows its no.
A number is a leaf's arm."""


class Fork(NamedTuple):
    """A question, and what follows a yes."""

    question: str
    yes: "Chart"


@attrs.frozen
class Chart:
    """Questions that are asked in turn, and the arm and step of those who answer no to all."""

    forks: tuple[Fork, ...]
    arm: int
    step: int

    @property
    def ends(self) -> list["Chart"]:
        """The chart that ends in each step, in the steps' order."""
        return [*(end for fork in self.forks for end in fork.yes.ends), self]

    @property
    def questions(self) -> list[str]:
        return [each for fork in self.forks for each in (fork.question, *fork.yes.questions)]


@attrs.frozen(kw_only=True)
class Diagram:
    """A rule to draw: its chart if it has one, and the study's rows at each step if known."""

    text: str
    chart: Chart | None
    rows: tuple[int, ...] = ()
    actions: tuple[str, ...] = ()
    """What to do for each arm, control first."""
    closing: str = ""
    """What to do about missing values, if the questions do not say."""

    @property
    def branches(self) -> bool:
        """Whether any yes leads to another question. The decisions then carry the numbers."""
        return self.chart is not None and any(fork.yes.forks for fork in self.chart.forks)

    def verdict(self, end: Chart) -> str:
        """The decision at the end of a chart."""
        action = words.capitalized(self.action(end))
        if self.chart is not None and not self.chart.forks:
            return (
                "Treat nobody"
                if not end.arm
                else action + " to" * (action != "Treat") + " everyone"
            )
        return f"{end.step + 1}. " * self.branches + action

    def action(self, end: Chart) -> str:
        """The same decision, in words that can stand in a sentence."""
        known = 0 <= end.arm < len(self.actions)
        return self.actions[end.arm] if known else words.EXACT.action(Step(None, bool(end.arm)))

    def reach(self, end: Chart) -> str:
        """How many of the study's rows get that decision."""
        if not sum(self.rows):
            return ""
        count = self.rows[end.step]
        return f"{count:,} row{'s' * (count != 1)} ({whole_percent(count / sum(self.rows))})"


def diagram_of(subject: Any) -> Diagram:
    """The diagram of a rule, or of a result's. For an audit it is that of the audited rule."""
    if not isinstance(subject, Result):
        return _diagram(subject, words.EXACT)
    if is_failed_audit(subject):
        said = subject.diagnostics.get(AUDITED, {})
        return Diagram(
            text=rule_text(subject),
            chart=_chart(subject.diagnostics.get(_BOXES)),
            actions=tuple(said.get("actions", ())),
            closing=said.get("closing", ""),
        )
    rule, counts = subject.policy, subject.diagnostics["steps"]
    structure, diagram = structure_of(rule), _diagram(rule, wording_of(subject, rule))
    steps = getattr(rule, "steps", ()) if structure is None else words.steps_of(structure)
    if [(s.condition, s.treat) for s in steps] != [(c["condition"], c["treat"]) for c in counts]:
        return diagram
    return attrs.evolve(diagram, rows=tuple(map(rows_at, counts)))


def rows_at(step: Mapping[str, Any]) -> int:
    """The study's rows that one of `diagnostics["steps"]` decides, in whichever arm."""
    return int(step["treated"] + step["controls"] + step.get("other_arms", 0))


def with_audited_chart(result: Result, audited: Any) -> Result:
    """An audit's result that can draw the audited rule, or result's rule, even if that failed."""
    if not is_failed_audit(result):
        return result
    rule = audited.policy if isinstance(audited, Result) else audited
    wording = wording_of(result, rule)
    drawn = _diagram(rule, wording)
    said = {"text": drawn.text, "actions": list(drawn.actions), "closing": drawn.closing}
    added = {_BOXES: _boxes(rule, _typeset(wording)), AUDITED: said}
    return attrs.evolve(result, diagnostics=result.diagnostics | added)


def _diagram(rule: Any, wording: Wording) -> Diagram:
    arms: Sequence[str | None] = arms_of(rule) or (None, None)
    return Diagram(
        text=worded(rule, wording),
        chart=_chart(_boxes(rule, _typeset(wording))),
        actions=tuple(wording.action(Step(None, bool(at), arm)) for at, arm in enumerate(arms)),
        closing=_typeset(wording).closing(),
    )


def _typeset(wording: Wording) -> Wording:
    return attrs.evolve(wording, at_least="≥") if isinstance(wording, Clinical) else wording


def _boxes(rule: Any, wording: Wording) -> _Boxes:
    if (structure := structure_of(rule)) is not None:
        return list(_walk(structure, wording))
    boxes: _Boxes = []
    for step in getattr(rule, "steps", ()):
        arm = arms_of(rule).index(step.arm) if arms_of(rule) else int(step.treat)
        boxes += [arm] if step.condition is None else [step.condition, arm]
    return boxes


def _walk(structure: Structure, wording: Wording) -> Iterator[str | int]:
    while isinstance(structure, Branch):
        question = structure.question
        yield "\n".join([words.asked(question, wording), *words.itemised(question, wording)])
        yield from _walk(structure.yes, wording)
        structure = structure.no
    yield int(structure)


def _chart(boxes: object) -> Chart | None:
    """The chart that these boxes make, if they make one. A saved file may hold anything."""
    if not isinstance(boxes, list):
        return None
    steps, asked = itertools.count(), list[str]()
    columns: list[list[Fork]] = [[]]
    for place, box in enumerate(boxes, 1):
        if isinstance(box, str) and len(asked) < _DEEPEST:
            asked.append(box)
            columns.append([])
        elif isinstance(box, int):
            ended = Chart(tuple(columns.pop()), box, next(steps))
            if not asked:
                return ended if place == len(boxes) else None
            columns[-1].append(Fork(asked.pop(), ended))
        else:
            break
    return None
