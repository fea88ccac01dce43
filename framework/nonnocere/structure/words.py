"""A rule's structure in words. Saved results hold this text, so a change stops them loading."""

from collections.abc import Sequence

from nonnocere.contracts.components import Step
from nonnocere.data.conditions import number
from nonnocere.data.features import Feature
from nonnocere.structure.branches import AllOf, Branch, Question, Structure, leaves
from nonnocere.structure.sums import PointScore, WeightedSum


def describe(structure: Structure, arms: Sequence[str] = ()) -> str:
    """The numbered steps, with a score's items under the first step that asks for its total."""
    if not isinstance(structure, Branch):
        if structure and arms:
            return f'Give "{arms[structure]}" to everyone.'
        return "Treat everyone." if structure else "Treat nobody."
    lines: list[str] = []
    before: tuple[Question, ...] = ()
    for place, (affirmed, arm) in enumerate(leaves(structure), 1):
        lines.append(_line(place, _step(affirmed, arm, arms)))
        new = [question for question in affirmed if question not in before]
        lines += [f"     {item}" for question in new for item in itemised(question)]
        before = affirmed
    return "\n".join(lines)


def steps_of(structure: Structure, arms: Sequence[str] = ()) -> tuple[Step, ...]:
    """One step for each leaf."""
    return tuple(_step(affirmed, arm, arms) for affirmed, arm in leaves(structure))


def describe_steps(steps: Sequence[Step]) -> str:
    """Write steps as a numbered list that is read from the top."""
    return "\n".join(_line(place, step) for place, step in enumerate(steps, 1))


def action(step: Step) -> str:
    """What to do at a step."""
    if step.arm is None:
        return "treat" if step.treat else "do not treat"
    return f'give "{step.arm}"' + " (the control)" * (not step.treat)


def asked(question: Question) -> str:
    """A question, in words that can follow "if"."""
    if isinstance(question, WeightedSum):
        return _weighted_sum(question)
    if isinstance(question, PointScore):
        lowest = sum(min(points, 0) for _, points in question.items)
        return f"the points add up to {question.most}" + " or less" * (question.most != lowest)
    if isinstance(question, AllOf):
        return " and ".join(map(asked, question.conditions))
    return str(question)


def itemised(question: Question) -> list[str]:
    """The lines that go under a question: for a score, what earns its points."""
    items = question.items if isinstance(question, PointScore) else ()
    return [f"{points:+} if {asked(condition)}" for condition, points in items]


def _step(affirmed: Sequence[Question], arm: int, arms: Sequence[str]) -> Step:
    condition = " and ".join(map(asked, affirmed)) if affirmed else None
    return Step(condition, bool(arm), arms[arm] if arms else None)


def _line(place: int, step: Step) -> str:
    opening = "If" if place == 1 else "Otherwise, if"
    case = "Otherwise" if step.condition is None else f"{opening} {step.condition}"
    return f"{place}. {case}: {action(step)}."


def _weighted_sum(question: WeightedSum) -> str:
    measured = [f for f, _ in question.terms if f.kind == "numeric" and not f.marks_missing]
    legend = [f"a missing {f.column} counts as {number(f.fill)}" for f in measured]
    if len(measured) < len(question.terms):
        legend.append("[ ] is 1 if known to be true, else 0")
    total = " ".join(_term(*term) for term in question.terms).removeprefix("+ ")
    sign = "<" if question.below else ">="
    return f"{total} {sign} {number(question.threshold)} ({'; '.join(legend)})"


def _term(feature: Feature, weight: float) -> str:
    if feature.marks_missing:
        name = f"[{feature.column} is missing]"
    elif feature.level is not None:
        name = f'[{feature.column} is "{feature.level}"]'
    else:
        name = f"[{feature.column} is yes]" if feature.kind == "boolean" else feature.column
    factor = "" if abs(weight) == 1 else f"{number(abs(weight))} × "
    return f"{'-' if weight < 0 else '+'} {factor}{name}"
