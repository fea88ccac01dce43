"""The checks of a method. The engine guards validity, so most are about working at all."""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from nonnocere.results.result import Result
from nonnocere.testing import end_to_end
from nonnocere.testing.questions import RISING, Question, from_the_grid
from nonnocere.testing.scenarios import Scenario
from nonnocere.testing.subject import CheckFunction, Fault, Subject, trying

_PLANNED = ["rule", "chain", "centre", "cap"]
_SCENARIOS = (
    Scenario(rows=40),
    Scenario(clusters="assigned by person", rows=1500),
    Scenario(design="known propensity", hidden_bias=True, rows=1500),
    Scenario(hidden_bias=True, rows=1500),
    Scenario(population="sample and weights", rows=1500),
    Scenario(claim="benefit", unknown="weight", rows=1500),
    Scenario(claim="share", harm=True, rows=1500),
    Scenario(claim="each arm", arms=3, outcome="score", rows=1500),
    Scenario(claim="excess", no_tau=True, rows=1500),
)
_CHANCES = np.linspace(0, 0.7, 8)
_WORLDS = {
    "a trial of 400 rows with rising risk": attrs.evolve(RISING, rows=400),
    "a trial in which treatment only harms": attrs.evolve(RISING, control_risk=0.0),
    "a study with a group that is never treated": attrs.evolve(
        RISING, design="observational", propensity=_CHANCES, assignment=_CHANCES[:, None]
    ),
}


def keeps_the_contract(subject: Subject) -> None:
    """Its chains share and pass on no more than α, and it returns a rule that passed."""
    for question, seed in _questions(subject):
        for tau in (0.05, 0.3, 0.8):
            _certify(subject, question, seed, tau)


def deterministic(subject: Subject) -> None:
    """The same study and seed give the same chains and choice, whatever came between."""
    first: dict[Question, pd.DataFrame] = {}
    for question, seed in [*_questions(subject)] * 2:
        found = _certify(subject, question, seed, 0.5).candidates[[*_PLANNED, "chosen"]]
        if not first.setdefault(question, found).equals(found):
            raise Fault(
                f"In {question.description}, a second run planned or chose differently. Draw any "
                "randomness from learning.random_state, and keep nothing between calls: what "
                "`choose` saw must never shape a later test."
            )


def certifies_a_safe_treatment(subject: Subject) -> None:
    """A treatment that plainly helps everyone, with a risk far below τ, is given to someone."""
    safe = Question.of(Scenario(holds=True, rows=6000))
    seeds = subject.rng("safe").integers(2**32, size=10).tolist()
    if not any(_certify(subject, safe, seed, 0.5).certified for seed in seeds):
        raise Fault(
            f"In {safe.description}, where the risk is 0.02 if treated and 0.98 if not, it "
            f"certified nothing at τ = 0.5 in {len(seeds)} draws."
        )


def guarantee_holds(subject: Subject) -> str:
    """With this method, certificates are wrong at most α of the time."""
    return end_to_end.count_wrong(subject)


def _questions(subject: Subject) -> Iterator[tuple[Question, int]]:
    worlds = (Question(description, world, {}) for description, world in _WORLDS.items())
    for question in (*map(Question.of, _SCENARIOS), *worlds, *from_the_grid(subject)):
        yield question, int(subject.rng("study", question.description).integers(2**32))


def _certify(subject: Subject, question: Question, seed: int, tau: float) -> Result:
    with trying(f"In {question.description}, at τ = {tau:g}"):
        return question.certify(subject, seed, tau=tau)


CHECKS: tuple[CheckFunction, ...] = (
    keeps_the_contract,
    deterministic,
    certifies_a_safe_treatment,
    guarantee_holds,
)
