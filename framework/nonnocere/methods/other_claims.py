"""Predict the z-scores of the claims of benefit and of share, as `forecast` does for the risk."""

import attrs
import numpy as np

from nonnocere.arrays import Floats
from nonnocere.methods import benefit
from nonnocere.methods.forecast import RAW_SHARE, Forecast
from nonnocere.methods.risk_model import loss_model

_OPTIMISM = 1.0
"""Standard errors added to the mean benefit. The order matters only if some rule can pass, so it
may as well assume a benefit; with much more it would start at a rule too small to show one."""


@attrs.frozen(eq=False)
class ClaimForecast:
    """A claim's margin and its variance, each as a sum over the rows that a rule treats."""

    terms: Floats
    untreated: Floats
    """The two sums for a rule that treats nobody."""
    scale: float
    """How many rows test the claim for each learning row."""

    def z(self, sums: Floats) -> Floats:
        totals = sums + self.untreated
        z: Floats = totals[..., 0] * np.sqrt(self.scale / (np.abs(totals[..., 1]) + 1e-6))
        return z


def forecasts_of_claims(forecast: Forecast) -> list[ClaimForecast]:
    """One for each claim beside the risk."""
    learning, found = forecast.learning, []
    if learning.min_benefit is not None:
        found.append(_benefit(forecast, learning.min_benefit))
    if learning.max_share is not None:
        found.append(_share(forecast, learning.max_share))
    return found


def _benefit(forecast: Forecast, margin: float) -> ClaimForecast:
    learning, rows = forecast.learning, forecast.rows
    risks, patients = loss_model(learning).fitted, rows.patient_share
    expected, observed = patients * (risks[0] - risks[1]), benefit.doubly_robust(rows, *risks)
    gain, bias, variance = (
        expected + RAW_SHARE * (observed - expected),
        0.0 * patients,
        0.0 * patients,
    )
    for risk, chance, followed in zip(
        risks, (1 - rows.propensity, rows.propensity), rows.followed, strict=True
    ):
        chance = np.maximum(chance, 0.02)
        weights = rows.design.weights(chance, np.minimum(patients, 1e6), len(rows), rows.covariates)
        bias += risk * (1 - risk) * chance * (weights.upper - weights.lower)
        variance += risk * (1 - risk) * patients**2 / (chance * np.maximum(followed, 0.02))
    variance *= forecast.design_effect
    optimism = _OPTIMISM * np.sqrt(variance.sum()) / len(rows) * patients
    scale, replaced = learning.calibration_rows / len(rows), learning.baseline
    # Where the baseline treats, leaving a row untreated is the change.
    if_treated = np.column_stack([gain + optimism - bias, variance]) * ~replaced[:, None]
    if_not = np.column_stack([optimism - gain - bias, variance]) * replaced[:, None]
    worst_row = 2 * (rows.design.cluster_size or 1) / scale
    untreated = if_not.sum(axis=0) - np.array([margin * len(rows) + worst_row, 0.0])
    return ClaimForecast(if_treated - if_not, untreated, scale)


def _share(forecast: Forecast, limit: float) -> ClaimForecast:
    learning, rows = forecast.learning, forecast.rows
    upper = lower = rows.patient_share
    tested = learning.population_rows
    if not rows.design.sampled:
        upper, lower, tested = rows.selection.upper, rows.selection.lower, learning.calibration_rows
    spent = upper * (1 - limit) + lower * limit
    variance = limit * (1 - limit) * len(rows) * forecast.design_effect
    untreated = np.array([limit * lower.sum(), variance])
    return ClaimForecast(np.column_stack([-spent, 0 * spent]), untreated, tested / len(rows))
