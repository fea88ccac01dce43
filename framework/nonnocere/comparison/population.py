"""Patients whose risks in every arm are known, so that the risks of any rule are exact sums."""

import abc
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nonnocere.analyses.scoring import Score
from nonnocere.arrays import Floats, Ints
from nonnocere.contracts.components import Rule
from nonnocere.errors import InputError, listing
from nonnocere.rules import decide
from nonnocere.study.scale import Scale
from nonnocere.study.study import Study

_LOG_PRICES, _HALVINGS = (-30.0, 30.0), 50


@attrs.frozen(eq=False, repr=False)
class Population:
    """One row for each patient, with the chance of the loss as a control and if treated.

    For a numeric outcome these are means of the loss, from 0 to 1, and so are all the figures.
    """

    covariates: pd.DataFrame
    if_control: Floats
    if_treated: Floats
    """A value for each patient; with several treatments, a row of them for each treatment."""
    arms: tuple[str, ...] = ("control", "treated")
    scale: Scale | None = None
    """The units of a numeric outcome."""
    spreads: Floats | None = None
    """The standard deviation of a numeric loss, for each arm and patient."""

    @classmethod
    def of(
        cls,
        covariates: pd.DataFrame,
        risks: Floats,
        arms: tuple[str, ...],
        scale: Scale | None,
        spreads: Floats | None,
    ) -> "Population":
        """From a row of risks for each arm, control first."""
        treated = risks[1] if len(risks) == 2 else risks[1:]
        return cls(covariates, risks[0], treated, arms, scale, spreads)

    @property
    def risks(self) -> Floats:
        """A row for each arm, control first."""
        return np.vstack([self.if_control, self.if_treated])

    def draw(self, rng: np.random.Generator, patients: Ints, arm: Ints) -> NDArray[Any]:
        """These patients' losses in these arms. A numeric one has a beta distribution."""
        means: Floats = self.risks[arm, patients]
        if self.spreads is None:
            return rng.random(len(means)) < means
        variances = self.spreads[arm, patients] ** 2
        varies = variances > 0
        mean = means[varies]
        size = mean * (1 - mean) / variances[varies] - 1
        means[varies] = rng.beta(mean * size, (1 - mean) * size)
        return means

    def score(self, rule: Rule) -> Score:
        """All of a rule's true figures."""
        arm = self._arm(rule)
        risks, treats = self.risks[arm, np.arange(len(arm))], arm > 0
        count, losses = int(treats.sum()), float(risks @ treats)
        overall = (losses + float(self.if_control @ ~treats)) / len(treats)
        return Score(losses / count if count else 0.0, overall, count / len(treats))

    def _arm(self, rule: Rule) -> Ints:
        """The arm that the rule gives each patient. Of two arms, `predict` tells which."""
        treats = decide(rule, self.covariates.copy(deep=False))
        if len(self.arms) == 2 or not treats.any():
            return treats.astype(np.intp)
        assign = getattr(rule, "assign", None)
        labels = [] if assign is None else list(map(str, assign(self.covariates.copy(deep=False))))
        arm = pd.Index(self.arms).get_indexer(pd.Index(labels))
        if len(arm) != len(treats) or (arm < 0).any():
            raise InputError(
                "There are several treatments, and the rule does not say which it gives. Its "
                f"assign(frame) must return one of {listing(self.arms)} for each row."
            )
        return arm

    def attainable(self, tau: float) -> float:
        """The benefit of the best rule of any form whose treatment risk is within τ.

        By linear programming duality it is the least, over prices λ ≥ 0, of the mean of
        max(gain − λ(risk − τ), 0) for each patient's treatment of least risk, which is the best
        at any price. That mean is convex in λ, so bisection finds the least.
        """
        risks = np.atleast_2d(self.if_treated).min(axis=0)
        gain, excess = self.if_control - risks, risks - tau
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
