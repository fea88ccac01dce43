"""What is claimed. With Y(a) an outcome in [0, 1] under arm a, every claim says of the patients

    E[k + Σₐ δₐ·Y(a)] < 0,

where the offset k and the coefficients δₐ follow from the arms that the rule and the baseline give.
A rule passes when each claim passes at the full α: one that breaks a claim has to get past that
claim's test, so no correction is needed for their number.
"""

import functools
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import attrs

CONTROL, TREATED = 0, 1


class Terms(NamedTuple):
    """k, and each δₐ that is not 0, by its arm."""

    offset: float = 0.0
    coefficients: Mapping[int, float] = {}
    column: str | None = None
    """A covariate that is added to k, once the claim's `unit` has put it in [0, 1]."""


NOTHING = Terms()


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Claim:
    """`terms` takes the rule's arm and the baseline's. A bound sees each value plus `limit`."""

    name: str
    argument: str
    """The argument that asks for it."""
    terms: Callable[[int, int], Terms]
    outcome: str = "loss"
    """A key of `study.outcomes.observed`. "limited" is the harm if there is one, else the loss."""
    limit: float = 0.0
    unit: float = 1.0
    gives: tuple[int, ...] = (TREATED,)
    """The treatments that the rule may give."""
    baselines: tuple[int, ...] = (CONTROL,)
    """The arms that the baseline may give."""
    waived: bool = False
    """It is not claimed, and is there to be estimated."""

    @functools.cached_property
    def cases(self) -> dict[tuple[int, int], Terms]:
        """The terms for each arm of the rule and of the baseline."""
        arms = CONTROL, *self.gives
        return {(arm, other): self.terms(arm, other) for arm in arms for other in self.baselines}

    @functools.cached_property
    def arms(self) -> tuple[int, ...]:
        """The arms whose outcomes matter."""
        return tuple(sorted({arm for terms in self.cases.values() for arm in terms.coefficients}))

    @functools.cached_property
    def compares(self) -> bool:
        """Whether it gains from a bad outcome in some arm."""
        return any(sign < 0 for t in self.cases.values() for sign in t.coefficients.values())


def risk(most: float, arms: Collection[int] = (TREATED,), excess: bool = False) -> Claim:
    """Those given these arms have a mean outcome below a limit, or below their own as controls."""

    def terms(arm: int, _: int) -> Terms:
        if arm not in arms:
            return NOTHING
        return Terms(-most, {arm: 1, CONTROL: -1} if excess else {arm: 1})

    limit = 0.0 if excess else most
    return Claim(name="risk", argument="tau", terms=terms, outcome="limited", limit=limit)


def benefit(margin: float) -> Claim:
    """The patients' mean loss is more than a margin below what the baseline gives."""

    def terms(arm: int, baseline: int) -> Terms:
        return Terms(margin, {} if arm == baseline else {arm: 1, baseline: -1})

    return Claim(name="benefit", argument="min_benefit", terms=terms)


def cost(costs: Mapping[int, float | str], most: float, dearest: float = 1.0) -> Claim:
    """The mean cost for a patient is below a budget. With a cost of 1, it is the share treated."""

    def terms(arm: int, _: int) -> Terms:
        if isinstance(own := costs.get(arm, 0.0), str):
            return Terms(-most / dearest, column=own)
        return Terms((own - most) / dearest)

    return Claim(name="cost", argument="max_cost", terms=terms, limit=most / dearest, unit=dearest)
