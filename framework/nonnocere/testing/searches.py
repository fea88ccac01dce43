"""Run a policy class on problems that the engine built, once for all of its checks."""

from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Ints
from nonnocere.contracts.components import Rule
from nonnocere.contracts.problem import Problem, take_rows
from nonnocere.guarantee.analysis import Analysis
from nonnocere.learning.planner import learning_of
from nonnocere.registry import registry_of
from nonnocere.rules import decide
from nonnocere.settings import set_up
from nonnocere.study.study import Study
from nonnocere.testing.frames import VARIETIES, Variety, people, strangers
from nonnocere.testing.subject import Fault, Skip, Subject, shared, trying

_METHODS = ("paper", "tight")
_ARRAYS = ("terms", "levels", "benefit", "risk")


@attrs.frozen(eq=False, slots=False)
class Search:
    """One problem, the rules proposed for it, and new rows to apply them to."""

    case: str
    problem: Problem
    rules: list[Rule]
    frame: pd.DataFrame
    changed: list[str]
    """The parts of the problem that the search wrote to."""
    most: int

    @property
    def some_rules(self) -> list[Rule]:
        """An even spread of the rules, for checks that cost much for each."""
        places = np.linspace(0, len(self.rules) - 1, min(self.most, len(self.rules)))
        return [self.rules[round(place)] for place in places]

    @cached_property
    def by_decisions(self) -> dict[bytes, Rule]:
        """One rule for each distinct set of decisions on the new rows."""
        return {decide(rule, self.frame.copy()).tobytes(): rule for rule in self.rules}


def propose(subject: Subject, problem: Problem, case: str) -> list[Rule]:
    """Every rule that the policy class yields."""
    with trying(case):
        return list(subject.component.propose(problem))


def copy_of(problem: Problem, rows: Ints | None = None) -> Problem:
    """A problem that shares nothing with this one, with its rows in the given order."""
    taken = take_rows(problem, np.arange(len(problem.terms)) if rows is None else rows)
    return attrs.evolve(taken, covariates=taken.covariates.copy(), levels=taken.levels.copy())


@shared
def all_searches(subject: Subject) -> dict[Variety, list[Search | Fault]]:
    """For each variety of covariates, each search or the fault that ended it."""
    found: dict[Variety, list[Search | Fault]] = {}
    for variety in VARIETIES:
        if variety == "missing" and not subject.declares("handles_missing"):
            continue
        found[variety] = []
        for size in (300, 900, 3000) if subject.thorough else (900,):
            for method in _METHODS:
                try:
                    found[variety].append(_search(subject, variety, method, size))
                except Fault as fault:
                    found[variety].append(fault)
    return found


def searches(subject: Subject) -> list[Search]:
    """The searches that ran. Each of the others fails one check, not every check."""
    ran = [s for some in all_searches(subject).values() for s in some if isinstance(s, Search)]
    if not ran:
        raise Skip("No search ran: see proposes_rules.")
    return ran


def _search(subject: Subject, variety: Variety, method: str, size: int) -> Search:
    rng = subject.rng("search", variety, size)
    covariates, risk = people(rng, size, variety)
    treated = rng.random(size) < 0.5
    loss = rng.random(size) < np.where(treated, risk, 0.7)
    study = Study(covariates=covariates, treatment=treated, loss=loss, design="trial")
    registry, seed = registry_of(subject.engine), subject.random_state
    setup = set_up(registry, study, policy=subject.component, method=method, random_state=seed)
    problem = setup.planner.method.pose(
        learning_of(Analysis(study, setup, [1.0]).lesson(0.25, 0.1, 1.0))
    )
    case = f"Under {method!r}, with {len(problem.terms)} learning rows of {VARIETIES[variety]}"
    given, frame = copy_of(problem), strangers(rng, 200, variety)
    rules = propose(subject, given, case)
    changed = [n for n in _ARRAYS if not np.array_equal(getattr(given, n), getattr(problem, n))]
    changed += [] if given.covariates.equals(problem.covariates) else ["covariates"]
    search = Search(case, problem, rules, frame, changed, most=25 if subject.thorough else 4)
    with trying(f"{case}, applying its rules to new rows"):
        _ = search.by_decisions
    return search
