"""Estimates of what a tested rule does, from the rows that tested it. None is certified."""

import attrs
import numpy as np
from scipy import special

from nonnocere.arrays import Bools, Floats
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.benefit_claim import Arms, benefit_values
from nonnocere.guarantee.chains import Outcome, Run
from nonnocere.guarantee.weighting import Weighted, compact
from nonnocere.methods.benefit import doubly_robust

_WIDEST_WEIGHT = 20.0
"""In median weights, and more in a large study. A row past it takes its worst case."""


class Estimates:
    """The benefit is estimated on held-out rows, as the rows that chose a rule would flatter it."""

    def __init__(self, analysis: Analysis, run: Run) -> None:
        self._analysis, self._run = analysis, run
        self._corrected = analysis.second_opinion.nominal(run.design)
        self.rows = analysis.weigh(run.design.gamma, analysis.split.in_order, self._corrected)
        self._parts: dict[bool, tuple[Weighted, tuple[Floats, Floats], Floats]] = {}

    def share(self, outcome: Outcome) -> float:
        """The share of patients that the rule treats."""
        decisions = outcome.decisions
        if len(decisions.population):
            return float(decisions.population.mean())
        if isinstance(self._analysis.nominal.ratio, float):
            return np.count_nonzero(decisions.study) / len(decisions.study)
        return float(self.rows.patient_share @ decisions.study / len(decisions.study))

    def benefit(self, outcome: Outcome, baseline: Bools | None = None) -> float:
        """The fall in the population's risk, with no allowance for hidden bias."""
        rows, _, gains = self._held_out(outcome)
        total = gains @ outcome.decisions.study - (0.0 if baseline is None else gains @ baseline)
        return float(np.clip(total / len(rows), -1, 1))

    def benefit_interval(
        self, outcome: Outcome, baseline: Bools | None = None
    ) -> tuple[float, float]:
        """From the least fall that Γ allows to the greatest, each widened by its sampling error."""
        rows, risks, _ = self._held_out(outcome)
        change = outcome.decisions.study.take(rows.part.rows).astype(np.intp)
        change -= 0 if baseline is None else baseline.take(rows.part.rows)
        largest = compact((arms := Arms.of(rows)).largest)
        finite = largest[np.isfinite(largest)]
        cap = max(_WIDEST_WEIGHT, len(rows) ** 0.5) * float(np.median(finite) if len(finite) else 1)
        patients = float(rows.ratio.sum(where=np.isfinite(rows.ratio))) or 1.0
        ends = []
        for sign in (-1, 1):
            values = benefit_values(arms, -sign * change, 0.0, risks, cap)
            centred = values - values.mean()
            if rows.cluster is not None:
                centred = np.bincount(np.unique(rows.cluster, return_inverse=True)[1], centred)
            freedom = max(len(centred) - 1, 1)
            error = np.sqrt(centred @ centred * len(centred) / freedom)
            margin = special.stdtrit(freedom, 1 - self._run.alpha / 2) * error
            ends.append(float(np.clip(sign * (values.sum() + margin) / patients, -1, 1)))
        estimate = self.benefit(outcome, baseline)
        return min(ends[0], estimate), max(ends[1], estimate)

    def _held_out(self, outcome: Outcome) -> tuple[Weighted, tuple[Floats, Floats], Floats]:
        run, analysis = self._run, self._analysis
        fixed = any(order.fixed and outcome.test in order.tests for order in run.orders)
        if fixed not in self._parts:
            part = analysis.split.everything if fixed else analysis.split.calibration
            rows, nominal = (
                analysis.weigh(run.design.gamma, part, self._corrected),
                self._corrected or analysis.nominal,
            )
            if isinstance(nominal.propensity, float) and not nominal.propensity_known:
                share = np.clip(rows.treated.mean(), 0.5 / len(rows), 1 - 0.5 / len(rows))
                rows = attrs.evolve(rows, propensity=np.broadcast_to(share, len(rows)))
            risks = run.risks[0][part.rows], run.risks[1][part.rows]
            gains = np.zeros(len(analysis.study))  # in the study's order, and 0 outside the part
            gains[part.rows] = doubly_robust(rows, *risks)
            self._parts[fixed] = rows, risks, gains
        return self._parts[fixed]


def risk_interval(outcome: Outcome, tail: float) -> tuple[float, float]:
    """Wilson's interval, at the number of rows that would give the estimate its standard error."""
    return wilson(outcome.worst_case_risk, outcome.risk_error, outcome.rows, -special.ndtri(tail))


def wilson(risk: float, error: float, rows: int, z: float) -> tuple[float, float]:
    """The risks within `z` standard errors of an estimate."""
    size = risk * (1 - risk) / error**2 if 0 < risk < 1 and error > 1e-9 else max(rows, 1)
    middle, scale = risk + z**2 / (2 * size), 1 + z**2 / size
    half = abs(z) * np.sqrt(risk * (1 - risk) / size + z**2 / (4 * size**2))
    return float(max((middle - half) / scale, 0)), float(min((middle + half) / scale, 1))


def risk_limit(outcome: Outcome, tau: float) -> float:
    """An approximate upper limit at the test's own α, moved to τ if the exact test disagrees."""
    if np.isnan(outcome.worst_case_risk):
        return float("nan")
    limit = risk_interval(outcome, min(outcome.alpha, 0.5))[1]
    return (
        max(limit, tau)
        if outcome.failed == "risk"
        else max(min(limit, tau), outcome.worst_case_risk)
    )
