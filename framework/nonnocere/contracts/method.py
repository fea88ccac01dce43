"""The records that pass between a method and the engine."""

from collections.abc import Callable, Iterable, Mapping

import attrs

from nonnocere.arrays import Bools
from nonnocere.contracts.components import Model, Rule
from nonnocere.data.conditions import Condition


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
    """The share of α at which each is tested. It may be 0 if another chain passes α to this one."""
    passes_to: Mapping[int, float] = attrs.field(factory=dict)
    """Once all its rules have passed, its α goes to the chains at these positions in the method's
    list, in these fractions. A chain that had stopped is then tried again from where it stopped."""
    leaves_out: Condition | None = attrs.field(default=None, kw_only=True)
    """One of `nonnocere.conditions`, whose patients none of its rules then treats. To save time,
    such a chain is run only if those patients do worse under treatment than was expected."""


@attrs.frozen(kw_only=True)
class Outline:
    """What a method is told before it has seen any row."""

    rows: int
    """The number of rows in the study."""
    includes_everyone: bool
    """Whether the policy class declares that treating everyone is one of its rules."""
    splits: bool = True
    """False if every treated row tests in any case."""


@attrs.frozen(eq=False)
class Passed:
    """A rule that passed its test."""

    rule: Rule
    """The rule."""
    treats: Bools
    """Its decision on each row of the study."""
    alpha: float
    """The level at which it passed."""
    _risk_limit: Callable[[], float]

    @property
    def risk_limit(self) -> float:
        """An approximate upper confidence limit on its risk at that level, which is at most τ."""
        return self._risk_limit()
