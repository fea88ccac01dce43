"""Tests of one rule that the user already has, over a range of Γ and of τ.

Each range is walked in a fixed order, from the easiest claim to the hardest, and stops at the
first failure. So the last claim that passed holds with probability 1 − α.
"""

import itertools

import attrs
import numpy as np

from nonnocere.contracts.components import Rule
from nonnocere.contracts.method import Chain
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.refusals import require_a_claim, require_confidence
from nonnocere.guarantee.testing import Run

_HUNDREDTHS = (
    *range(100, 200),
    *range(200, 500, 5),
    *range(500, 2000, 50),
    *range(2000, 10_001, 500),
)
_GAMMAS = [hundredths / 100 for hundredths in _HUNDREDTHS]
_TAUS = [thousandths / 1000 for thousandths in (*range(1, 50), *range(50, 1000, 5))]


class Audit:
    """One rule on one study, at one α."""

    def __init__(self, analysis: Analysis, rule: Rule, alpha: float) -> None:
        require_confidence(analysis.setup.test, analysis.setup.names["bound"], "audit a rule")
        self._analysis, self._rule, self._alpha = analysis, rule, alpha
        self.uses_every_row = analysis.lesson(None, alpha, 1.0).covering([rule]).needs_no_learning

    def run(self, tau: float | None, gamma: float) -> tuple[Run, float | None]:
        """The verdict at `gamma`, and the breakdown Γ."""
        require_a_claim(self._analysis.setup.question.claims(tau))
        held, failed = [], None
        for each in sorted({*_GAMMAS, gamma}):
            if (failed := self._run(tau, each).tested[0].failed) is not None:
                break
            held.append(each)
        (verdict,) = (run := self._run(tau, gamma)).tested
        if gamma in held:
            return attrs.evolve(run, chosen=verdict), held[-1]
        verdict = attrs.evolve(verdict, failed=verdict.failed or failed)
        return attrs.evolve(run, verdicts=[[verdict]]), held[-1] if held else None

    def risk_bound(self, tau: float | None, gamma: float) -> float:
        """An upper confidence bound on the treatment risk: the least tolerance certified."""
        scale = self._analysis.setup.question.scale()
        (verdict,) = self._run(tau, gamma, True).tested
        risk, *others = verdict.evidence
        if risk.shows_outcomes and risk.outcome.binary and not others:
            sample, alpha = risk.sample(verdict.test.tunings, verdict.given, self._alpha)
            upper = self._analysis.setup.test.upper(sample, alpha) if len(sample) else 1.0
            return float(scale.in_units(np.clip(upper, 0, 1)))
        taus = {*map(scale.in_units, _TAUS), *([] if tau is None else [tau])}
        walk = sorted(taus, key=scale.to_loss, reverse=True)
        held = itertools.takewhile(lambda t: not self._run(t, gamma, True).tested[0].failed, walk)
        return float([scale.in_units(1.0), *held][-1])

    def _run(self, tau: float | None, gamma: float, risk_alone: bool = False) -> Run:
        analysis, fixed = self._analysis, self.uses_every_row
        lesson = analysis.lesson(tau, self._alpha, gamma).covering([self._rule])
        plan = self._rule if fixed else analysis.setup.planner.plan(lesson, self._rule)
        planning = analysis.planning(lesson)
        run = Run(tau, self._alpha, gamma, planning, [planning.order(Chain([plan]), fixed)])
        return analysis.judge(run, risk_alone)
