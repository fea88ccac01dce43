"""Simulated studies on which one set of defaults could fail, each with its true risks."""

import functools
from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd
from scipy.special import expit

import nonnocere as nc

Curve = Callable[[pd.DataFrame], "pd.Series[float] | nc.Floats | float"]


@attrs.frozen
class World:
    """Covariates x1, x2, ... are uniform on [0, 1]. Without a propensity it is a 1:1 trial."""

    name: str
    tau: float
    if_treated: Curve
    if_control: Curve
    rows: int = 2000
    covariates: int = 5
    propensity: Curve | None = None
    """If given, the study is observational and the analysis has to fit it."""

    def redraw(self, random_state: int) -> nc.Study:
        rng = np.random.default_rng(random_state)
        frame = self._patients(self.rows, rng)
        treated = rng.random(self.rows) < (self.propensity(frame) if self.propensity else 0.5)
        risk = np.where(treated, self.if_treated(frame), self.if_control(frame))
        return nc.Study.from_frame(
            frame.assign(treated=treated, loss=rng.random(self.rows) < risk),
            treatment="treated",
            loss="loss",
            design="observational" if self.propensity else "trial",
            truth=self,
        )

    def share_treated(self, rule: nc.Rule) -> float:
        return float(rule.predict(self._grid[0]).mean())

    def treatment_risk(self, rule: nc.Rule) -> float:
        frame, if_treated, _ = self._grid
        treats = rule.predict(frame)
        return float(if_treated[treats].mean()) if treats.any() else 0.0

    def population_risk(self, rule: nc.Rule) -> float:
        frame, if_treated, if_control = self._grid
        return float(np.where(rule.predict(frame), if_treated, if_control).mean())

    def attainable(self) -> float:
        """The benefit of the best rule of any form whose treatment risk is within τ."""
        _, if_treated, if_control = self._grid
        gain, best = if_control - if_treated, 0.0
        for price in (0.0, 0.3, 1.0, 3.0, 1e3):
            order = np.argsort(price * (if_treated - self.tau) - gain)
            safe = (if_treated[order] - self.tau).cumsum() <= 0
            best = max(best, gain[order].cumsum().max(where=safe, initial=0.0))
        return float(best / len(gain))

    def _patients(self, rows: int, rng: np.random.Generator) -> pd.DataFrame:
        names = [f"x{index + 1}" for index in range(self.covariates)]
        return pd.DataFrame(rng.random((rows, self.covariates)), columns=names)

    @functools.cached_property
    def _grid(self) -> tuple[pd.DataFrame, nc.Floats, nc.Floats]:
        frame = self._patients(50_000, np.random.default_rng(2**40))
        zeros = np.zeros(len(frame))
        return (
            frame,
            zeros + np.asarray(self.if_treated(frame)),
            zeros + np.asarray(self.if_control(frame)),
        )


def _slope(x: pd.DataFrame) -> "pd.Series[float]":
    return 0.05 + 0.45 * x.x1


WORLDS = {
    world.name: world
    for world in (
        World("jump", 0.15, lambda x: np.where(x.x1 < 0.4, 0.08, 0.5), lambda x: 0.6),
        World("u-shape", 0.2, lambda x: 0.05 + 2.4 * (x.x1 - 0.5) ** 2, lambda x: 0.7),
        World(
            "interaction",
            0.2,
            lambda x: np.where((x.x1 < 0.5) & (x.x2 > 0.4), 0.08, 0.5),
            lambda x: 0.6,
        ),
        World(
            "crossed",
            0.2,
            lambda x: np.where((x.x1 < 0.5) == (x.x2 < 0.5), 0.1, 0.5),
            lambda x: 0.6,
        ),
        World(
            "additive",
            0.2,
            lambda x: expit(-3.6 + 2 * x.x1 + 1.5 * x.x2 + x.x3 + 0.7 * x.x4),
            lambda x: expit(-2.6 + 2 * x.x1 + 1.5 * x.x2 + x.x3 + 0.7 * x.x4),
            covariates=10,
        ),
        World("50 noise covariates", 0.2, _slope, lambda x: 0.6, covariates=51),
        World("harmful", 0.3, lambda x: _slope(x) + 0.05, _slope),
        World("harmful for half", 0.4, lambda x: 0.25, lambda x: np.where(x.x2 < 0.5, 0.45, 0.12)),
        World(
            "harmful for most",
            0.2,
            lambda x: np.where((x.x1 < 0.45) & (x.x2 > 0.55), 0.08, 0.7),
            lambda x: 0.35,
        ),
        World("rare loss", 0.02, lambda x: 0.002 + 0.08 * x.x1**2, lambda x: 0.08, rows=8000),
        World(
            "fitted propensity",
            0.2,
            _slope,
            lambda x: 0.6,
            propensity=lambda x: expit(2.5 * (x.x2 - 0.5) - 2 * (x.x1 - 0.5)),
        ),
        World("small, 300, all safe", 0.3, lambda x: 0.15 + 0.1 * x.x1, lambda x: 0.4, rows=300),
        World("small, 600, all safe", 0.25, lambda x: 0.15 + 0.1 * x.x1, lambda x: 0.35, rows=600),
        World("small, 500, half safe", 0.22, _slope, lambda x: 0.6, rows=500),
    )
}
