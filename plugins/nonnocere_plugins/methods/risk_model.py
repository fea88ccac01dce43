"""A logistic model of each arm's risk, to order rules, centre tests and estimate benefit.

`effects` fits it. If two covariates then seem to matter together, it is fitted again with a term
for that pair.
"""

import attrs
import numpy as np
import pandas as pd
from scipy import special

import nonnocere as nc
from nonnocere_plugins.methods.bins import BINS, binned_once
from nonnocere_plugins.methods.effects import Effects, Outcomes
from nonnocere_plugins.methods.pairing import interacting_pair
from nonnocere_plugins.methods.ridge import Ridge
from nonnocere_plugins.methods.shapes import Pair, Singles

_NEGLIGIBLE = 0.02
"""An effect on the log-odds that is smaller joins the intercept, which makes predicting faster."""
_HOPE = 0.35
"""How far below the controls' log-odds the treated's are expected to lie, where no row shows it."""
_DOUBT = 0.5
"""The prior standard deviation of the weight on an outside model. Less trusts it more."""


@attrs.frozen(eq=False)
class RiskModel:
    """Log-odds as an intercept for each arm plus one table look-up for each covariate."""

    intercepts: nc.Floats
    tables: list[tuple[tuple[nc.Bins, ...], nc.Floats]]
    """Each arm's effect in each bin of one covariate, or of two."""
    fitted: tuple[nc.Floats, nc.Floats]
    """The risk of each learning row as a control and if treated."""

    def predict(
        self, frame: pd.DataFrame | nc.Encoded, arms: tuple[int, ...] = (0, 1)
    ) -> nc.Floats:
        """The same for any rows, with one line for each of these arms."""
        rows = nc.Encoded.of(frame)
        log_odds = np.repeat(self.intercepts[arms, None], len(rows), axis=1)
        for covariates, table in self.tables:
            cells = _cells([rows.codes(bins) for bins in covariates])
            for line, arm in zip(log_odds, arms, strict=True):
                line += table[arm].take(cells)
        risks: nc.Floats = special.expit(log_odds, out=log_odds)
        return risks


@attrs.frozen(eq=False)
class ArmRisk:
    """A risk model's prediction in one arm, in the form of a centre."""

    model: RiskModel
    treated: bool

    def predict(self, frame: pd.DataFrame | nc.Encoded) -> nc.Floats:
        return self.model.predict(frame, (int(self.treated),)).ravel()

    predict_encoded = predict

    @property
    def fitted(self) -> nc.Floats:
        return self.model.fitted[self.treated]


@attrs.frozen(eq=False)
class SharpCentre:
    """0 where the treated risk is under the limit 1/(1 + Γ), and 1 elsewhere.

    Under hidden confounding no other centre gives a lower worst case (Dorn and Guo, 2023).
    """

    model: RiskModel
    limit: float

    def predict(self, frame: pd.DataFrame | nc.Encoded) -> nc.Floats:
        return np.where(self.model.predict(frame, (1,))[0] > self.limit, 1.0, 0.0)

    predict_encoded = predict

    @property
    def fitted(self) -> nc.Floats:
        return np.where(self.model.fitted[1] > self.limit, 1.0, 0.0)


def arm_risks(learning: nc.Learning, model: RiskModel) -> tuple[ArmRisk, ArmRisk]:
    """The model's two centres, the same objects at every τ and Γ so that each is applied once."""
    return learning.once(model, lambda: (ArmRisk(model, False), ArmRisk(model, True)))


def loss_model(learning: nc.Learning) -> RiskModel:
    """The model of the loss, fitted once for every τ and Γ."""
    rows, outside = learning.rows, learning.outside.loss if learning.outside else None
    return learning.once(
        "loss model", lambda: _of(learning, rows.loss, rows.loss_worth, outside, _HOPE)
    )


def outcome_model(learning: nc.Learning) -> RiskModel:
    """The same for the outcome that τ limits."""
    if (rows := learning.rows).outcome is rows.loss:
        return loss_model(learning)
    outside = learning.outside.outcome if learning.outside else None
    return learning.once(
        "harm model", lambda: _of(learning, rows.outcome, rows.outcome_worth, outside, 0)
    )


def claim_model(learning: nc.Learning, claim: nc.Claim) -> RiskModel:
    """The same for the outcome of any claim, such as a side effect."""
    if (rows := claim.rows).outcome is rows.loss:
        return loss_model(learning)
    key = "model", rows.outcome.tobytes(), rows.outcome_worth.tobytes()
    return learning.once(key, lambda: _of(learning, rows.outcome, rows.outcome_worth, None, 0))


def _of(
    learning: nc.Learning,
    outcome: nc.Bools,
    worth: nc.Floats,
    outside: nc.Floats | None,
    hope: float,
) -> RiskModel:
    """A model of the learning rows, on top of as much of the outside rows' as they support."""
    rows, own = learning.encoded_predictors, learning.rows.treated
    if learning.outside is None or outside is None:
        return _in_both_arms(rows, own, outcome, worth, hope)
    earlier = _in_both_arms(learning.outside.encoded, learning.outside.treated, outside, 1.0, hope)
    scores = special.logit(earlier.predict(rows))
    scores -= (centres := scores.mean(axis=1, keepdims=True))
    slope = _support(np.where(own, scores[1], scores[0]), own, outcome, worth)
    model = _in_both_arms(
        rows, own, outcome, worth, hope, slope * np.where(own, scores[1], scores[0])
    )
    intercepts = model.intercepts + slope * (earlier.intercepts - centres[:, 0])
    if not own.any():  # the outside rows' own effect of treatment, if they show one
        intercepts[1] += hope + centres[1, 0] - centres[0, 0]
    tables = model.tables + [(bins, slope * table) for bins, table in earlier.tables]
    risks = RiskModel(intercepts, tables, model.fitted).predict(rows)
    return RiskModel(intercepts, tables, (risks[0], risks[1]))


def _in_both_arms(
    rows: nc.Encoded,
    treated: nc.Bools,
    outcome: nc.Bools | nc.Floats,
    worth: nc.Floats | float,
    hope: float,
    offset: nc.Floats | float = 0.0,
) -> RiskModel:
    """A model in which an arm with no rows is like the other, but for the `hope` of a benefit."""
    if treated.any() and not treated.all():
        return fit_risk_model(rows, treated, outcome, worth, offset)
    one = fit_risk_model(rows, np.ones_like(treated), outcome, worth, offset)
    shifts = np.array([hope, 0.0]) if treated.any() else np.array([0.0, -hope])
    risks = special.expit(special.logit(one.fitted[1]) + shifts[:, None])
    tables = [(bins, table[[1, 1]]) for bins, table in one.tables]
    return RiskModel(one.intercepts[1] + shifts, tables, (risks[0], risks[1]))


def _support(score: nc.Floats, treated: nc.Bools, outcome: nc.Bools, worth: nc.Floats) -> float:
    """The slope of these rows' log-odds on an outside score, with a prior around 1."""
    arm, slope = treated.astype(np.intp), 1.0
    events, sizes = np.bincount(arm, worth * outcome, 2), np.bincount(arm, worth, 2)
    intercepts = special.logit((events + 0.5) / (sizes + 1))
    for _ in range(6):
        risk = special.expit(intercepts[arm] + slope * score)
        weight, residual = worth * risk * (1 - risk), worth * (outcome - risk)
        totals = np.bincount(arm, weight, 2) + 1e-3
        means = np.bincount(arm, weight * score, 2) / totals
        centred = score - means[arm]
        pull = residual @ centred + (1 - slope) / _DOUBT**2
        step = float(np.clip(pull / (weight @ centred**2 + _DOUBT**-2), -0.5, 0.5))
        intercepts += np.clip(np.bincount(arm, residual, 2) / totals - step * means, -1, 1)
        slope += step
    return slope


def fit_risk_model(
    covariates: pd.DataFrame | nc.Encoded,
    treated: nc.Bools,
    outcome: nc.Bools | nc.Floats,
    worth: nc.Floats | float = 1.0,
    offset: nc.Floats | float = 0.0,
) -> RiskModel:
    """Fit the model on rows that each count as `worth` independent rows."""
    binned, arm = binned_once(covariates), treated.astype(np.intp)
    rows = Outcomes(
        arm, outcome.astype(np.float64), np.zeros(len(arm)) + worth, np.zeros(len(arm)) + offset
    )
    singles, ridge = Singles(binned, arm), Ridge(binned, arm)
    fit = Effects(rows, singles, ridge, None)
    if (pair := interacting_pair(binned, rows, fit)) is not None:
        fit = Effects(rows, singles, ridge, Pair(binned, arm, singles, pair))
    fit.finish()
    tables, shares = fit.tables(), binned.counts / len(arm)
    means = (tables * shares).sum(axis=2)
    matters = (((tables - means[..., None]) ** 2 * shares).sum(axis=2) > _NEGLIGIBLE**2).any(axis=0)
    terms: list[tuple[tuple[int, ...], nc.Floats]] = [
        ((i,), tables[:, i]) for i in range(len(binned))
    ]
    terms += [] if pair is None else [(pair, fit.pair_table())]
    log_odds, kept = np.repeat(fit.intercepts[:, None], len(arm), axis=1), []
    for places, table in terms:
        log_odds += table.reshape(2, -1).take(_cells([binned.codes[i] for i in places]), axis=1)
        if len(places) > 1 or matters[places[0]]:
            by_bin = table[np.ix_((0, 1), *(binned.cells[i] for i in places))]
            kept.append((tuple(binned.bins[i] for i in places), by_bin))
    risks = special.expit(log_odds)
    return RiskModel(fit.intercepts + means @ ~matters, kept, (risks[0], risks[1]))


def evidence_of_effects(covariates: pd.DataFrame | nc.Encoded, outcome: nc.Bools) -> float:
    """The log Bayes factor that these covariates have many small effects on the controls' risk."""
    risk = (outcome.sum() + 0.5) / (len(outcome) + 1)
    ridge = Ridge(binned_once(covariates), np.zeros(len(outcome), np.intp))
    worth = 1.0 if outcome.dtype == np.bool_ else risk * (1 - risk) / (outcome.var() + 1e-3)
    return ridge.fit(np.full(len(outcome), worth * risk * (1 - risk)), worth * (outcome - risk))[0]


def _cells(codes: list[nc.Codes]) -> nc.Ints:
    """Each row's place in a table over the bins of one covariate, or of two."""
    cells = codes[0].astype(np.intp)
    return cells if len(codes) == 1 else cells * BINS + codes[1]
