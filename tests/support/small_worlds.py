"""Small simulated studies with exact truths, and a judge of how often a claim was wrong."""

import attrs
import numpy as np
import pandas as pd
from scipy import stats

import nonnocere as nc

ALPHA = 0.1


def too_often(wrong, alpha=ALPHA):
    """Whether these runs were wrong more often than `alpha` and chance can explain."""
    count = int(np.sum(wrong))
    return stats.binomtest(count, len(wrong), alpha, alternative="greater").pvalue < 0.001


def seldom(happened, rate):
    """Whether this happened in fewer runs than `rate` and chance can explain."""
    count = int(np.sum(happened))
    return stats.binomtest(count, len(happened), rate, alternative="less").pvalue < 0.001


@attrs.frozen
class Between:
    """Treat where low <= x < high."""

    low: float = -np.inf
    high: float = np.inf
    column: str = "x"

    def predict(self, frame):
        values = frame[self.column].to_numpy()
        return (values >= self.low) & (values < self.high)

    def __str__(self):
        return f"Treat where {self.low} <= {self.column} < {self.high}."


@attrs.frozen
class Only:
    """A policy class with one rule."""

    rule: object = nc.EVERYONE

    def propose(self, problem):
        yield self.rule


def trial_frame(rows, seed, treated_risk, control_risk=0.9):
    """A 1:1 trial with x uniform on [0, 1]. A risk is a number or a function of x."""
    rng = np.random.default_rng(seed)
    x, arm = rng.random(rows), rng.random(rows) < 0.5
    risks = [risk(x) if callable(risk) else risk for risk in (treated_risk, control_risk)]
    return pd.DataFrame({"x": x, "arm": arm, "loss": rng.random(rows) < np.where(arm, *risks)})


def trial(frame, **options):
    return nc.Study.from_frame(frame, "arm", "loss", **{"design": "trial", **options})
