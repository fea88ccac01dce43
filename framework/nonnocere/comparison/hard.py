"""Studies in which the safe patients are hard to find or to certify, though the design is sound.

The covariates x1, x2, ... are uniform on [0, 1]. Each line gives τ, the risk if treated, and the
risk as a control.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from nonnocere.comparison.simulation import Covariates, Formula, Simulation


def uniform(columns: int) -> Covariates:
    """Patients with this many covariates, each uniform on [0, 1]."""

    def patients(rng: np.random.Generator, rows: int) -> pd.DataFrame:
        names = [f"x{index + 1}" for index in range(columns)]
        return pd.DataFrame(rng.random((rows, columns)), columns=names)

    return patients


def _hard(
    name: str, tau: float, if_treated: Formula, if_control: Formula, columns: int = 5, **more: Any
) -> Simulation:
    return Simulation(name, tau, if_treated, if_control, uniform(columns), **more)


def _slope(x: pd.DataFrame) -> Any:
    return 0.05 + 0.45 * x.x1


def _sum(x: pd.DataFrame) -> Any:
    return 2 * x.x1 + 1.5 * x.x2 + x.x3 + 0.7 * x.x4


HARD = (
    _hard("jump", 0.15, lambda x: np.where(x.x1 < 0.4, 0.08, 0.5), lambda x: 0.6),
    _hard("u-shape", 0.2, lambda x: 0.05 + 2.4 * (x.x1 - 0.5) ** 2, lambda x: 0.7),
    _hard(
        "interaction",
        0.2,
        lambda x: np.where((x.x1 < 0.5) & (x.x2 > 0.4), 0.08, 0.5),
        lambda x: 0.6,
    ),
    _hard(
        "crossed", 0.2, lambda x: np.where((x.x1 < 0.5) == (x.x2 < 0.5), 0.1, 0.5), lambda x: 0.6
    ),
    _hard(
        "additive", 0.2, lambda x: expit(_sum(x) - 3.6), lambda x: expit(_sum(x) - 2.6), columns=10
    ),
    _hard("50-noise-covariates", 0.2, _slope, lambda x: 0.6, columns=51),
    _hard("harmful", 0.3, lambda x: _slope(x) + 0.05, _slope),
    _hard("harmful-for-half", 0.4, lambda x: 0.25, lambda x: np.where(x.x2 < 0.5, 0.45, 0.12)),
    _hard(
        "harmful-for-most",
        0.2,
        lambda x: np.where((x.x1 < 0.45) & (x.x2 > 0.55), 0.08, 0.7),
        lambda x: 0.35,
    ),
    _hard("rare-loss", 0.02, lambda x: 0.002 + 0.08 * x.x1**2, lambda x: 0.08, rows=8000),
    _hard(
        "fitted-propensity",
        0.2,
        _slope,
        lambda x: 0.6,
        design="observational",
        propensity=lambda x: expit(2.5 * (x.x2 - 0.5) - 2 * (x.x1 - 0.5)),
    ),
    _hard("small-300-all-safe", 0.3, lambda x: 0.15 + 0.1 * x.x1, lambda x: 0.4, rows=300),
    _hard("small-600-all-safe", 0.25, lambda x: 0.15 + 0.1 * x.x1, lambda x: 0.35, rows=600),
    _hard("small-500-half-safe", 0.22, _slope, lambda x: 0.6, rows=500),
)
