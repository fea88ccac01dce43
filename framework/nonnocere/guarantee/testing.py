"""Test rules in their fixed order and stop at the first failure.

A wrong certificate needs the first unsafe rule in a chain to pass, which it does with probability
at most that chain's α. So any rule that passed may be returned, however it is then chosen.
"""

from collections.abc import Callable, Sequence

import attrs

from nonnocere.arrays import Ints
from nonnocere.contracts.components import Rule
from nonnocere.guarantee.evidence import Evidence
from nonnocere.guarantee.planning import Order, Planning, Test
from nonnocere.rules import NOBODY


@attrs.frozen(eq=False)
class Verdict:
    """A rule that was tested, with its arm for every row and sampled patient."""

    test: Test
    given: Ints
    alpha: float
    evidence: Sequence[Evidence]
    failed: Evidence | None


Judge = Callable[[Order, Test, Sequence[float]], Verdict]


def run_chains(orders: Sequence[Order], judge: Judge) -> list[list[Verdict]]:
    """For each chain, the rules that passed every claim, then the one that failed if any did."""
    verdicts: list[list[Verdict]] = [[] for _ in orders]
    for order, found in zip(orders, verdicts, strict=True):
        for test in order.tests:
            found.append(judge(order, test, [order.alpha]))
            if found[-1].failed:
                break
    return verdicts


@attrs.frozen(eq=False)
class Run:
    """The chains at one τ, α and Γ; once tested, their verdicts and the rule that was chosen."""

    tau: float
    alpha: float
    gamma: float
    planning: Planning
    orders: list[Order]
    verdicts: list[list[Verdict]] = attrs.field(factory=list)
    chosen: Verdict | None = None

    @property
    def rule(self) -> Rule:
        return NOBODY if self.chosen is None else self.chosen.test.rule

    @property
    def tested(self) -> list[Verdict]:
        """Every verdict, those of the fixed chains last."""
        return [verdict for chain in self.verdicts for verdict in chain]
