"""Certify a rule for one group of a study, in a way that keeps the study's weights valid.

Most designs can take the group's rows as a study. A propensity is unchanged by that, and fitted
selection odds are refitted. A density ratio that was given is off within the group by the unknown
factor P(group | subject) / P(group | patient), which the test at centre τ does not feel. But a
test that sets those ratios against counts of a population sample does. There the whole study is
kept, and the rule tested is "in the group, and π", whose treated patients are the same. A ratio of
1 for all is off by that factor too, and needs no population sample, so there the sample is unused.
"""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from nonnocere.analyses.grouping import Grouping
from nonnocere.arrays import Bools
from nonnocere.assembly.result import assemble
from nonnocere.contracts.components import PolicyClass, Rule
from nonnocere.contracts.problem import Problem, take_rows
from nonnocere.data.study import Study
from nonnocere.guarantee.analysis import Analysis, Run
from nonnocere.guarantee.chains import Outcome
from nonnocere.guarantee.evidence import Decisions, Plan
from nonnocere.results.result import Result
from nonnocere.rules import decide
from nonnocere.settings import Setup

_REFITTED = (
    "The selection weights, and their error, compare each group's patients with its subjects."
)


@attrs.frozen
class Group:
    """One group of a grouping."""

    grouping: Grouping
    place: int

    @property
    def name(self) -> str:
        return self.grouping.names[self.place]

    def holds(self, frame: pd.DataFrame) -> Bools:
        return np.equal(self.grouping.places(frame), self.place)


def keeps_whole_study(study: Study, setup: Setup) -> bool:
    """Whether each group's test reads every calibration row, so that its size is evidence."""
    return setup.selection is not None and study.population_weight is not None


def certify_within(
    study: Study, group: Group, setup: Setup, tau: float, alpha: float, gamma: float, seed: int
) -> tuple[Result, Run]:
    """The group's result, whose rule and estimates speak of that group alone."""
    analysis = Analysis(_own_study(study, group, setup), setup, seed)
    if not keeps_whole_study(study, setup):
        if setup.selection is not None and isinstance(analysis.nominal.ratio, float):
            plain = attrs.evolve(setup, selection=None)
            analysis = Analysis(_own_study(study, group, plain), plain, seed)
        run = analysis.run(tau, alpha, gamma)
        result = assemble(analysis, run)
        if not analysis.nominal.ratio_known:
            assumed = (*result.certificate.assumptions, _REFITTED)
            certificate = attrs.evolve(result.certificate, assumptions=assumed)
            result = attrs.evolve(result, certificate=certificate)
        return result, run
    whole = Analysis(study, attrs.evolve(setup, policy=_SearchWithin(group, setup.policy)), seed)
    run = _narrow(whole, whole.run(tau, alpha, gamma), group)
    result, learning = assemble(analysis, run), int(group.holds(whole.learner.covariates).sum())
    sizes = {"learning": learning, "calibration": len(analysis.study) - learning}
    certificate = attrs.evolve(result.certificate, sizes=result.certificate.sizes | sizes)
    return attrs.evolve(result, certificate=certificate), run


def _own_study(study: Study, group: Group, setup: Setup) -> Study:
    own = study.subset(group.holds(study.covariates))
    if study.population is None or setup.selection is None:
        return attrs.evolve(own, population=None, population_weight=None)
    patients, weights = group.holds(study.population), study.population_weight
    return attrs.evolve(
        own,
        population=study.population[patients].reset_index(drop=True),
        population_weight=None if weights is None else weights[patients],
    )


@attrs.frozen(eq=False)
class _RuleWithin:
    group: Group
    rule: Rule

    def predict(self, frame: pd.DataFrame) -> Bools:
        return self.group.holds(frame) & decide(self.rule, frame)

    def __str__(self) -> str:
        return str(self.rule)


@attrs.frozen
class _SearchWithin:
    """A policy class that is shown the group's learning rows, and treats nobody outside it."""

    group: Group
    policy: PolicyClass

    def propose(self, problem: Problem) -> Iterator[Rule]:
        rows = self.group.holds(problem.covariates)
        if rows.any():
            own = take_rows(problem, np.flatnonzero(rows))
            yield from (_RuleWithin(self.group, rule) for rule in self.policy.propose(own))


def _narrow(whole: Analysis, run: Run, group: Group) -> Run:
    """A run on the whole study, retold in terms of the group's rows."""
    study = whole.study
    assert study.population is not None
    rows, patients, learning = map(
        group.holds, (study.covariates, study.population, whole.learner.covariates)
    )

    def plan(wide: Plan) -> Plan:
        assert isinstance(wide.rule, _RuleWithin)
        return attrs.evolve(wide, rule=wide.rule.rule, learned=wide.learned[learning])

    def outcome(wide: Outcome) -> Outcome:
        decisions = Decisions(wide.decisions.study[rows], wide.decisions.population[patients])
        return attrs.evolve(wide, plan=plan(wide.plan), decisions=decisions)

    told = {wide: outcome(wide) for wide in (*run.fixed, *run.tested)}
    return attrs.evolve(
        run,
        fixed=[told[wide] for wide in run.fixed],
        tested=[told[wide] for wide in run.tested],
        untested=[plan(wide) for wide in run.untested],
        chosen=None if run.chosen is None else told[run.chosen],
    )
