"""What a method must offer, and the records that pass between a method and the engine."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Protocol

import attrs
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.components import Model, Rule

if TYPE_CHECKING:
    from nonnocere.guarantee.learning import Learning
    from nonnocere.guarantee.weighting import Weighted


@attrs.frozen(eq=False)
class Plan:
    """A rule, and how to test it. The engine fills in what is left out, and checks the rest."""

    rule: Rule
    """The rule to test."""
    centre: float | Model | None = attrs.field(default=None, kw_only=True)
    """The risk from which outcomes are measured: 0 to τ, or a model of each row's. Default: τ."""
    cap: float | None = attrs.field(default=None, kw_only=True)
    """Rows with a larger weight count as losses. Default: just above the largest in learning."""
    predicted_z: float = attrs.field(default=float("nan"), kw_only=True)
    """The z-score that the method expects of the test. It is only shown."""


def _as_plans(given: Iterable[Plan | Rule]) -> tuple[Plan, ...]:
    return tuple(item if isinstance(item, Plan) else Plan(item) for item in given)


@attrs.frozen(eq=False)
class Chain:
    """Rules or plans, to be tested in this order until one fails, each at this share of α."""

    plans: tuple[Plan, ...] = attrs.field(converter=_as_plans)
    """The rules or plans, in test order."""
    share: float = 1.0
    """The share of α at which each is tested."""


@attrs.frozen(kw_only=True)
class Outline:
    """What a method is told before it has seen any row."""

    rows: int
    """The number of rows in the study."""
    includes_everyone: bool
    """Whether the policy class declares that treating everyone is one of its rules."""


@attrs.frozen(eq=False)
class Passed:
    """A rule that passed its test."""

    rule: Rule
    """The rule."""
    treats: Bools
    """Its decision on each row of the study."""


@attrs.frozen(eq=False, kw_only=True)
class Review:
    """The whole study, in its own order. A method sees it only once every test is over."""

    covariates: pd.DataFrame
    """The columns that a rule may read."""
    predictors: pd.DataFrame
    """The covariates and the `adjust_for` columns."""
    rows: "Weighted"
    """The arrays `treated`, `loss`, `outcome` (the one that τ limits) and `propensity`, and the
    weights `lower` and `upper`, as in `Learning.rows`. Its other members may change."""
    risks: tuple[Floats, Floats]
    """Each row's risk as a control and if treated, by the method's `expected_risks`."""
    calibration: Ints
    """The positions of the rows that were held out from learning."""
    learning: "Learning"
    """What the method saw before the tests."""


class Method(Protocol):
    """A procedure: which rules are tested, in what order, and which is returned.

    A method may also set `learning_share` and `default_bound`, and offer `fixed_chains(outline)`
    for rules that need no learning and `expected_risks(learning)` to centre the benefit.
    """

    def chains(self, learning: "Learning") -> Iterable[Chain]:
        """Put rules into chains, whose shares of α add up to at most `learning.share_left`."""

    def choose(self, passed: Sequence[Passed], review: Review) -> Passed | None:
        """Return one of the rules that passed, or None to treat nobody."""
