"""A logistic model of each arm's risk, to order rules, centre tests and estimate benefit.

`effects` fits it. A second round adds interactions: the next strongest covariates on the two sides
of the strongest, and any pair that matters together though neither does alone.
"""

import attrs
import numpy as np
import pandas as pd
from scipy import special

from nonnocere.arrays import Bools, Floats
from nonnocere.checks.dependence import worth_of_rows
from nonnocere.guarantee.learning import Learning
from nonnocere.guarantee.weighting import Weighted
from nonnocere.methods.effects import Binned, Effects
from nonnocere.methods.shapes import BINS, Shapes, gated, shapes_of

_NEGLIGIBLE = 0.02
"""An effect on the log-odds that is smaller joins the intercept, which makes predicting faster."""
_PARTNERS = 3
"""How many covariates may interact with the strongest. The "interaction" benchmark needs one."""
_CROSSING_EVIDENCE = 4.0
"""The χ² that a pair needs, beyond the best that chance gives. "crossed" has over 40."""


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

    @property
    def fitted(self) -> Floats:
        return self.model.fitted[self.treated]


@attrs.frozen(eq=False)
class SharpCentre:
    """0 where the treated risk is under the limit 1/(1 + Γ), and 1 elsewhere.

    Under hidden confounding no other centre gives a lower worst case (Dorn and Guo, 2023).
    """

    model: RiskModel
    limit: float

    def predict(self, frame: pd.DataFrame) -> Floats:
        return np.where(self.model.predict(frame)[1] > self.limit, 1.0, 0.0)

    @property
    def fitted(self) -> Floats:
        return np.where(self.model.fitted[1] > self.limit, 1.0, 0.0)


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
    fit = Effects(found, treated, outcome, worth).begin()
    found += _interactions(found, fit.tables()[1]) + _crossings(found, fit)
    fit = Effects(found, treated, outcome, worth, start=fit).finish()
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


def evidence_of_effects(covariates: pd.DataFrame, outcome: Bools) -> float:
    """The log Bayes factor that these covariates have many small effects on the controls' risk."""
    found = [shapes_of(covariates, name) for name in sorted(covariates.columns)]
    return Effects(found, np.zeros(len(outcome), np.bool_), outcome, 1.0).small_effects()[0]


def _interactions(found: list[Binned], tables: Floats) -> list[Binned]:
    """The next strongest covariates, each on either side of the strongest one's mean effect."""
    effects = [table[codes] for table, (_, codes) in zip(tables, found, strict=True)]
    first, *partners = np.argsort([-effect.std() for effect in effects], kind="stable")
    safer = tables[first] < effects[first].mean()
    return _on_each_side(found[first], safer, [found[index] for index in partners[:_PARTNERS]])


def _crossings(found: list[Binned], fit: Effects) -> list[Binned]:
    """Two covariates whose halves matter together among the treated, though neither does alone."""
    rows, residual = fit.arm == 1, fit.worth * (fit.outcome - fit.risk())
    if len(found) < 2 or not rows.any():
        return []
    lower = [np.bincount(codes, minlength=BINS).cumsum() <= 0.52 * len(codes) for _, codes in found]
    lower = [half | (np.arange(BINS) == 0) for half in lower]
    sides = np.array(
        [half[codes[rows]] for half, (_, codes) in zip(lower, found, strict=True)], float
    )
    sides -= sides.mean(axis=1, keepdims=True)
    weighted = sides * residual[rows]
    scores = np.triu((weighted @ sides.T) ** 2 / (weighted**2 @ (sides**2).T + 1e-3), 1)
    if scores.max() < 4 * np.log(len(found)) + _CROSSING_EVIDENCE:
        return []
    first, second = np.unravel_index(scores.argmax(), scores.shape)
    return _on_each_side(found[first], lower[first], [found[second]])


def _on_each_side(leader: Binned, half: Bools, partners: list[Binned]) -> list[Binned]:
    return [
        (shape.within(leader[0], side, codes[inside]), gated(codes, inside))
        for side in (half, ~half)
        if 0 < (inside := side[leader[1]]).sum() < len(inside)
        for shape, codes in partners
    ]
