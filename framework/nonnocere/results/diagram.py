"""A rule as a flow chart, for matplotlib and for the report."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs

from nonnocere.results.outline import whole_percent
from nonnocere.results.result import Result
from nonnocere.rules import arms_of, structure_of
from nonnocere.structure import words
from nonnocere.structure.branches import Branch, Structure

_AUDITED = "audited_rule"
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
    arms: tuple[str, ...] = ()

    @property
    def branches(self) -> bool:
        """Whether any yes leads to another question. The decisions then carry the numbers."""
        return self.chart is not None and any(fork.yes.forks for fork in self.chart.forks)

    def verdict(self, end: Chart) -> str:
        """The decision at the end of a chart."""
        if end.arm < len(self.arms):
            return f"{end.step + 1}. " * self.branches + f"Give {self.arms[end.arm]}"
        if self.chart is not None and not self.chart.forks:
            return "Treat everyone" if end.arm else "Treat nobody"
        return f"{end.step + 1}. " * self.branches + ("Treat" if end.arm else "Do not treat")

    def reach(self, end: Chart) -> str:
        """How many of the study's rows get that decision."""
        if not sum(self.rows):
            return ""
        count = self.rows[end.step]
        return f"{count:,} row{'s' * (count != 1)} ({whole_percent(count / sum(self.rows))})"


def diagram_of(subject: Any) -> Diagram:
    """The diagram of a rule, or of a result's. For an audit it is that of the audited rule."""
    if not isinstance(subject, Result):
        return Diagram(text=str(subject), chart=_chart(_boxes(subject)), arms=arms_of(subject))
    if _is_failed_audit(subject) and len(subject.candidates):
        text = str(subject.candidates["rule"].iloc[0])
        return Diagram(
            text=text, chart=_chart(subject.diagnostics.get(_AUDITED)), arms=arms_of(subject.policy)
        )
    rule, counts = subject.policy, subject.diagnostics["steps"]
    structure, diagram = structure_of(rule), diagram_of(rule)
    steps = getattr(rule, "steps", ()) if structure is None else words.steps_of(structure)
    if [(s.condition, s.treat) for s in steps] != [(c["condition"], c["treat"]) for c in counts]:
        return diagram
    return attrs.evolve(diagram, rows=tuple(line["treated"] + line["controls"] for line in counts))


def with_audited_chart(result: Result, audited: Any) -> Result:
    """An audit's result that can draw the audited rule, or result's rule, even if that failed."""
    if not _is_failed_audit(result):
        return result
    boxes = _boxes(audited.policy if isinstance(audited, Result) else audited)
    return attrs.evolve(result, diagnostics={**result.diagnostics, _AUDITED: boxes})


def _is_failed_audit(result: Result) -> bool:
    return result.risk_bound is not None and not result.certified


def _boxes(rule: Any) -> _Boxes:
    if (structure := structure_of(rule)) is not None:
        return list(_walk(structure))
    boxes: _Boxes = []
    for step in getattr(rule, "steps", ()):
        arm = arms_of(rule).index(step.arm) if arms_of(rule) else int(step.treat)
        boxes += [arm] if step.condition is None else [step.condition, arm]
    return boxes


def _walk(structure: Structure) -> Iterator[str | int]:
    while isinstance(structure, Branch):
        yield "\n".join([words.asked(structure.question), *words.itemised(structure.question)])
        yield from _walk(structure.yes)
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
