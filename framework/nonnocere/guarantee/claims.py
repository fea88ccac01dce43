"""What is claimed. With Y(a) an outcome in [0, 1] under arm a, every claim says of the patients

    E[k + Σₐ δₐ·Y(a)] < 0,

where the offset k and the coefficients δₐ follow from the arms that the rule and the baseline give.
A rule passes when each claim passes at the full α: one that breaks a claim has to get past that
claim's test, so no correction is needed for their number.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import attrs

ARMS = CONTROL, TREATED = (0, 1)


class Terms(NamedTuple):
    """k, and δₐ for each arm."""

    offset: float
    coefficients: tuple[float, ...] = (0,) * len(ARMS)


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Claim:
    """`terms` takes the rule's arm and the baseline's. A bound sees each value plus `limit`."""

    name: str
    argument: str
    """The argument that asks for it."""
    terms: Callable[[int, int], Terms]
    outcome: str = "loss"
    """Either "loss", or "limited": the harm if there is one, and else the loss."""
    limit: float = 0.0
    baselines: tuple[int, ...] = (CONTROL,)
    """The arms that the baseline may give."""

    @functools.cached_property
    def cases(self) -> dict[tuple[int, int], Terms]:
        """The terms for each arm of the rule and of the baseline."""
        return {(arm, other): self.terms(arm, other) for arm in ARMS for other in self.baselines}

    @functools.cached_property
    def arms(self) -> tuple[int, ...]:
        """The arms whose outcomes matter."""
        return tuple(a for a in ARMS if any(t.coefficients[a] for t in self.cases.values()))


def risk(tau: float) -> Claim:
    """At most a share τ of the treated have the bad outcome."""

    def terms(arm: int, _: int) -> Terms:
        return Terms(-tau * (arm != CONTROL), tuple(a == arm != CONTROL for a in ARMS))

    return Claim(name="risk", argument="tau", terms=terms, outcome="limited", limit=tau)


def benefit(margin: float) -> Claim:
    """The patients' risk of the loss is more than a margin below what the baseline gives."""

    def terms(arm: int, baseline: int) -> Terms:
        return Terms(margin, tuple((a == arm) - (a == baseline) for a in ARMS))

    return Claim(name="benefit", argument="min_benefit", terms=terms)


def share(most: float) -> Claim:
    """At most this share of the patients is treated."""

    def terms(arm: int, _: int) -> Terms:
        return Terms((arm != CONTROL) - most)

    return Claim(name="share", argument="max_share", terms=terms, limit=most)
