"""Tests of one rule that the user already has, over a range of Γ and of τ.

Each range is walked in a fixed order, from the easiest claim to the hardest, and stops at the
first failure. So the last claim that passed holds with probability 1 − α.
"""

import itertools

import attrs
import numpy as np

from nonnocere.contracts.components import Rule
from nonnocere.guarantee.analysis import Analysis, Run
from nonnocere.guarantee.chains import Outcome, run_in_order
from nonnocere.guarantee.evidence import Examiner, Plan, fixed_plan, upper_bound
from nonnocere.guarantee.weighting import Weighted
from nonnocere.methods.forecast import forecast_for
from nonnocere.rules import decide

_GAMMAS = [
    hundredths / 100
    for steps in ((100, 200, 1), (200, 500, 5), (500, 2000, 50), (2000, 10_001, 500))
    for hundredths in range(*steps)
]
_TAUS = [thousandths / 1000 for thousandths in (*range(1, 50), *range(50, 1000, 5))]


class Audit:
    """One rule on one study, at one α."""

    def __init__(self, analysis: Analysis, rule: Rule, alpha: float) -> None:
        self._analysis, self._rule, self._alpha = analysis, rule, alpha
        self._learned = decide(rule, analysis.learner.covariates.copy(deep=False))
        self._decisions = analysis.apply(Plan(rule=rule, learned=self._learned, centre=0, cap=1))
        self.treats_anyone = bool(self._decisions.study.any() or self._decisions.population.any())
        self.uses_every_row = analysis.needs_no_learning(analysis.in_order.design)

    def run(self, tau: float, gamma: float) -> tuple[Run, float | None]:
        """The verdict at `gamma`, and the breakdown Γ."""
        gammas = sorted({*_GAMMAS, gamma})
        held = list(itertools.takewhile(lambda g: self._test(self._rows(g), tau).passed, gammas))
        rows = self._rows(gamma)
        outcome = attrs.evolve(self._test(rows, tau), passed=gamma in held)
        run = Run(
            tau=tau,
            alpha=self._alpha,
            design=rows[1].design,
            fixed=[outcome],
            tested=[],
            untested=[],
            chosen=outcome if outcome.passed else None,
        )
        return run, held[-1] if held else None

    def risk_bound(self, tau: float, gamma: float) -> float:
        """An upper confidence bound on the treatment risk: the least tolerance certified."""
        learning, held_out = rows = self._rows(gamma)
        if held_out.design.treated_only and not held_out.design.shifted:
            # The sample is then the treated rows' own outcomes, and its mean is the risk itself.
            plan = self._plan(learning, tau)
            evidence = Examiner(held_out, tau).evidence(plan, self._decisions, self._alpha)
            bound = self._analysis.setup.bound
            return (
                float(np.clip(upper_bound(bound, evidence), 0, 1)) if len(evidence.sample) else 1.0
            )
        taus = sorted({*_TAUS, tau}, reverse=True)
        return min(itertools.takewhile(lambda t: self._test(rows, t).passed, taus), default=1.0)

    def _rows(self, gamma: float) -> tuple[Weighted, Weighted]:
        parts = self._analysis.split
        held_out = parts.everything if self.uses_every_row else parts.calibration
        return self._analysis.weigh(gamma, parts.learning), self._analysis.weigh(gamma, held_out)

    def _plan(self, learning: Weighted, tau: float) -> Plan:
        if self.uses_every_row:
            return fixed_plan(self._rule, learning.design, self._learned, tau)
        forecast = forecast_for(self._analysis.learner, learning, tau)
        return forecast.plans([self._rule], self._learned[None], self._alpha)[0]

    def _test(self, rows: tuple[Weighted, Weighted], tau: float) -> Outcome:
        plans, bound = [self._plan(rows[0], tau)], self._analysis.setup.bound
        return run_in_order(plans, lambda _: self._decisions, rows[1], bound, tau, self._alpha)[0]
