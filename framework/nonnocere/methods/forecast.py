"""Predict, from the learning rows, the z-score that a rule's calibration test will have.

    z = −(s·Σ(Y − τ) + one worst row) / sqrt(s·Σ(Y − τ)²),  s = calibration rows / learning rows

The first sum blends what a risk model expects of each row with what it showed. The second is taken
at a risk of τ, as a test's is. The worst row keeps tiny, lucky groups from looking safe. A poor
forecast costs power and never validity.
"""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np

from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.components import Rule
from nonnocere.contracts.problem import sum_terms
from nonnocere.guarantee.evidence import (
    Plan,
    population_term,
    row_values,
    selection_cap,
    value_range,
)
from nonnocere.guarantee.weighting import Weighted
from nonnocere.methods.benefit import weighted_residual
from nonnocere.methods.learning import HEADROOM, Learner, largest_weight

RAW_SHARE = 0.2
"""The weight on what a row showed; the rest is on what the risk model expects of it."""
NOISE = 2.0
"""Standard errors within which a difference is put down to chance."""
_RUNGS = 6


@attrs.frozen(eq=False, slots=False)
class Forecast:
    """The learning rows at one τ. `expected` is each row's modelled risk if treated."""

    learner: Learner
    rows: Weighted
    expected: Floats
    tau: float

    @cached_property
    def residual(self) -> Floats:
        """What each row showed of its risk if treated, less what the model expects."""
        residual = np.where(self.rows.treated, self.rows.outcome - self.expected, 0.0)
        return weighted_residual(self.rows, residual)

    @property
    def risk(self) -> Floats:
        """Each row's risk if treated: the model's, moved toward what the row showed."""
        return self.expected + RAW_SHARE * self.residual

    def terms(self, centre: float, cap: float) -> tuple[Floats, Floats, Floats]:
        """Each row's expected Y − τ, its square at a risk of τ, and its rise per unit of risk."""
        rows, tau, design = self.rows, self.tau, self.rows.design
        counts = rows.propensity if design.treated_only else 1.0
        offset = 0.0 if design.shifted else centre - tau
        lost, spared, control = (
            offset + row_values(rows, centre, cap, arm, outcome)
            for arm, outcome in ((True, True), (True, False), (False, False))
        )
        chance, others = rows.propensity, counts - rows.propensity
        drift = chance * (spared + self.risk * (lost - spared)) + others * control
        square = chance * (spared**2 + tau * (lost**2 - spared**2)) + others * control**2
        if design.shifted:
            beyond = rows.selection > selection_cap(design, cap)
            drift += counts * rows.patient_share * (np.where(beyond, 1.0, centre) - tau)
        return drift, square, chance * (lost - spared)

    def z(self, drift: Floats, square: Floats, centre: float, cap: float) -> Floats:
        """The predicted z-score, from sums of the terms."""
        worst = value_range(self.rows.design, centre, cap)[1]
        scale = self.learner.calibration_rows / len(self.rows)
        z: Floats = (drift + worst / scale) * -np.sqrt(scale / (square + 1e-6))
        return z

    def caps(self) -> list[float]:
        """Caps worth trying, from the highest down. Only unequal weights give more than one."""
        rows = self.rows
        top = largest_weight(rows, np.ones(len(rows), np.bool_))
        if rows.design.constant is not None:
            return [top]
        finite = rows.upper[np.isfinite(rows.upper) & (rows.upper > 0)]
        usual = float(np.median(finite)) if len(finite) else 1.0
        top = min(top * HEADROOM, usual * max(4.0, self.learner.calibration_rows**0.5))
        return [top / 2**rung for rung in range(_RUNGS) if not rung or top / 2**rung > 1.5 * usual]

    def search_cap(self) -> float:
        """One cap for the search: the highest that an ordinary test could afford."""
        caps = self.caps()
        return next(c for c in caps if c <= max(caps[-1], self.learner.calibration_rows**0.5 / 2))

    def plans(self, rules: Sequence[Rule], treats: Bools, alpha: float) -> list[Plan]:
        """Give each rule the centre and cap with the best predicted z-score."""
        rows, design = self.rows, self.rows.design
        ways = [(centre, cap) for centre in design.centres(self.tau) for cap in self.caps()]
        terms = [(d, s, rise * self.residual) for d, s, rise in (self.terms(*way) for way in ways)]
        sums = sum_terms(treats, np.concatenate(terms).T).T.reshape(len(ways), 3, len(treats))
        scores = np.empty((len(ways), len(treats)))
        for index, (centre, cap) in enumerate(ways):
            drift, square, misfit = sums[index]
            # Where a rule's own rows contradict the model by more than chance, they are believed.
            noise = NOISE * np.sqrt(square)
            drift += (1 - RAW_SHARE) * (misfit - misfit.clip(-noise, noise))
            drift += self._population_slack(treats, centre, alpha)
            scores[index] = self.z(drift, square, centre, cap)
        centres, caps = np.array(ways)[scores.argmax(axis=0)].T
        if design.constant is None:
            own = [largest_weight(rows, treat) * HEADROOM for treat in treats]
            caps = np.minimum(caps, own)
        chosen = zip(
            rules, treats, centres.tolist(), caps.tolist(), scores.max(axis=0), strict=True
        )
        return [
            Plan(rule=rule, learned=treat, centre=centre, cap=cap, predicted_z=float(z))
            for rule, treat, centre, cap, z in chosen
        ]

    def _population_slack(self, treats: Bools, centre: float, alpha: float) -> Floats | float:
        """What bounding the patients' shares will cost, on the scale of the summed drift."""
        rows, size = self.rows, self.learner.population_rows
        if not (rows.design.shifted and rows.design.sampled):
            return 0.0
        shares = sum_terms(treats, rows.patient_share[:, None])[:, 0] / len(rows)
        bounds = [
            population_term(min(s, 1) * size, 0, size, rows.design, centre, self.tau, alpha)[0]
            for s in shares
        ]
        slack: Floats = (bounds - (centre - self.tau) * shares) * rows.eligible.sum()
        return slack


def forecast_for(learner: Learner, rows: Weighted, tau: float) -> Forecast:
    """The forecast for these learning rows."""
    return Forecast(learner, rows, learner.outcome_model.fitted[1], tau)
