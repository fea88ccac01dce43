"""A sparse logistic model of each arm's risk, to order rules, centre tests and estimate benefit.

The log-odds are a sum of a few effects. Each is an average, weighted by posterior probability,
over every covariate, shape (a slope, a bend, a step or a level) and arm (both, or one alone). This
is the "sum of single effects" of Wang, Sarkar, Carbonetto and Stephens (2020), fitted by
reweighted least squares. Averaging shrinks what is doubtful, so a rule that is picked for its low
predicted risk is not flattered by having been picked. A second round lets the next strongest
covariates act differently on the two sides of the strongest.
"""

import attrs
import numpy as np
import pandas as pd
from scipy import sparse, special

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.checks.dependence import worth_of_rows
from nonnocere.guarantee.learning import Learning
from nonnocere.guarantee.weighting import Weighted
from nonnocere.methods.shapes import BINS, Shapes, gated, shapes_of

_ARM_PRIOR = np.array([0.5, 0.15, 0.35])
"""The prior chance that an effect acts in both arms, in controls alone, or in the treated alone."""
_ARMS = np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])
_NEGLIGIBLE = 0.02
"""An effect on the log-odds that is smaller joins the intercept, which makes predicting faster."""
_EFFECTS = 8
"""The most effects in a model. More suit the "additive" benchmark, and cost time in all."""
_SWEEPS, _MOST_SWEEPS = 2, 6
"""How often each effect is refitted in a round, and at most. More trade time for a closer fit."""
_PARTNERS = 3
"""How many covariates may interact with the strongest. The "interaction" benchmark needs one."""
_ODDS_OF_NO_EFFECT = 0.5
"""Prior odds that an effect is absent. Higher odds resist "50 noise covariates" and shrink more."""
_EVIDENCE_FOR_ANOTHER = 0.7
"""The Bayes factor that the last effect needs before another is tried. Lower costs time."""

_Binned = tuple[Shapes, Ints]


@attrs.frozen(eq=False)
class RiskModel:
    """Log-odds as an intercept for each arm plus one table look-up for each covariate."""

    intercepts: Floats
    tables: list[tuple[Shapes, Floats]]
    fitted: tuple[Floats, Floats]
    """The risk of each learning row as a control and if treated."""

    def predict(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        """The same for any rows."""
        log_odds = np.repeat(self.intercepts[:, None], len(frame), axis=1)
        for shapes, table in self.tables:
            log_odds += table.take(shapes.bin(frame), axis=1)
        risks = special.expit(log_odds, out=log_odds)
        return risks[0], risks[1]


@attrs.frozen(eq=False)
class ArmRisk:
    """A risk model's prediction in one arm, in the form of a centre."""

    model: RiskModel
    treated: bool

    def predict(self, frame: pd.DataFrame) -> Floats:
        return self.model.predict(frame)[self.treated]


def arm_risks(learning: Learning, model: RiskModel) -> tuple[ArmRisk, ArmRisk]:
    """The model's two centres, the same objects at every τ and Γ so that each is applied once."""
    return learning.once(model, lambda: (ArmRisk(model, False), ArmRisk(model, True)))


def loss_model(learning: Learning) -> RiskModel:
    """The model of the loss, fitted once for every τ and Γ."""
    return learning.once("loss model", lambda: _model_of(learning, learning.rows.loss))


def outcome_model(learning: Learning) -> RiskModel:
    """The same for the outcome that τ limits."""
    if learning.rows.outcome is learning.rows.loss:
        return loss_model(learning)
    return learning.once("harm model", lambda: _model_of(learning, learning.rows.outcome))


def row_worth(rows: Weighted, outcome: Bools) -> Floats:
    """What each row's outcome is worth, in independent rows."""
    means = np.bincount(rows.treated, outcome, 2) / np.maximum(
        np.bincount(rows.treated, None, 2), 1
    )
    return worth_of_rows(outcome - means[rows.treated.astype(np.intp)], rows.cluster)


def _model_of(learning: Learning, outcome: Bools) -> RiskModel:
    rows = learning.rows
    # An early event is recorded more surely than a survival to the horizon, so it counts for less.
    recorded = rows.recorded * np.where(rows.treated, rows.followed[1], rows.followed[0])
    worth = recorded * row_worth(rows, outcome)
    return fit_risk_model(learning.predictors, rows.treated, outcome, worth)


def fit_risk_model(
    covariates: pd.DataFrame, treated: Bools, outcome: Bools, worth: Floats | float = 1.0
) -> RiskModel:
    """Fit the model on rows that each count as `worth` independent rows."""
    found = [shapes_of(covariates, name) for name in sorted(covariates.columns)]
    fit = _Fit(found, treated, outcome, worth).run()
    found += _interactions(found, fit.tables()[1])
    fit = _Fit(found, treated, outcome, worth, start=fit).run()
    tables = fit.tables()
    log_odds, kept = np.repeat(fit.intercepts[:, None], len(treated), axis=1), []
    intercepts = fit.intercepts.copy()
    for index, (shape, codes) in enumerate(found):
        table = tables[:, index]
        effect = table.take(codes, axis=1)
        log_odds += effect
        if np.ptp(table, axis=1).max() > _NEGLIGIBLE and effect.std(axis=1).max() > _NEGLIGIBLE:
            kept.append((shape, table))
        else:
            intercepts += effect.mean(axis=1)
    risks = special.expit(log_odds)
    return RiskModel(intercepts, kept, (risks[0], risks[1]))


def _interactions(found: list[_Binned], tables: Floats) -> list[_Binned]:
    """The next strongest covariates, each on either side of the strongest one's mean effect."""
    effects = [table[codes] for table, (_, codes) in zip(tables, found, strict=True)]
    first, *partners = np.argsort([-effect.std() for effect in effects], kind="stable")
    leader, leader_codes = found[first]
    safer = tables[first] < effects[first].mean()
    return [
        (shape.within(leader, side, codes[inside]), gated(codes, inside))
        for side in (safer, ~safer)
        if 0 < (inside := side[leader_codes]).sum() < len(inside)
        for shape, codes in (found[index] for index in partners[:_PARTNERS])
    ]


class _Fit:
    """The state of the fit. Rows enter only through their sums in each arm, covariate and bin."""

    def __init__(
        self,
        found: list[_Binned],
        treated: Bools,
        outcome: Bools,
        worth: Floats | float,
        start: "_Fit | None" = None,
    ) -> None:
        shapes, codes = [shape for shape, _ in found], np.array([code for _, code in found])
        count, size = codes.shape
        self.arm, self.outcome = treated.astype(np.intp), outcome.astype(np.float64)
        self.worth = np.broadcast_to(worth, size)
        cells = codes.T + np.arange(count) * BINS + self.arm[:, None] * (count * BINS)
        self.cells = sparse.csr_array(
            (np.ones(cells.size), cells.ravel(), np.arange(size + 1) * count),
            shape=(size, 2 * count * BINS),
        )
        self.rows = self.cells.T
        self.basis = np.array([shape.basis for shape in shapes])
        prior = np.array([shape.prior for shape in shapes])
        with np.errstate(divide="ignore"):
            self.log_prior = np.log(prior[:, None, :] * _ARM_PRIOR[:, None] / count)
        events, rows = (np.bincount(self.arm, v * self.worth, 2) for v in (self.outcome, 1))
        self.intercepts = special.logit((events + 0.5) / (rows + 1))
        self.effects: list[tuple[Floats, Floats]] = []
        self.total = np.zeros(size)
        if start is not None:
            added = np.zeros((2, count - len(start.basis), BINS))
            self.effects = [(np.hstack([table, added]), values) for table, values in start.effects]
            self.intercepts, self.total = start.intercepts, start.total

    def run(self) -> "_Fit":
        for sweep in range(1, _MOST_SWEEPS + 1):
            before = self.intercepts, self.total.copy(), list(self.effects)
            self._sweep()
            if not self._step_back(*before) and sweep >= _SWEEPS:
                break
        return self

    def _step_back(
        self, intercepts: Floats, total: Floats, effects: list[tuple[Floats, Floats]]
    ) -> bool:
        """Undo part of a sweep if it overshot, as one does where a small group is at high risk."""
        old, new = intercepts[self.arm] + total, self.intercepts[self.arm] + self.total

        def likelihood(step: float) -> float:
            log_odds = old + step * (new - old)
            return float(self.worth @ (self.outcome * log_odds - np.logaddexp(0, log_odds)))

        if likelihood(0.75) < likelihood(1.0) + 1:
            return False
        step = max((0.75, 0.5, 0.25, 0.1), key=likelihood)
        self.intercepts = intercepts + step * (self.intercepts - intercepts)
        self.total = total + step * (self.total - total)
        for index, (table, values) in enumerate(self.effects):
            was = effects[index] if index < len(effects) else (0 * table, 0 * values)
            self.effects[index] = (
                was[0] + step * (table - was[0]),
                was[1] + step * (values - was[1]),
            )
        return True

    def tables(self) -> Floats:
        """Each arm's, covariate's and bin's share of the log-odds."""
        return sum((table for table, _ in self.effects), np.zeros((2, len(self.basis), BINS)))

    def _sweep(self) -> None:
        """Refit each effect on what the others leave, and add effects while there is evidence."""
        risk = special.expit(self.intercepts[self.arm] + self.total)
        weight = np.maximum(risk * (1 - risk), 0.01)
        target = self.total + self.intercepts[self.arm] + (self.outcome - risk) / weight
        weight *= self.worth
        arm_weight = np.bincount(self.arm, weight, 2) + 1e-9
        binned = self._binned(weight)
        means = binned @ self.basis / arm_weight[:, None]
        information = _ARMS @ np.maximum(binned @ self.basis**2 - means**2 * arm_weight[:, None], 0)
        variance = 1 / (information + 1)  # the prior on a coefficient is standard normal
        log_evidence = self.log_prior + 0.5 * np.log(variance)
        for index in range(_EFFECTS):
            if index < len(self.effects):
                self.total -= self.effects[index][1]
            residual = weight * (target - self.total)
            arm_residual = np.bincount(self.arm, residual, 2)
            scores = _ARMS @ (self._binned(residual) @ self.basis - means * arm_residual[:, None])
            evidence = log_evidence + 0.5 * scores**2 * variance
            peak = max(evidence.max(), 0.0)
            posterior = np.exp(evidence - peak)
            support, nothing = posterior.sum(), np.exp(-peak)
            coefficients = _ARMS.T @ (
                posterior * scores * variance / (support + nothing * _ODDS_OF_NO_EFFECT)
            )
            table = (coefficients @ self.basis.transpose(0, 2, 1)).transpose(1, 0, 2)
            values = self.cells @ table.ravel()
            self.total += values
            self.effects[index : index + 1] = [(table, values)]
            if index == len(self.effects) - 1 and support < nothing * _EVIDENCE_FOR_ANOTHER:
                break
        self.intercepts = np.bincount(self.arm, weight * (target - self.total), 2) / arm_weight

    def _binned(self, values: Floats) -> Floats:
        sums: Floats = (self.rows @ values).reshape(2, -1, BINS).transpose(1, 0, 2)
        return sums
