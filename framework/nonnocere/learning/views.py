"""What a method must offer, and what it sees before and after the tests."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Protocol, TypeVar

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.components import Rule, Sensitivity
from nonnocere.contracts.method import Chain, Passed
from nonnocere.contracts.problem import Problem, sum_terms, take_rows
from nonnocere.data.encoded import Encoded
from nonnocere.errors import PluginError
from nonnocere.guarantee.setup import Lesson
from nonnocere.learning.forecast import Claim
from nonnocere.learning.outside import Outside
from nonnocere.learning.rows import Rows

_T = TypeVar("_T")


@attrs.frozen(kw_only=True)
class Design:
    """The facts of a study's design on which the best centre and objective depend."""

    sensitivity: Sensitivity
    """The errors in the nominal odds that the weights cover."""
    confounded: bool
    """The true chance of treatment may differ from the nominal one."""
    fitted: bool
    """The chance of being treated and followed up comes from a model, which may be off."""
    shifted: bool
    """The patients may differ from the subjects."""
    share_known: bool
    """The data show what share of the patients a rule treats, so a centre below τ costs little."""
    own_treated: bool
    """Some of the learning rows are the study's own treated rows. If not, nothing that is learned
    from shows the level of their risk, or a harm that only they suffer."""


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Learning:
    """The learning rows, and the question that is asked. No row that a test reads is reachable."""

    encoded: Encoded
    """The covariates, already read."""
    encoded_predictors: Encoded
    """The covariates, and the columns that a model may read but a rule may not."""
    rows: Rows
    """Their arms, outcomes and weights."""
    outside: Outside | None
    """Further rows, from `learn_from`. If the study has no learning rows, they are `rows`."""
    design: Design
    """What kind of study they come from."""
    claims: tuple[Claim, ...]
    """Every claim that a rule has to pass, the risk first. Each can forecast a plan's test."""
    tau: float
    """The highest acceptable risk among the treated: a mean of `rows.outcome`. Near 1 if none."""
    alpha: float
    """The chance of a wrong certificate that all the chains share."""
    min_benefit: float | None
    """The benefit that each rule has to show, if that is claimed."""
    max_share: float | None
    """The largest share of the patients that it may treat, if that is claimed."""
    baseline: Bools
    """The decisions against which the benefit is measured."""
    share_left: float
    """The share of α that the method's fixed chains have not taken."""
    calibration_rows: int
    """How many rows like these the tests are worth."""
    population_rows: int
    """How many held-out rows the population sample has."""
    random_state: int
    """The seed for any randomness."""
    _lesson: Lesson
    _source: Lesson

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
        allowed, policy = self._lesson.allowed, self._lesson.setup.policy
        if not allowed.any():
            return []
        if not allowed.all():
            problem = take_rows(problem, np.flatnonzero(allowed))
        proposed = policy.propose(problem)
        if not isinstance(proposed, Iterable):
            raise PluginError(f"{type(policy).__name__}.propose must yield rules.")
        # All are drawn before any is applied, in case a search goes on changing what it yielded.
        return [rule for rule in list(proposed) if self.treats(rule).any()]

    def treats(self, rule: Rule) -> Bools:
        """A rule's decision on each learning row."""
        return self._lesson.treats(rule)

    def sums(self, rules: Sequence[Rule], terms: Floats) -> Floats:
        """A line for each rule: the sum of the lines of `terms` over the rows that it treats."""
        treats = np.array([self.treats(rule) for rule in rules], np.bool_)
        return sum_terms(treats.reshape(len(rules), len(self.rows)), terms)

    def once(self, key: Hashable, work: Callable[[], _T]) -> _T:
        """Do a piece of work once for all the τ and Γ that are tried on these rows."""
        if key not in (memory := self._lesson.memory.setdefault("the method's", {})):
            memory[key] = work()
        done: _T = memory[key]
        return done


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Review:
    """The whole study, in its own order. A method sees it only once every test is over."""

    rows: Rows
    """Every row's arm, outcomes and weights."""
    risks: tuple[Floats, Floats]
    """Each row's risk as a control and if treated, by the method's `expected_risks`."""
    calibration: Ints
    """The positions of the rows that were held out from learning."""
    learning: Learning
    """What the method saw before the tests."""
    _predictors: Encoded

    @cached_property
    def covariates(self) -> pd.DataFrame:
        """The columns that a rule may read."""
        return self.encoded.frame

    @property
    def encoded(self) -> Encoded:
        """The same, already read."""
        return self._predictors.select(self.learning.encoded.names)

    @cached_property
    def predictors(self) -> pd.DataFrame:
        """The covariates and the `adjust_for` columns."""
        return self._predictors.frame


class Method(Protocol):
    """A procedure: which rules are tested, in what order, and which is returned.

    A method may also set `learning_share` and `default_bound`, and offer `fixed_chains(outline)`
    for rules that need no learning and `expected_risks(learning)` to centre the benefit.
    """

    def chains(self, learning: Learning) -> Iterable[Chain]:
        """Put rules into chains, whose shares of α add up to at most `learning.share_left`."""

    def choose(self, passed: Sequence[Passed], review: Review) -> Passed | None:
        """Return one of the rules that passed, or None to treat nobody."""
