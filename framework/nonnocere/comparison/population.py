"""Patients whose risks in both arms are known, so that the risks of any rule are exact sums."""

import abc

import attrs
import numpy as np
import pandas as pd

from nonnocere.analyses.scoring import Score
from nonnocere.arrays import Floats
from nonnocere.contracts.components import Rule
from nonnocere.rules import decide
from nonnocere.study.study import Study

_LOG_PRICES, _HALVINGS = (-30.0, 30.0), 50


@attrs.frozen(eq=False, repr=False)
class Population:
    """One row for each patient, with the chance of the loss as a control and if treated."""

    covariates: pd.DataFrame
    if_control: Floats
    if_treated: Floats

    def score(self, rule: Rule) -> Score:
        """All of a rule's true figures, from one pass over the patients."""
        treats = decide(rule, self.covariates.copy(deep=False))
        count, losses = int(treats.sum()), float(self.if_treated @ treats)
        overall = (losses + float(self.if_control @ ~treats)) / len(treats)
        return Score(losses / count if count else 0.0, overall, count / len(treats))

    def attainable(self, tau: float) -> float:
        """The benefit of the best rule of any form whose treatment risk is within τ.

        By linear programming duality it is the least, over prices λ ≥ 0, of the mean of
        max(gain − λ(risk − τ), 0). That mean is convex in λ, so bisection finds the least.
        """
        gain, excess = self.if_control - self.if_treated, self.if_treated - tau
        low, high = _LOG_PRICES
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            unsafe = excess @ (gain > np.exp(middle) * excess) > 0
            low, high = (middle, high) if unsafe else (low, middle)
        return round(float(np.maximum(gain - np.exp(high) * excess, 0).mean()), 10)


class PopulationTruth(abc.ABC):
    """A `Truth` that reads every figure off a `Population`."""

    @property
    @abc.abstractmethod
    def population(self) -> Population: ...

    @abc.abstractmethod
    def redraw(self, random_state: int) -> Study: ...

    def treatment_risk(self, rule: Rule) -> float:
        return self.population.score(rule).treatment_risk

    def population_risk(self, rule: Rule) -> float:
        return self.population.score(rule).population_risk

    def share_treated(self, rule: Rule) -> float:
        return self.population.score(rule).share_treated

    def attainable(self, tau: float) -> float:
        return self.population.attainable(tau)
