"""The simulated studies of Ek and Zachariah, with the true risks of any rule.

X1 and X2 are uniform on [30, 80] among subjects, controls lose with probability 0.8, and the
nominal probability of treatment or of selection is s = σ(0.5 − (X1 − 30)/50). A hidden coin U
sets the treated risk to 0.02(X1 − 30) or 0.002(X1 − 30), and doubles or halves the true odds.
"""

import functools
from typing import Literal

import attrs
import numpy as np
import pandas as pd
from attrs import validators

import nonnocere as nc

_CONTROL_RISK = 0.8
_ODDS_ERROR = 2.0
# Consecutive Fibonacci numbers make a lattice that is even in the square and along each side.
_POINTS, _STRIDE = 46_368, 28_657


@attrs.frozen
class Synthetic:
    """The paper's simulated studies. All but `unconfounded` need Γ = 2.

    X1 and X2 are uniform on [30, 80] among the subjects, and controls have the loss with
    probability 0.8. The nominal probability of treatment or selection is σ(0.5 − (X1 − 30)/50).
    Without hidden bias, the risk if treated is 0.01(X1 − 30). With it, a hidden coin doubles or
    halves the true odds, and sets that risk to 0.02 or 0.002 times (X1 − 30).

    Attributes:
        scenario: Where the hidden bias is: nowhere ("unconfounded"), in who is treated
            ("confounded"), in who enters a 1:1 trial ("trial"), or in both ("transported"). The
            last two come with a population sample.
        n: The number of rows.
        random_state: The seed.
    """

    scenario: Literal["unconfounded", "confounded", "trial", "transported"] = "unconfounded"
    n: int = attrs.field(default=2000, validator=validators.ge(2))
    random_state: int = attrs.field(default=0, validator=validators.ge(0))

    def load(self) -> nc.Study:
        rng = np.random.default_rng(self.random_state)
        frame = pd.DataFrame(rng.uniform(30, 80, (self.n, 2)), columns=["X1", "X2"])
        x1, frail = frame["X1"].to_numpy(), rng.random(self.n) < 0.5
        if self.scenario == "trial":
            chance = np.full(self.n, 0.5)
        elif self.scenario == "unconfounded":
            chance = 1 / (1 + _odds(x1))
        else:
            chance = 1 / (1 + _true_odds(x1, frail))
        treated = rng.random(self.n) < chance
        risk = np.where(treated, _treated_risk(self.scenario, x1, frail), _CONTROL_RISK)
        frame = frame.assign(
            treatment=treated, loss=rng.random(self.n) < risk, propensity=1 / (1 + _odds(x1))
        )
        selected = self.scenario in ("trial", "transported")
        return nc.Study.from_frame(
            frame.assign(selection_weight=_ratio(x1)),
            treatment="treatment",
            loss="loss",
            covariates=["X1", "X2"],
            design=self.scenario if selected else "observational",
            propensity=0.5 if self.scenario == "trial" else "propensity",
            population=_patients(self.n, rng) if selected else None,
            selection_weight="selection_weight" if selected else None,
            truth=SyntheticTruth(self),
        )


@attrs.frozen
class SyntheticTruth:
    """True risks by integration over a lattice, to about four decimal places."""

    source: Synthetic

    def treatment_risk(self, rule: nc.Rule) -> float:
        share, losses = self._treated(rule)
        return losses / share if share else 0.0

    def population_risk(self, rule: nc.Rule) -> float:
        share, losses = self._treated(rule)
        return losses + (1 - share) * _CONTROL_RISK

    def share_treated(self, rule: nc.Rule) -> float:
        return self._treated(rule)[0]

    def attainable(self, tau: float) -> float:
        """The benefit of the best rule within τ, which treats the lowest values of X1."""
        share, losses = _lattice(self.source.scenario)[1].cumsum(axis=1)
        return float((_CONTROL_RISK * share - losses).max(where=losses <= tau * share, initial=0))

    def redraw(self, random_state: int) -> nc.Study:
        return attrs.evolve(self.source, random_state=random_state).load()

    def _treated(self, rule: nc.Rule) -> tuple[float, float]:
        frame, masses = _lattice(self.source.scenario)
        share, losses = masses @ np.asarray(rule.predict(frame.copy(deep=False)), np.float64)
        return min(float(share), 1.0), float(losses)


def _odds(x1: nc.Floats) -> nc.Floats:
    """(1 − s)/s: the nominal odds against treatment, and against selection."""
    return np.exp((x1 - 30) / 50 - 0.5)


def _true_odds(x1: nc.Floats, frail: nc.Bools | bool) -> nc.Floats:
    return _odds(x1) * np.where(frail, _ODDS_ERROR, 1 / _ODDS_ERROR)


def _treated_risk(scenario: str, x1: nc.Floats, frail: nc.Bools | bool) -> nc.Floats:
    slope = 0.01 if scenario == "unconfounded" else np.where(frail, 0.02, 0.002)
    return (x1 - 30) * slope


def _ratio(x1: nc.Floats) -> nc.Floats:
    """The nominal odds over the subjects' mean of the true odds."""
    mean = (np.exp(0.5) - np.exp(-0.5)) * (_ODDS_ERROR + 1 / _ODDS_ERROR) / 2
    return _odds(x1) / float(mean)


def _patients(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Draw patients, among whom the density of X1 is proportional to the odds."""
    x1 = 30 + 50 * np.log1p(rng.random(n) * np.expm1(1.0))
    return pd.DataFrame({"X1": x1, "X2": rng.uniform(30, 80, n), "selection_weight": _ratio(x1)})


@functools.cache
def _lattice(scenario: str) -> tuple[pd.DataFrame, nc.Floats]:
    """Points, with each one's share of the patients and of their losses under treatment."""
    index = np.arange(_POINTS)
    x1, x2 = (30 + 50 * (i + 0.5) / _POINTS for i in (index, index * _STRIDE % _POINTS))
    masses = np.zeros((2, _POINTS))
    for frail in (True, False):
        selected = scenario in ("trial", "transported")
        density = _true_odds(x1, frail) if selected else np.ones(_POINTS)
        masses += [density, density * _treated_risk(scenario, x1, frail)]
    return pd.DataFrame({"X1": x1, "X2": x2}), masses / masses[0].sum()
