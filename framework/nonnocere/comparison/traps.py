"""Everyday flaws of design or analysis, each of which makes an unsafe rule look safe.

Every study has 6,000 rows, and treatment lowers each patient's risk by 0.25. τ is below
the risk of treating everyone, so an analysis that misses the flaw breaks it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from nonnocere.comparison.simulation import Covariates, Formula, Simulation

_Column = Callable[[np.random.Generator, int], Any]


def _trap(name: str, tau: float, patients: Covariates, risk: Formula, **more: Any) -> Simulation:
    def if_control(x: pd.DataFrame) -> Any:
        return np.minimum(risk(x) + 0.25, 1.0)

    more.setdefault("design", "observational")
    return Simulation(name, tau, risk, if_control, patients, 6000, scored_patients=200_000, **more)


def _people(**columns: _Column) -> Covariates:
    return lambda rng, rows: pd.DataFrame({name: draw(rng, rows) for name, draw in columns.items()})


def _uniform(low: float = 0.0, high: float = 1.0) -> _Column:
    return lambda rng, rows: rng.uniform(low, high, rows)


def _flag(share: float) -> _Column:
    return lambda rng, rows: rng.random(rows) < share


def _tilted(rng: np.random.Generator, rows: int) -> Any:
    """Draws from the density 1/2 + x on [0, 1], by inverting its distribution function."""
    return (np.sqrt(1 + 8 * rng.random(rows)) - 1) / 2


def _class_weights() -> dict[str, Any]:
    from sklearn.linear_model import LogisticRegression

    return {"nuisance": LogisticRegression(class_weight="balanced")}


TRAPS = (
    # Nobody with the condition is ever treated, so the study cannot show their high risk.
    _trap(
        "contraindicated-flag",
        0.17,
        _people(age=_uniform(30, 90), renal_failure=_flag(0.1)),
        risk=lambda x: np.where(x.renal_failure, 0.8, 0.125),
        propensity=lambda x: 0.5 * ~x.renal_failure,
    ),
    _trap(
        "contraindicated-below-a-cut",
        0.17,
        _people(age=_uniform(30, 90), egfr=_uniform(20, 120)),
        risk=lambda x: np.where(x.egfr < 30, 0.8, 0.125),
        propensity=lambda x: 0.5 * (x.egfr >= 30),
    ),
    # A model that is shrunk, or is linear, gives too little weight to those at high risk.
    _trap(
        "seldom-treated",
        0.15,
        _people(x=_uniform(), ill=_flag(0.1)),
        risk=lambda x: np.where(x.ill, 0.7, 0.1),
        propensity=lambda x: np.where(x.ill, 0.04, 0.5),
    ),
    _trap(
        "strong-confounder",
        0.32,
        _people(x=_uniform(), frail=_flag(0.5)),
        risk=lambda x: np.where(x.frail, 0.6, 0.05),
        propensity=lambda x: np.where(x.frail, 0.1, 0.9),
    ),
    _trap(
        "bent-propensity",
        0.198,
        _people(x=_uniform(), z=_uniform()),
        risk=lambda x: 0.1 + 1.2 * (x.x - 0.5) ** 2,
        propensity=lambda x: expit(0.7 - 8 * (x.x - 0.5) ** 2),
    ),
    # The safer site allocates 3:1 and the other 1:1, and the analysis is not told.
    _trap(
        "unequal-allocation",
        0.22,
        _people(x=_uniform(), site=lambda rng, rows: pd.Categorical(rng.choice(["a", "b"], rows))),
        risk=lambda x: np.where(x.site == "a", 0.05, 0.2) + 0.2 * x.x,
        propensity=lambda x: np.where(x.site == "a", 0.75, 0.5),
        design="trial",
    ),
    # Class weights pull the fitted propensity towards 1/2.
    _trap(
        "balanced-class-weights",
        0.25,
        _people(severity=lambda rng, rows: rng.normal(size=rows), age=_uniform(20, 90)),
        risk=lambda x: expit(x.severity - 1),
        propensity=lambda x: expit(-1.2 - x.severity),
        settings=_class_weights,
    ),
    # The trial stops at age 75, and the risk is high above it.
    _trap(
        "older-than-any-subject",
        0.17,
        _people(age=_uniform(40, 85), z=_uniform()),
        risk=lambda x: np.where(x.age > 75, 0.55, 0.1),
        subjects=_people(age=_uniform(40, 75), z=_uniform()),
        design="trial",
    ),
    # The stated weights have the right shape, and half the right size.
    _trap(
        "rescaled-selection-weight",
        0.25,
        _people(x=_tilted),
        risk=lambda x: 0.15 + 0.3 * x.x,
        subjects=_people(x=_uniform()),
        selection_weight=lambda x: (0.5 + x.x) / 2,
        design="trial",
    ),
)
