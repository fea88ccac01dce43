"""Everything that a method may use to learn. No calibration row is reachable from here."""

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools
from nonnocere.contracts.components import PolicyClass, Rule
from nonnocere.contracts.problem import Problem
from nonnocere.errors import PluginError
from nonnocere.guarantee.weighting import Weighted
from nonnocere.methods.risk_model import RiskModel, fit_risk_model
from nonnocere.rules import decide

HEADROOM = 1.25
"""How far a cap may lie above the largest weight seen, so that new rows seldom pass it."""


@attrs.frozen(eq=False, slots=False)
class Learner:
    """The learning rows, the policy class, and the models that serve every τ and Γ."""

    covariates: pd.DataFrame
    treated: Bools
    loss: Bools
    harm: Bools | None
    policy: PolicyClass
    calibration_rows: int
    population_rows: int
    """How many held-out rows the population sample has."""
    random_state: int

    @cached_property
    def loss_model(self) -> RiskModel:
        return fit_risk_model(self.covariates, self.treated, self.loss)

    @cached_property
    def outcome_model(self) -> RiskModel:
        if self.harm is None:
            return self.loss_model
        return fit_risk_model(self.covariates, self.treated, self.harm)

    def proposals(self, problem: Problem) -> tuple[list[Rule], Bools]:
        """The policy class's rules that treat someone, and each one's decisions."""
        proposed = self.policy.propose(problem)
        if not isinstance(proposed, Iterable):
            raise PluginError(f"{type(self.policy).__name__}.propose must yield rules.")
        # All are drawn before any is applied, in case a search goes on changing what it yielded.
        rules = list(proposed)
        frame = self.covariates.copy(deep=False)
        treats = np.array([decide(rule, frame) for rule in rules], np.bool_)
        treats = treats.reshape(len(rules), len(frame))
        useful = np.flatnonzero(treats.any(axis=1))
        return [rules[index] for index in useful], treats[useful]


def largest_weight(rows: Weighted, treats: Bools) -> float:
    """The largest finite W⁺ among the learning rows that a rule treats."""
    if rows.design.constant is not None:
        return float(rows.design.constant.upper[0])
    finite = np.isfinite(rows.upper)
    own = rows.upper.max(where=treats & finite, initial=0.0)
    return float(own or rows.upper.max(where=finite, initial=1.0))
