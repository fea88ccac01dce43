"""Estimates of what a tested rule does, from the rows that tested it. None is certified."""

from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np
from scipy import special

from nonnocere.arrays import Bools, Floats, Ints, sum_where
from nonnocere.guarantee import claims
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.refusals import drops_censored_rows
from nonnocere.guarantee.score import Centre, Score, Tuning
from nonnocere.guarantee.testing import Run, Verdict
from nonnocere.guarantee.units import Rows
from nonnocere.guarantee.weights import Weighted
from nonnocere.learning.forecast import with_share_treated
from nonnocere.learning.rows import (
    doubly_robust,
    inverse_chance,
    least_chance,
    nominal_ratio,
    patient_share,
)

_WIDEST_WEIGHT = 20.0
"""In median weights, and more in a large study. A row past it takes its worst case."""
_MOST_UNSEEN, _CHANCE = 0.1, 1e-4
"""No benefit is estimated if one arm has no evidence on this share of the patients whose treatment
changes, or if fewer than half the expected rows are in it, beyond this chance."""
_CENSORED = (
    "Dropping censored rows keeps every early event, which overstates the risk in each arm by an "
    "unknown amount. Choose missing_loss='weight' (--missing-loss weight) for an estimate."
)


class Estimates:
    """The benefit is estimated on held-out rows, as the rows that chose a rule would flatter it."""

    def __init__(self, analysis: Analysis, run: Run) -> None:
        self._analysis, self._run, self._size = analysis, run, len(analysis.study)
        self._second = analysis.second_opinion.nominal(run.gamma)
        self.rows = analysis.weigh(run.gamma, analysis.split.in_order, self._second)
        self.scope: Bools = analysis.decisions.baseline >= 0
        """The rows, and then the sampled patients, that the claims are about."""
        self._patients = patient_share(self.rows)
        self._parts: dict[bool, tuple[Weighted, dict[int, Floats]]] = {}
        self._question = run.lesson.setup.question
        self._width = self._question.scale("loss").width

    def share(self, verdict: Verdict) -> float:
        """The share of patients that the rule treats."""
        return self.mean(verdict.given > 0)

    def mean(self, values: Any) -> float:
        """The patients' mean of a value that is given for each row and sampled patient."""
        scope, size = self.scope, self._size
        if self.rows.patients is not None:
            return float(values[size:].sum(where=scope[size:]) / (scope[size:].sum() or 1))
        if self._patients.ndim:
            return float(self._patients @ values / size)
        return float((np.count_nonzero if values.dtype == np.bool_ else np.sum)(values) / size)

    def risk(self, verdict: Verdict, whom: Bools, outcome: str, arm: Ints | int) -> float | None:
        """The mean outcome of these patients in this arm, with no allowance for hidden bias."""
        rows = self._held_out(verdict)[0]
        own, arms = rows.outcomes[outcome], np.broadcast_to(arm, len(whom))[rows.places]
        weights = inverse_chance(rows, own) * patient_share(rows) * whom[rows.places]
        if not (total := (weights := weights * (rows.arm == arms)).sum()):
            return None
        return float(self._question.scale(outcome).in_units(weights @ own.values[1] / total))

    def benefit(self, verdict: Verdict, baseline: Ints | None = None) -> float:
        """The fall in the population's risk, with no allowance for hidden bias."""
        total, size = 0.0, self._size
        for arm, gains in self._held_out(verdict)[1].items():
            total += sum_where(gains, verdict.given[:size] == arm)
            total -= 0.0 if baseline is None else sum_where(gains, baseline[:size] == arm)
        return min(max(float(total), -1.0), 1.0) * self._width

    def why_no_benefit(self, verdict: Verdict, baseline: Ints | None = None) -> str:
        """Why the rows cannot show the benefit; empty if they can."""
        if drops_censored_rows(self._analysis.study):
            return _CENSORED
        rows = self.rows
        given = verdict.given[: self._size]
        before = np.zeros_like(given) if baseline is None else baseline[: self._size].clip(0)
        for arm in rows.arms:
            name, other = ("treated rows", "untreated") if arm else ("controls", "treated")
            if rows.treatments:
                name, other = f"rows given {self._question.arms[arm]!r}", "given something else"
            change = (given != before) & ((given == arm) | (before == arm))
            chances, own = np.broadcast_to(rows.chance(arm), len(rows))[change], rows.arm == arm
            count, expected = np.count_nonzero(own & change), float(chances.sum())
            unseen = np.count_nonzero(chances <= least_chance(rows, own)) > _MOST_UNSEEN * len(
                chances
            )
            if change.any() and (
                unseen or not count or special.pdtr(count, expected / 2) < _CHANCE
            ):
                return (
                    f"The study has no {name} to compare with for "
                    f"{'many of ' * bool(count)}the patients whose treatment the rule changes, as "
                    f"such patients were {'almost ' * bool(count)}always {other}."
                )
        return ""

    def benefit_interval(
        self, verdict: Verdict, baseline: Ints | None = None
    ) -> tuple[float, float]:
        """From the least fall that Γ allows to the greatest, each widened by its sampling error."""
        rows, estimate = self._held_out(verdict)[0], self.benefit(verdict, baseline)
        given, within = verdict.given[rows.places], self.scope[rows.places]
        other = np.zeros_like(given) if baseline is None else baseline[rows.places]
        kept = np.broadcast_to(rows.outcomes["loss"].kept, len(rows))
        ratios, counted = np.broadcast_to(nominal_ratio(rows), len(rows)), within & kept
        patients = float(ratios.sum(where=np.isfinite(ratios) & counted)) or 1.0
        claim = attrs.evolve(claims.benefit(0.0), gives=rows.arms[1:], baselines=rows.arms)
        score = Score(claim, rows, Rows(rows.arms))
        finite = np.extract(np.isfinite(score.largest), score.largest)
        cap = max(_WIDEST_WEIGHT, len(rows) ** 0.5) * float(np.median(finite) if len(finite) else 1)
        tuning = Tuning(tuple(Centre(0.0, 1.0, risk) for risk in self._run.planning.risks), cap)
        changes = [
            (arm, before, own)
            for arm, before in claim.cases
            if arm != before and (own := (given == arm) & (other == before) & counted).any()
        ]

        def highest(cases: Iterable[tuple[int, int, Bools]]) -> float:
            values = sum(score.of(claim.cases[new, old], tuning) * own for new, old, own in cases)
            total = _upper_limit(np.broadcast_to(values, len(rows)), rows.cluster, self._run.alpha)
            return min(max(total / patients, -1.0), 1.0) * self._width

        # The worst case of a change of arm is that of the claim, and its best case the reverse's.
        low, high = -highest(changes), highest((old, new, own) for new, old, own in changes)
        return min(low, estimate), max(high, estimate)

    def _held_out(self, verdict: Verdict) -> tuple[Weighted, dict[int, Floats]]:
        """The rows that tested a rule, and each study row's share in each treatment's benefit."""
        run, analysis = self._run, self._analysis
        fixed = len(verdict.evidence[0].rows) == self._size
        if fixed not in self._parts:
            held_out = analysis.split.calibration
            rows = self.rows if fixed else analysis.weigh(run.gamma, held_out, self._second)
            places = slice(None) if fixed else held_out.rows
            if rows.uniform and not analysis.nominal.propensity_known:
                rows = with_share_treated(rows)
            risks = [risk[places] for risk in run.planning.risks]
            patients = (patient_share(rows) * self.scope[places]).sum() or 1.0
            gains = {arm: np.zeros(self._size) for arm in rows.arms[1:]}
            for arm, own in gains.items():
                own[places] = doubly_robust(rows, (risks[0], risks[arm]), arm) / patients
            self._parts[fixed] = rows, gains
        return self._parts[fixed]


def _upper_limit(values: Floats, cluster: Ints | None, alpha: float) -> float:
    """The upper end of Student's 1 − α interval for the sum of the values."""
    centred = values - values.mean()
    if cluster is not None:
        centred = np.bincount(np.unique(cluster, return_inverse=True)[1], centred)
    freedom = max(len(centred) - 1, 1)
    error = np.sqrt(centred @ centred * len(centred) / freedom)
    return float(values.sum() + special.stdtrit(freedom, 1 - alpha / 2) * error)
