"""Each row's estimate of the fall in risk from treating patients like it. Never certified."""

import numpy as np

from nonnocere.arrays import Floats
from nonnocere.guarantee.weighting import Weighted, compact

_LARGEST_CORRECTION = 20.0
"""In a small study, the largest relative weight whose residual still corrects a prediction."""


def doubly_robust(rows: Weighted, if_control: Floats | float, if_treated: Floats | float) -> Floats:
    """The nominal benefit: predicted risks, corrected by each row's weighted residual."""
    effect = if_control - if_treated
    correction = weighted_residual(rows, rows.loss - if_control + rows.treated * effect)
    return rows.patient_share * (effect + (1 - 2.0 * rows.treated) * correction)


def weighted_residual(rows: Weighted, residual: Floats) -> Floats:
    """Residuals over the chance of the row's arm, and of its outcome being recorded.

    Where that chance is almost none beside the arm's share, the prediction is left uncorrected.
    """
    share, propensity = np.count_nonzero(rows.treated) / len(rows), compact(rows.propensity)
    recorded, most = compact(rows.recorded), max(_LARGEST_CORRECTION, np.sqrt(len(rows)))
    weights = np.zeros(len(rows))
    for arm, chance, usual in ((False, 1 - propensity, 1 - share), (True, propensity, share)):
        usable = (chance > usual / most * recorded) & (chance > 0)
        weight = np.divide(recorded, chance, out=np.zeros(len(usable)), where=usable)
        weights += weight * (rows.treated == arm)
    return weights * residual


def worst_case(rows: Weighted, risks: tuple[Floats, Floats] | None = None) -> Floats:
    """The paper's objective: the fall in L·W⁺, or its expectation under predicted `risks`.

    Patients who can never be in an arm count as losses in it.
    """
    costs = []
    for arm, chance in enumerate((1 - rows.propensity, rows.propensity)):
        upper = rows.design.weights(chance, rows.ratio, len(rows), rows.covariates).upper
        observed = (rows.loss & (rows.treated == arm)) * rows.recorded
        losses = observed if risks is None else chance * risks[arm]
        unseen = np.where(np.isfinite(rows.selection.upper), rows.selection.upper, 0.0)
        costs.append(np.multiply(losses, upper, out=unseen, where=np.isfinite(upper)))
    return costs[0] - costs[1]
