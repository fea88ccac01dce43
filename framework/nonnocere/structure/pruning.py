"""Take out of a rule the questions that cannot change any row's arm."""

from collections.abc import Mapping, Sequence

from nonnocere.data.conditions import Condition, Flag, Levels, Missing, Threshold
from nonnocere.structure.branches import Branch, Question, Structure


def pruned(structure: Structure) -> Structure:
    """The same decisions, less each question that an earlier one settles or whose sides agree."""
    return _pruned(structure, {})


def needed(affirmed: Sequence[Question]) -> list[Question]:
    """These questions, all answered yes, less each that a later one settles."""
    return [
        question
        for place, question in enumerate(affirmed, 1)
        if not _settled(question, dict.fromkeys(affirmed[place:], True))
    ]


def _pruned(structure: Structure, answered: Mapping[Question, bool]) -> Structure:
    if not isinstance(structure, Branch):
        return structure
    question = structure.question
    if (answer := _settled(question, answered)) is not None:
        return _pruned(structure.yes if answer else structure.no, answered)
    yes = _pruned(structure.yes, {**answered, question: True})
    no = _pruned(structure.no, {**answered, question: False})
    return yes if yes == no else Branch(question, yes, no)


def _settled(question: Question, answered: Mapping[Question, bool]) -> bool | None:
    if not isinstance(question, Condition):
        return answered.get(question)
    for earlier, answer in answered.items():
        if isinstance(earlier, Condition) and earlier.column == question.column:
            known = earlier if answer else earlier.negated()
            if _implies(known, question):
                return True
            if _implies(known, question.negated()):
                return False
    return None


def _implies(known: Condition, asked: Condition) -> bool:
    """Whether every value that meets one condition, missing or not, meets another."""
    if known.missing and not asked.missing:
        return False
    match known, asked:
        case (Missing(missing=True), _) | (_, Missing(missing=False)):
            return True
        case Threshold() as first, Threshold() as second if first.below == second.below:
            return first.value <= second.value if first.below else first.value >= second.value
        case Levels() as one, Levels() as other:
            ours, theirs = set(one.levels), set(other.levels)
            if one.inside:
                return ours <= theirs if other.inside else ours.isdisjoint(theirs)
            return not other.inside and theirs <= ours
        case Flag() as flag, Flag() as other_flag:
            return flag.value == other_flag.value
    return False
