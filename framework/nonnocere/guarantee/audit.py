"""Tests of one rule that the user already has, over a range of Γ and of τ.

Each range is walked in a fixed order, from the easiest claim to the hardest, and stops at the
first failure. So the last claim that passed holds with probability 1 − α.
"""

import itertools
from collections.abc import Callable

import attrs
import numpy as np

from nonnocere.contracts.components import Rule
from nonnocere.contracts.method import Plan
from nonnocere.guarantee.analysis import Analysis, Run
from nonnocere.guarantee.chains import Outcome, run_in_order
from nonnocere.guarantee.evidence import Examiner, Test, upper_bound
from nonnocere.guarantee.learning import Learning
from nonnocere.guarantee.planning import Order

Planner = Callable[[Learning, Rule], Plan]

_GAMMAS = [
    hundredths / 100
    for steps in ((100, 200, 1), (200, 500, 5), (500, 2000, 50), (2000, 10_001, 500))
    for hundredths in range(*steps)
]
_TAUS = [thousandths / 1000 for thousandths in (*range(1, 50), *range(50, 1000, 5))]


class Audit:
    """One rule on one study, at one α. The `planner` picks a centre and a cap, if any is needed."""

    def __init__(self, analysis: Analysis, rule: Rule, alpha: float, planner: Planner) -> None:
        self._analysis, self._rule, self._alpha, self._planner = analysis, rule, alpha, planner
        parts, learning = analysis.split, analysis.learning(0.5, alpha, 1.0)
        self.uses_every_row = analysis.needs_no_learning(learning.rows.design)
        self._held_out = parts.everything if self.uses_every_row else parts.calibration
        self._decisions = analysis.apply(analysis.settle(Plan(rule), learning, False))
        self.treats_anyone = bool(self._decisions.study.any() or self._decisions.population.any())

    def run(self, tau: float, gamma: float) -> tuple[Run, float | None]:
        """The verdict at `gamma`, and the breakdown Γ."""
        gammas = sorted({*_GAMMAS, gamma})
        held = list(itertools.takewhile(lambda g: self._outcome(tau, g).passed, gammas))
        outcome = attrs.evolve(self._outcome(tau, gamma), passed=gamma in held)
        run = Run(
            tau=tau,
            alpha=self._alpha,
            design=self._analysis.weigh(gamma, self._held_out).design,
            orders=[Order(tests=(outcome.test,), alpha=self._alpha, fixed=True)],
            outcomes=[[outcome]],
            chosen=outcome if outcome.passed else None,
        )
        return run, held[-1] if held else None

    def risk_bound(self, tau: float, gamma: float) -> float:
        """An upper confidence bound on the treatment risk: the least tolerance certified."""
        rows, bound = self._analysis.weigh(gamma, self._held_out), self._analysis.setup.bound
        plain = rows.design.constant is not None and rows.design.cluster_size is None
        objected = self._analysis.corrected(gamma, self._held_out) is not None
        if plain and rows.design.treated_only and not (rows.design.shifted or objected):
            # The sample is then the treated rows' own outcomes, and its mean is the risk itself.
            test = self._test(tau, gamma)
            evidence = Examiner(rows, tau).evidence(test, self._decisions, self._alpha)
            return (
                float(np.clip(upper_bound(bound, evidence), 0, 1)) if len(evidence.sample) else 1.0
            )
        taus = sorted({*_TAUS, tau}, reverse=True)
        return min(itertools.takewhile(lambda t: self._outcome(t, gamma).passed, taus), default=1.0)

    def _test(self, tau: float, gamma: float) -> Test:
        learning = self._analysis.learning(tau, self._alpha, gamma)
        plan = Plan(self._rule) if self.uses_every_row else self._planner(learning, self._rule)
        return self._analysis.settle(plan, learning, self.uses_every_row)

    def _outcome(self, tau: float, gamma: float) -> Outcome:
        analysis, tests = self._analysis, [self._test(tau, gamma)]
        rows, corrected = (
            analysis.weigh(gamma, self._held_out),
            analysis.corrected(gamma, self._held_out),
        )
        bound, alpha = analysis.setup.bound, self._alpha
        return run_in_order(tests, lambda _: self._decisions, rows, bound, tau, alpha, corrected)[0]
