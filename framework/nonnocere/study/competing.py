"""Notice a treatment that prevents the loss by bringing a competing event first."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.study.losses import Losses

if TYPE_CHECKING:
    from nonnocere.study.study import Study

_FALSE_ALARM = 0.005
_LEAST_CHANCE = 0.01
"""A fitted propensity is kept this far from 0 and 1, which trades a little bias for variance."""
_MOST_FITTED = 20_000


def raised_by_treatment(
    study: "Study", losses: Losses, treated: Bools, kept: Bools, cluster: pd.Series | None
) -> str | None:
    """A sentence if the competing event is more common under treatment, beyond chance.

    All but `study` are of the rows before any was dropped, as those show the censoring.
    """
    from scipy.special import stdtrit

    if losses.competing is None:
        return None
    weights, own = np.empty(len(treated)), _weights(study)
    units = np.arange(len(treated))
    if cluster is not None:
        units = pd.factorize(cluster, use_na_sentinel=False)[0]
    risks, influence, spread, counts = [], np.zeros(len(treated)), 0.0, []
    for arm in (False, True):
        rows = treated == arm
        weights[rows & kept] = own[study.treatment == arm]
        weights[rows & ~kept] = own[study.treatment == arm].mean()
        if not weights[rows].any():
            return None
        risk, influence[rows] = cumulative_incidence(losses, rows, weights[rows])
        risks.append(risk)
        seen = influence[rows] @ influence[rows] / (risk * (1 - risk)) if 0 < risk < 1 else 0
        spread += max(1 / _effective(weights[rows]), float(seen))
        counts.append(_effective(np.bincount(units[rows], weights[rows]).astype(np.float64)))
    if min(counts) < 2:
        return None
    by_unit = np.bincount(units, np.where(treated, influence, -influence))
    sandwich = float(by_unit @ by_unit) / (1 - 1 / min(counts))
    # With few events the sandwich is too small, so it is floored by the variance under no effect:
    # p(1 - p) times `spread`, the sum over arms of 1 / the rows left by weighting and censoring.
    pooled = float(np.average(risks, weights=np.bincount(treated)))
    variance = max(sandwich, pooled * (1 - pooled) * spread)
    if risks[1] - risks[0] <= stdtrit(min(counts) - 1, 1 - _FALSE_ALARM) * np.sqrt(variance):
        return None
    return (
        f"Treatment seems to raise the competing event ({losses.labels['competing']}): by the "
        f"horizon its estimated risk is {risks[1]:.1%} if treated and {risks[0]:.1%} if not. Those "
        "patients count as free of the bad outcome, so a rule can look safe by harming them. "
        "Consider counting it as a bad outcome, by listing it in loss_value (--loss-value)."
    )


def cumulative_incidence(losses: Losses, rows: Bools, weights: Floats) -> tuple[float, Floats]:
    """The Aalen-Johansen risk of the competing event by the horizon, and each row's influence.

    The risk is the sum over times of S(t-) h(t), where h is the competing event's hazard and S is
    the chance of no event of either kind. An influence is the row's weight times the derivative
    of the risk by that weight.
    """
    assert losses.follow_up is not None
    assert losses.competing is not None
    place: Ints = np.unique(losses.follow_up[rows], return_inverse=True)[1]
    competing = losses.competing[rows]
    either = competing | losses.lost[rows]
    at_risk = np.maximum(np.bincount(place, weights)[::-1].cumsum()[::-1], np.finfo(float).tiny)
    hazard, total = (np.bincount(place, weights * ended) / at_risk for ended in (competing, either))
    before = np.cumprod(np.r_[1, 1 - total[:-1]])
    risk = np.cumsum(before * hazard)
    later = np.divide(risk[-1] - risk, 1 - total, out=np.zeros_like(risk), where=total < 1)
    expected = np.cumsum((before * hazard - later * total) / at_risk)
    seen = (before[place] * competing - later[place] * either) * weights / at_risk[place]
    return float(risk[-1]), seen - weights * expected[place]


def _weights(study: "Study") -> Floats:
    """Weights that make each arm stand for all the subjects."""
    chance = study.propensity
    if chance is None:
        chance = 0.5 if study.design == "trial" else _fitted_propensity(study)
    weights: Floats = 1 / np.where(study.treatment, chance, 1 - chance)
    return weights if study.sample_weight is None else weights * study.sample_weight


def _fitted_propensity(study: "Study") -> Floats:
    from sklearn.linear_model import LogisticRegression

    from nonnocere.estimators.classifier import Classifier

    frame = pd.concat([study.covariates, study.adjust_for], axis=1)
    rows = np.sort(np.random.default_rng(0).permutation(len(study))[:_MOST_FITTED])
    learner = Classifier(LogisticRegression(max_iter=1000))
    chances = learner.fit(frame.take(rows), study.treatment[rows], 0).predict(frame)
    return np.clip(np.asarray(chances, np.float64), _LEAST_CHANCE, 1 - _LEAST_CHANCE)


def _effective(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))
