"""Count wrong certificates from the whole engine, in studies where they are tempting."""

import functools

import numpy as np

from nonnocere.testing.questions import RISING, Question, from_the_grid
from nonnocere.testing.rates import Simulation
from nonnocere.testing.scenarios import Scenario
from nonnocere.testing.subject import Subject, trying

_ALPHA = 0.02
"""A sound component is then seldom wrong at all, so a few runs can clear it."""
_SCENARIOS = (
    Scenario(rows=600),
    Scenario(clusters="assigned whole", rows=1500),
    Scenario(design="known propensity", hidden_bias=True, rows=1500),
    Scenario(arms=3, outcome="score", rows=1500),
)


def count_wrong(subject: Subject) -> str:
    """Simulate with the subject in its slot, and say how large a violation could have shown."""
    rising = Question("a trial with rising risk", RISING, {"tau": 0.3, "method": "paper"})
    questions = [*map(Question.of, _SCENARIOS), rising, *from_the_grid(subject)]
    simulation = Simulation(*((40, 400) if subject.thorough else (10, 100)), len(questions))
    for question in questions:
        case = f"At α = {_ALPHA}, in {question.description}"
        wrong = functools.partial(_wrong, subject, question, subject.rng(case))
        with trying(case):
            simulation.judge(wrong, _ALPHA, f"{case}, the certified claim was false")
    return simulation.reach(_ALPHA)


def _wrong(subject: Subject, question: Question, rng: np.random.Generator) -> bool:
    result = question.certify(subject, int(rng.integers(2**32)), alpha=_ALPHA)
    return question.breaks(result.policy)
