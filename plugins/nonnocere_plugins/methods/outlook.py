"""What `tight` expects of each test, and the centre and cap under which a rule does best.

The engine forecasts a test from each row's risk. Those risks blend what a model expects with what
the row showed, and are lowered where the overall risk is in doubt.
"""

from collections.abc import Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy import special

import nonnocere as nc
from nonnocere_plugins.methods.risk_model import SharpCentre, arm_risks, claim_model, outcome_model

RAW_SHARE = 0.02
"""The weight on a row's own outcome; the rest is on the risk model. More finds what the model
misses, and lets noise choose the rules, which costs benefit on the real-trial worlds."""
NOISE = 2.0
"""Standard errors within which a difference is put down to chance."""
_OPTIMISM = 1.0
"""Standard errors added to the mean benefit. The order matters only if some rule can pass, so it
may as well assume a benefit; with much more it would start at a rule too small to show one."""
_BORDERLINE, _WIDTH = 2.3, 0.5
"""The best rule's z-score in the studies where the order matters most, and its spread."""
_HOPED_Z, _UNSEEN_LEVEL = 2.15, 0.8
"""The same z-score where no treated row is learned from, and the doubt in their log-odds."""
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
class Outlook:
    """What the learning rows foretell of the tests at one τ and Γ."""

    learning: nc.Learning
    _forecasts: dict[tuple[float | nc.Model, float], nc.Forecast] = attrs.field(
        factory=dict, init=False
    )

    @property
    def expected(self) -> nc.Floats:
        """Each row's modelled risk if treated."""
        return outcome_model(self.learning).fitted[1]

    @cached_property
    def centres(self) -> tuple[float | nc.Model, ...]:
        """The centres that are worth trying.

        Where the odds are fitted, the modelled risk is the only one: an error in the odds then
        matters only in product with an error in the risk. Without hidden bias in the selection, τ
        is the only one, as its test does not depend on the scale of a selection weight.
        """
        learning, design, model = self.learning, self.learning.design, outcome_model(self.learning)
        if design.fitted:
            return arm_risks(learning, model)[1:]
        centres: tuple[float | nc.Model, ...] = (learning.tau,)
        if design.share_known and (design.confounded or (design.sensitivity.selection or 1.0) > 1):
            centres += (0.0,)
        limit = 1 / (1 + (design.sensitivity.assignment or 1.0))
        high = learning.tau > limit / 2 and self.expected.max() > limit
        if design.confounded and not design.shifted and high:
            centres += (learning.once(("sharp", limit), lambda: SharpCentre(model, limit)),)
        return centres

    @cached_property
    def caps(self) -> list[float]:
        """Caps worth trying, from the highest down. Only unequal weights give more than one."""
        weights, tested = self.learning.rows.upper, self.learning.calibration_rows
        finite = weights[np.isfinite(weights) & (weights > 0)]
        if not len(finite) or finite.min() == finite.max():
            return [self.learning.rows.default_cap()]
        usual = float(np.median(finite))
        top = min(self.learning.rows.default_cap(), usual * max(_HIGHEST_CAP, tested**0.5))
        halves = (top / 2**step for step in range(1, _CAPS))
        return [top, *(cap for cap in halves if cap > _LOWEST_CAP * usual)]

    @cached_property
    def search_cap(self) -> float:
        """One cap for the search: the highest that an ordinary test could afford."""
        most = max(self.caps[-1], self.learning.calibration_rows**0.5 / 2)
        return next(cap for cap in self.caps if cap <= most)

    @cached_property
    def residual(self) -> nc.Floats:
        """What each row showed of its risk if treated, less what the model expects."""
        return self.learning.rows.residual(self.expected) * self.learning.design.own_treated

    @cached_property
    def risk(self) -> nc.Floats:
        """Each row's risk if treated: the model's, moved toward its outcome and by `shift`."""
        if not self.learning.design.own_treated:
            return special.expit(special.logit(self.expected) + self.shift)
        return self.expected + RAW_SHARE * self.residual + self.shift * self._movable

    @cached_property
    def shift(self) -> float:
        """The fall in the overall risk under which the best rule would be borderline.

        The learning rows leave the overall risk in doubt. If it is low, any order does well, and
        if it is high, none does. So the order is made for the case in between. That matters only
        where the doubt is large beside the differences between patients. With no treated row the
        doubt is always large, and the shift is on the log-odds.
        """
        rows, expected, own = self.learning.rows, self.expected, self.learning.design.own_treated
        mean = float(expected.mean())
        error = np.sqrt(mean * (1 - mean) / max(float(rows.outcome_worth @ rows.treated), 1.0))
        order = np.argsort(expected, kind="stable")
        starts = np.unique(np.arange(_GROUPS) * len(order) // _GROUPS)
        best = np.full(len(_SHIFTS), -np.inf)
        for centre in self.centres:
            forecast = self._modelled(centre, self.search_cap)
            lines = np.column_stack([forecast.terms, forecast.rise * self._movable, forecast.rise])
            groups = np.add.reduceat(lines[order], starts)
            sums = np.repeat(groups[None, :, :-2].cumsum(axis=1), len(_SHIFTS), axis=0)
            if own:
                sums[..., 0] += _SHIFTS[:, None] * error * groups[:, -2].cumsum()
            else:
                risks = np.add.reduceat(expected[order], starts) / np.diff([*starts, len(order)])
                moved = special.expit(special.logit(risks) + _SHIFTS[:, None] * _UNSEEN_LEVEL)
                sums[..., 0] += ((moved - risks) * groups[:, -1]).cumsum(axis=1)
            best = np.maximum(best, forecast.z_of(sums).max(axis=1))
        hoped = _BORDERLINE if own else _HOPED_Z
        weights = special.softmax(-(_SHIFTS**2 + ((best - hoped) / _WIDTH) ** 2) / 2)
        if not own:
            return float(min(weights @ _SHIFTS, 0) * _UNSEEN_LEVEL)
        shrinkage = 1 / (1 + (expected.std() / (_SPREAD * error + 1e-9)) ** 4)
        return float(min(weights @ _SHIFTS, 0) * error * shrinkage)

    def of_risk(self, centre: float | nc.Model, cap: float) -> nc.Forecast:
        """The forecast of the risk's test, at the blended `risk`."""
        forecast = self._modelled(centre, cap)
        return _moved(forecast, forecast.rise * (self.risk - self.expected))

    @cached_property
    def of_others(self) -> list[nc.Forecast]:
        """The forecast of each claim beside the risk."""
        learning, rows, found = self.learning, self.learning.rows, []
        for claim in learning.claims[1:]:
            risks = claim_model(learning, claim).fitted
            forecast = claim.forecast(nc.Plan(nc.EVERYONE), risks)
            if claim.name == "benefit":
                observed = rows.benefit(risks)
                gain = RAW_SHARE * (observed - rows.patients * (risks[0] - risks[1]))
                error = np.sqrt(np.abs(forecast.terms[:, 1]).sum()) / len(rows)
                hope = _OPTIMISM * error * rows.patients
                # Where the baseline treats, leaving a row untreated is the change.
                change = -gain - np.where(learning.baseline, -hope, hope)
                forecast = _moved(forecast, change, float((gain - hope) @ learning.baseline))
            found.append(forecast)
        return found

    def plans(self, rules: Sequence[nc.Rule]) -> list[nc.Plan]:
        """Give each rule the centre and cap with the best predicted z-score."""
        learning, weights = self.learning, self.learning.rows.upper
        choices = [(centre, cap) for centre in self.centres for cap in self.caps]
        forecasts = [self.of_risk(*choice) for choice in choices]
        columns = [np.column_stack([each.terms, each.rise * self.residual]) for each in forecasts]
        sums = np.split(learning.sums(rules, np.hstack(columns)), len(choices), axis=1)
        scores = np.empty((len(choices), len(rules)))
        for line, forecast, own in zip(scores, forecasts, sums, strict=True):
            # Where a rule's own rows contradict the model by more than chance, they are believed.
            misfit, noise = own[:, -1], NOISE * np.sqrt(own[:, 1])
            own[:, 0] += (1 - RAW_SHARE) * (misfit - misfit.clip(-noise, noise))
            line[:] = forecast.z_of(own[:, :-1])
        plans, equal = [], weights.min() == weights.max()
        for place, best in enumerate(scores.argmax(axis=0).tolist()):
            centre, cap = choices[best]
            if not equal:
                cap = min(cap, learning.rows.default_cap(learning.treats(rules[place])))
            z = scores.item(best, place)
            plans.append(nc.Plan(rules[place], centre=centre, cap=cap, predicted_z=z))
        return plans

    @cached_property
    def _movable(self) -> nc.Floats:
        """Each row's share in a change of the overall risk, which is even on the log-odds."""
        variance = self.expected * (1 - self.expected) + 1e-9
        shares: nc.Floats = variance / variance.mean()
        return shares

    def _modelled(self, centre: float | nc.Model, cap: float) -> nc.Forecast:
        if (centre, cap) not in self._forecasts:
            plan, risks = (
                nc.Plan(nc.EVERYONE, centre=centre, cap=cap),
                outcome_model(self.learning).fitted,
            )
            self._forecasts[centre, cap] = self.learning.claims[0].forecast(plan, risks)
        return self._forecasts[centre, cap]


def _moved(forecast: nc.Forecast, by_row: nc.Floats, in_all: float = 0.0) -> nc.Forecast:
    """The forecast with more expected of each treated row, and of any rule."""
    terms, offsets = forecast.terms.copy(), np.eye(forecast.terms.shape[1])[0] * in_all
    terms[:, 0] += by_row
    z_of = (lambda sums: forecast.z_of(sums + offsets)) if in_all else forecast.z_of
    return attrs.evolve(forecast, terms=terms, z_of=z_of)
