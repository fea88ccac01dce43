"""Predict, from the learning rows, the z-score that a rule's calibration test will have.

    z = −(s·Σ(Y − τ) + one worst row) / sqrt(s·Σ(Y − τ)²),  s = calibration rows / learning rows

The first sum blends what a risk model expects of each row with what it showed. The second is taken
at a risk equal to τ, or to the row's centre. The worst row keeps tiny, lucky groups from looking
safe. A poor forecast costs power and never validity.
"""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy import special

from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.components import Rule
from nonnocere.contracts.method import Plan
from nonnocere.contracts.problem import sum_terms
from nonnocere.guarantee.learning import Learning
from nonnocere.guarantee.planning import HEADROOM, largest_weight
from nonnocere.guarantee.risk_claim import population_term, row_values, selection_cap, value_range
from nonnocere.guarantee.weighting import Weighted
from nonnocere.methods.benefit import weighted_residual
from nonnocere.methods.risk_model import ArmRisk, SharpCentre, arm_risks, outcome_model, row_worth

Centre = float | ArmRisk | SharpCentre

RAW_SHARE = 0.02
"""The weight on a row's own outcome; the rest is on the risk model. More finds what the model
misses, and lets noise choose the rules, which costs benefit on the real-trial worlds."""
NOISE = 2.0
"""Standard errors within which a difference is put down to chance."""
_BORDERLINE, _WIDTH = 2.3, 0.5
"""The best rule's z-score in the studies where the order matters most, and its spread."""
_SPREAD = 2.6
"""The spread of the risks, in standard errors of the overall risk, at which the shift is halved.
Higher suits the real-trial worlds, and lower the paper's simulations."""
_SHIFTS = np.linspace(-3, 3, 25)
"""Errors in the overall risk that are weighed, in standard errors."""
_GROUPS = 50
"""Rules that treat the safest 1, 2, ... of this many groups stand in for the best rule."""
_CAPS = 6
"""How many caps are tried, each half the one before. More cost time."""
_LOWEST_CAP, _HIGHEST_CAP = 1.5, 4.0
"""In median weights: a lower cap counts too many rows as losses, and a higher one is affordable
only in a large study."""


@attrs.frozen(eq=False, slots=False)
class Forecast:
    """What the learning rows foretell of the tests at one τ and Γ."""

    learning: Learning

    @property
    def rows(self) -> Weighted:
        return self.learning.rows

    @property
    def tau(self) -> float:
        return self.learning.tau

    @property
    def expected(self) -> Floats:
        """Each row's modelled risk if treated."""
        return outcome_model(self.learning).fitted[1]

    @cached_property
    def centres(self) -> tuple[Centre, ...]:
        """The centres that are worth trying.

        Where the odds are fitted, the modelled risk is the only one: an error in the odds then
        matters only in product with an error in the risk. Without hidden bias in the selection, τ
        is the only one, as its test does not depend on the scale of a selection weight.
        """
        design, model = self.rows.design, outcome_model(self.learning)
        if design.fitted:
            return arm_risks(self.learning, model)[1:]
        biased = design.confounded or (design.covers.selection or 1.0) > 1
        centres: tuple[Centre, ...] = (
            (self.tau, 0.0) if biased and design.share_known else (self.tau,)
        )
        limit = 1 / (1 + (design.covers.assignment or 1.0))
        if (
            design.confounded
            and not design.shifted
            and self.tau > limit / 2
            and self.expected.max() > limit
        ):
            centres += (self.learning.once(("sharp", limit), lambda: SharpCentre(model, limit)),)
        return centres

    @cached_property
    def design_effect(self) -> float:
        """How many times clusters multiply the variance of a sum over rows."""
        return float(np.mean(1 / row_worth(self.rows, self.rows.outcome)))

    @cached_property
    def residual(self) -> Floats:
        """What each row showed of its risk if treated, less what the model expects."""
        residual = np.where(self.rows.treated, self.rows.outcome - self.expected, 0.0)
        return weighted_residual(self.rows, residual)

    @cached_property
    def risk(self) -> Floats:
        """Each row's risk if treated: the model's, moved toward its outcome and by `shift`."""
        return self.expected + RAW_SHARE * self.residual + self.shift * self._movable

    @cached_property
    def _movable(self) -> Floats:
        """Each row's share in a change of the overall risk, which is even on the log-odds."""
        variance = self.expected * (1 - self.expected) + 1e-9
        shares: Floats = variance / variance.mean()
        return shares

    @cached_property
    def shift(self) -> float:
        """The fall in the overall risk under which the best rule would be borderline.

        The learning rows leave the overall risk in doubt. If it is low, any order does well, and
        if it is high, none does. So the order is made for the case in between. That matters only
        where the doubt is large beside the differences between patients.
        """
        mean, cap = float(self.expected.mean()), self.search_cap()
        error = np.sqrt(mean * (1 - mean) * self.design_effect / max(self.rows.seen.sum(), 1))
        shifts, best = _SHIFTS[:, None] * error, np.full(len(_SHIFTS), -np.inf)
        order = np.argsort(self.expected, kind="stable")
        starts = np.unique(np.arange(_GROUPS) * len(order) // _GROUPS)
        for centre in self.centres:
            drift, square, rise = self._terms(centre, cap)
            drift, square, rise = (
                np.add.reduceat(values[order], starts).cumsum()
                for values in (drift, square, rise * self._movable)
            )
            best = np.maximum(best, self.z(drift + shifts * rise, square, centre, cap).max(axis=1))
        weights = special.softmax(-(_SHIFTS**2 + ((best - _BORDERLINE) / _WIDTH) ** 2) / 2)
        swamped = 1 / (1 + (self.expected.std() / (_SPREAD * error + 1e-9)) ** 4)
        return float(min(weights @ _SHIFTS, 0) * error * swamped)

    def terms(self, centre: Centre, cap: float) -> tuple[Floats, Floats, Floats]:
        """Each row's expected Y − τ, its expected square, and its rise per unit of risk."""
        drift, square, rise = self._terms(centre, cap)
        return drift + rise * (self.risk - self.expected), square, rise

    def _terms(self, centre: Centre, cap: float) -> tuple[Floats, Floats, Floats]:
        """The same at the modelled risk."""
        rows = attrs.evolve(self.rows, upper_if_lost=self.rows.upper)
        tau, design, base = self.tau, rows.design, self._base(centre)
        centres, at = (centre, tau) if isinstance(centre, float) else (centre.fitted, self.expected)
        counts = rows.propensity if design.treated_only else 1.0
        offset = 0.0 if design.shifted else base - tau
        lost, spared, unseen = (
            offset + row_values(rows, base, centres, cap, seen, outcome)
            for seen, outcome in ((True, True), (True, False), (False, False))
        )
        chance = rows.propensity * rows.followed[1]
        others = counts - chance
        drift = chance * (spared + self.expected * (lost - spared)) + others * unseen
        square = chance * (spared**2 + at * (lost**2 - spared**2)) + others * unseen**2
        if design.shifted:
            beyond = rows.selection.upper > selection_cap(design, cap)
            drift += counts * rows.patient_share * (np.where(beyond, 1.0, base) - tau)
        return drift, square * self.design_effect, chance * (lost - spared)

    def z(self, drift: Floats, square: Floats, centre: Centre, cap: float) -> Floats:
        """The predicted z-score, from sums of the terms."""
        design, base = self.rows.design, self._base(centre)
        least = 0.0 if isinstance(centre, SharpCentre) else base
        worst = value_range(design, least, base, cap)[1] * (design.cluster_size or 1)
        scale = self.learning.calibration_rows / len(self.rows)
        z: Floats = (drift + worst / scale) * -np.sqrt(scale / (square + 1e-6))
        return z

    def _base(self, centre: Centre) -> float:
        return centre if isinstance(centre, float) else self.tau

    def caps(self) -> list[float]:
        """Caps worth trying, from the highest down. Only unequal weights give more than one."""
        rows = self.rows
        top = largest_weight(rows, np.ones(len(rows), np.bool_))
        if rows.design.constant is not None:
            return [top]
        finite = rows.upper[np.isfinite(rows.upper) & (rows.upper > 0)]
        usual = float(np.median(finite)) if len(finite) else 1.0
        top = min(top * HEADROOM, usual * max(_HIGHEST_CAP, self.learning.calibration_rows**0.5))
        halves = (top / 2**step for step in range(1, _CAPS))
        return [top, *(cap for cap in halves if cap > _LOWEST_CAP * usual)]

    def search_cap(self) -> float:
        """One cap for the search: the highest that an ordinary test could afford."""
        caps = self.caps()
        return next(c for c in caps if c <= max(caps[-1], self.learning.calibration_rows**0.5 / 2))

    def plans(self, rules: Sequence[Rule]) -> list[Plan]:
        """Give each rule the centre and cap with the best predicted z-score."""
        rows, design, treats = self.rows, self.rows.design, decisions_of(self.learning, rules)
        alpha = self.learning.alpha * self.learning.share_left
        centre_cap_pairs = [(centre, cap) for centre in self.centres for cap in self.caps()]
        terms = [
            (drift, square, rise * self.residual)
            for drift, square, rise in (self.terms(*pair) for pair in centre_cap_pairs)
        ]
        sums = sum_terms(treats, np.concatenate(terms).T).T.reshape(len(terms), 3, len(treats))
        scores = np.empty((len(terms), len(treats)))
        for index, (centre, cap) in enumerate(centre_cap_pairs):
            drift, square, misfit = sums[index]
            # Where a rule's own rows contradict the model by more than chance, they are believed.
            noise = NOISE * np.sqrt(square)
            drift += (1 - RAW_SHARE) * (misfit - misfit.clip(-noise, noise))
            drift += self._population_slack(treats, self._base(centre), alpha)
            scores[index] = self.z(drift, square, centre, cap)
        plans = []
        for rule, treat, best, z in zip(
            rules, treats, scores.argmax(axis=0), scores.max(axis=0), strict=True
        ):
            centre, cap = centre_cap_pairs[best]
            if design.constant is None:
                cap = min(cap, largest_weight(rows, treat) * HEADROOM)
            plans.append(Plan(rule, centre=centre, cap=cap, predicted_z=float(z)))
        return plans

    def _population_slack(self, treats: Bools, centre: float, alpha: float) -> Floats | float:
        """What bounding the patients' shares will cost, on the scale of the summed drift."""
        rows, size = self.rows, self.learning.population_rows
        if not (rows.design.shifted and rows.design.sampled):
            return 0.0
        shares = sum_terms(treats, rows.patient_share[:, None])[:, 0] / len(rows)
        bounds = [
            population_term(min(s, 1) * size, 0, size, rows.design, centre, self.tau, alpha)[0]
            for s in shares
        ]
        slack: Floats = (bounds - (centre - self.tau) * shares) * rows.eligible.sum()
        return slack


def decisions_of(learning: Learning, rules: Sequence[Rule]) -> Bools:
    """One row of decisions on the learning rows for each rule."""
    treats = np.array([learning.treats(rule) for rule in rules], np.bool_)
    return treats.reshape(len(rules), len(learning.rows))


def best_plan(learning: Learning, rule: Rule) -> Plan:
    """One rule, with the centre and cap under which it is most likely to pass."""
    return Forecast(learning).plans([rule])[0]
