"""A rule in words. Saved results hold the exact text, so a change to it stops them loading."""

from collections.abc import Sequence

from nonnocere.contracts.components import Step
from nonnocere.data.conditions import Condition, number
from nonnocere.data.features import Feature
from nonnocere.structure.branches import AllOf, Branch, Question, Structure, leaves
from nonnocere.structure.pruning import needed
from nonnocere.structure.sums import PointScore, WeightedSum


class Wording:
    """The exact words for a rule's parts, as in `str(rule)`. `clinical` has plainer ones."""

    at_least = ">="

    def name(self, column: str) -> str:
        """What a column is called."""
        return column

    def condition(self, condition: Condition) -> str:
        """A condition, in words that can follow "if"."""
        return str(condition)

    def action(self, step: Step) -> str:
        """What to do at a step."""
        if step.arm is None:
            return "treat" if step.treat else "do not treat"
        return f'give "{step.arm}"' + " (the control)" * (not step.treat)

    def closing(self) -> str:
        """A line to follow the steps, if they need one."""
        return ""


EXACT = Wording()


def describe(structure: Structure, arms: Sequence[str] = (), wording: Wording = EXACT) -> str:
    """The numbered steps, with a score's items under the first step that asks for its total."""
    if not isinstance(structure, Branch):
        action = wording.action(_step((), structure, arms, wording))
        if structure and action != "treat":
            return f"{capitalized(action)} to everyone."
        return "Treat everyone." if structure else "Treat nobody."
    lines: list[str] = []
    before: tuple[Question, ...] = ()
    for place, (affirmed, arm) in enumerate(leaves(structure), 1):
        lines.append(_line(place, _step(affirmed, arm, arms, wording), wording))
        new = [question for question in affirmed if question not in before]
        lines += [f"     {item}" for question in new for item in itemised(question, wording)]
        before = affirmed
    return "\n".join(filter(None, [*lines, wording.closing()]))


def steps_of(
    structure: Structure, arms: Sequence[str] = (), wording: Wording = EXACT
) -> tuple[Step, ...]:
    """One step for each leaf."""
    return tuple(_step(affirmed, arm, arms, wording) for affirmed, arm in leaves(structure))


def describe_steps(steps: Sequence[Step]) -> str:
    """Write steps as a numbered list that is read from the top."""
    return "\n".join(_line(place, step, EXACT) for place, step in enumerate(steps, 1))


def asked(question: Question, wording: Wording = EXACT) -> str:
    """A question, in words that can follow "if"."""
    if isinstance(question, WeightedSum):
        return _weighted_sum(question, wording)
    if isinstance(question, PointScore):
        lowest = sum(min(points, 0) for _, points in question.items)
        return f"the points add up to {question.most}" + " or less" * (question.most != lowest)
    if isinstance(question, AllOf):
        return " and ".join(map(wording.condition, question.conditions))
    return wording.condition(question)


def itemised(question: Question, wording: Wording = EXACT) -> list[str]:
    """The lines that go under a question: for a score, what earns its points."""
    items = question.items if isinstance(question, PointScore) else ()
    return [f"{points:+} if {wording.condition(condition)}" for condition, points in items]


def capitalized(text: str) -> str:
    """The text with a capital first letter, and the rest as it was."""
    return text[:1].upper() + text[1:]


def _step(affirmed: Sequence[Question], arm: int, arms: Sequence[str], wording: Wording) -> Step:
    affirmed = needed(affirmed) if len(affirmed) > 1 else affirmed
    condition = " and ".join(asked(each, wording) for each in affirmed) if affirmed else None
    return Step(condition, bool(arm), arms[arm] if arms else None)


def _line(place: int, step: Step, wording: Wording) -> str:
    opening = "If" if place == 1 else "Otherwise, if"
    case = "Otherwise" if step.condition is None else f"{opening} {step.condition}"
    return f"{place}. {case}: {wording.action(step)}."


def _weighted_sum(question: WeightedSum, wording: Wording) -> str:
    measured = [f for f, _ in question.terms if f.kind == "numeric" and not f.marks_missing]
    legend = [f"a missing {wording.name(f.column)} counts as {number(f.fill)}" for f in measured]
    if len(measured) < len(question.terms):
        legend.append("[ ] is 1 if known to be true, else 0")
    total = " ".join(_term(*term, wording) for term in question.terms).removeprefix("+ ")
    sign = "<" if question.below else wording.at_least
    return f"{total} {sign} {number(question.threshold)} ({'; '.join(legend)})"


def _term(feature: Feature, weight: float, wording: Wording) -> str:
    name = wording.name(feature.column)
    if feature.marks_missing:
        name = f"[{name} is missing]"
    elif feature.level is not None:
        name = f'[{name} is "{feature.level}"]'
    elif feature.kind == "boolean":
        name = f"[{name} is yes]"
    factor = "" if abs(weight) == 1 else f"{number(abs(weight))} × "
    return f"{'-' if weight < 0 else '+'} {factor}{name}"
