"""All that a method may see before the tests. No row that a test reads is reachable."""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any, TypeVar

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools
from nonnocere.contracts.components import PolicyClass, Rule
from nonnocere.contracts.problem import Problem, take_rows
from nonnocere.data.encoded import Encoded
from nonnocere.errors import PluginError
from nonnocere.guarantee.weighting import Weighted
from nonnocere.rules import decide

_T = TypeVar("_T")


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Learning:
    """The learning rows, and the question that is asked of the study."""

    encoded: Encoded
    """The covariates, already read."""
    encoded_predictors: Encoded
    """The covariates, and the columns that a model may read but a rule may not."""
    rows: Weighted
    tau: float
    alpha: float
    min_benefit: float | None
    max_share: float | None
    """With `min_benefit`, a further claim that each rule has to pass; None if it is not made."""
    baseline: Bools
    """The decisions against which the benefit is measured."""
    share_left: float
    """The share of α that the method's fixed chains have not taken."""
    calibration_rows: int
    population_rows: int
    """How many held-out rows the population sample has."""
    random_state: int
    _policy: PolicyClass
    _allowed: Bools
    """The rows that a rule may treat. The engine leaves the others out of every rule."""
    _memory: dict[Hashable, Any]

    @cached_property
    def covariates(self) -> pd.DataFrame:
        """`encoded` as a frame."""
        return self.encoded.frame

    @cached_property
    def predictors(self) -> pd.DataFrame:
        """`encoded_predictors` as a frame."""
        return self.encoded_predictors.frame

    def propose(self, problem: Problem) -> list[Rule]:
        """The policy class's rules for this problem, without those that treat nobody."""
        if not self._allowed.any():
            return []
        if not self._allowed.all():
            problem = take_rows(problem, np.flatnonzero(self._allowed))
        proposed = self._policy.propose(problem)
        if not isinstance(proposed, Iterable):
            raise PluginError(f"{type(self._policy).__name__}.propose must yield rules.")
        # All are drawn before any is applied, in case a search goes on changing what it yielded.
        return [rule for rule in list(proposed) if self.treats(rule).any()]

    def treats(self, rule: Rule) -> Bools:
        """A rule's decision on each learning row."""

        def apply() -> tuple[Rule, Bools]:
            decisions = decide(rule, self.encoded) & self._allowed
            decisions.flags.writeable = False
            return rule, decisions  # holding the rule keeps its id from being used again

        return self.once(("decisions", id(rule)), apply)[1]

    def once(self, key: Hashable, work: Callable[[], _T]) -> _T:
        """Do a piece of work once for all the τ and Γ that are tried on these rows."""
        if key not in self._memory:
            self._memory[key] = work()
        done: _T = self._memory[key]
        return done
