"""An invented trial of two doses, with a side effect and a score, for the further questions."""

import numpy as np
import pandas as pd

import nonnocere as nc

ARMS = ("none", "low", "high")
COMMON = {"covariates": ["age", "size"], "design": "trial"}


def trial(rows=3000, seed=0):
    """The low dose suits those under 45, and the high one the rest to 70. The oldest bleed."""
    rng = np.random.default_rng(seed)
    age, arm = rng.integers(20, 90, rows), rng.choice(ARMS, rows)
    suits = np.where(age < 45, arm == "low", arm == "high") & (age < 70)
    risk = np.select([arm == "none", suits], [0.5, 0.05], 0.7)
    bleeds = np.where((arm != "none") & (age >= 70), 0.5, 0.02)
    return pd.DataFrame(
        {
            "age": age,
            "size": rng.choice(["small", "large"], rows),
            "arm": arm,
            "ill": (rng.random(rows) < risk).astype(int),
            "bleed": (rng.random(rows) < bleeds).astype(int),
            "score": np.clip(rng.normal(280 - 150 * risk, 15), 100, 300).round(1),
        }
    )


def several(frame, loss="ill", **roles):
    arms = {"control": "none", "choose_from": ARMS[1:]}
    return nc.Study.from_frame(frame, "arm", loss, **arms, **COMMON, **roles)


def low_dose(frame, loss="ill", **roles):
    return nc.Study.from_frame(frame, "arm", loss, treated="low", control="none", **COMMON, **roles)


SCORE = {"loss": "score", "loss_range": (100, 300), "higher_is_better": True}
