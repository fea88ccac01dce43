"""Trials with several treatments, or with a numeric outcome.

The covariates x1 to x5 are uniform on [0, 1].
"""

import numpy as np

from nonnocere.comparison.hard import uniform
from nonnocere.comparison.simulation import Simulation
from nonnocere.study.scale import Scale

QUESTIONS = (
    Simulation(
        "best-of-three-varies",
        0.3,
        {
            "a": lambda x: np.where(x.x1 < 1 / 3, 0.15, 0.45),
            "b": lambda x: np.where(x.x1.between(1 / 3, 2 / 3), 0.15, 0.45),
            "c": lambda x: np.where(x.x1 > 2 / 3, 0.15, 0.45),
        },
        lambda x: 0.4,
        uniform(5),
        rows=8000,
    ),
    Simulation(
        "best-of-three-for-all",
        0.3,
        {
            "a": lambda x: 0.25 + 0.2 * x.x1,
            "b": lambda x: 0.1 + 0.2 * x.x1,
            "c": lambda x: 0.2 + 0.2 * x.x1,
        },
        lambda x: 0.3 + 0.2 * x.x1,
        uniform(5),
        rows=4000,
    ),
    Simulation(
        "numeric-score",
        65.0,
        lambda x: 80 - 40 * x.x1,
        lambda x: 45.0,
        uniform(5),
        scale=Scale(0.0, 100.0, higher_is_better=True),
        spread=15.0,
    ),
)
