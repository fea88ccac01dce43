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
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.chains import Run, run_in_order
from nonnocere.guarantee.evidence import Claim, upper_bound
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
        held, failed = [], ""
        for each in sorted({*_GAMMAS, gamma}):
            if failed := self._run(tau, each).tested[0].failed:
                break
            held.append(each)
        run = self._run(tau, gamma)
        outcome = attrs.evolve(run.tested[0], failed="" if gamma in held else failed)
        run = attrs.evolve(run, outcomes=[[outcome]], chosen=outcome if outcome.passed else None)
        return run, held[-1] if held else None

    def risk_bound(self, tau: float, gamma: float) -> float:
        """An upper confidence bound on the treatment risk: the least tolerance certified."""
        run, bound = self._run(tau, gamma, "risk"), self._analysis.setup.bound
        design, claims = run.design, self._claims(run, "risk")
        plain = design.constant is not None and design.cluster_size is None and len(claims) == 1
        if plain and design.treated_only and not design.shifted:
            # The sample is then the treated rows' own outcomes, and its mean is the risk itself.
            evidence = claims[0].evidence(run.tested[0].test, self._decisions, self._alpha)
            return (
                float(np.clip(upper_bound(bound, evidence), 0, 1)) if len(evidence.sample) else 1.0
            )
        taus = sorted({*_TAUS, tau}, reverse=True)
        return min(
            itertools.takewhile(lambda t: self._run(t, gamma, "risk").chosen, taus), default=1.0
        )

    def _claims(self, run: Run, only: str | None) -> list[Claim]:
        return [c for c in self._analysis.claims(run, self._held_out) if only in (None, c.name)]

    def _run(self, tau: float, gamma: float, only: str | None = None) -> Run:
        analysis, alpha, fixed = self._analysis, self._alpha, self.uses_every_row
        learning = analysis.learning(tau, alpha, gamma)
        plan = Plan(self._rule) if fixed else self._planner(learning, self._rule)
        order = Order(tests=(analysis.settle(plan, learning, fixed),), alpha=alpha, fixed=fixed)
        design, risks = learning.rows.design, analysis.risks(learning)
        run = Run(tau=tau, alpha=alpha, design=design, orders=[order], risks=risks)
        claims, bound = self._claims(run, only), analysis.setup.bound
        (found,) = run_in_order(order.tests, lambda _: self._decisions, claims, bound, alpha)
        return attrs.evolve(run, outcomes=[[found]], chosen=found if found.passed else None)
