"""Test rules in their fixed order, stop at the first failure, and pass on the α that is left.

A wrong certificate needs the first unsafe rule in a chain to pass, which it does with probability
at most that chain's α. So any rule that passed may be returned, however it is then chosen.

A chain whose rules have all passed gives its α to others, by the graphical procedure of Bretz,
Maurer, Brannath and Posch (2009). That needs a test which passes at any larger α if it passes at a
smaller one, and a bound whose bets depend on α need not. So a chain that can receive α is tested on
a fixed ladder of levels: at the highest rung that it has reached, and at every rung above.
"""

import bisect
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from nonnocere.arrays import Ints
from nonnocere.contracts.components import Rule
from nonnocere.guarantee.evidence import Evidence
from nonnocere.guarantee.planning import Order, Planning, Test
from nonnocere.guarantee.setup import Lesson
from nonnocere.rules import NOBODY

_RUNGS = 20
"""With the levels of Holm's and the fallback procedure, the ladder has this many even rungs."""


@attrs.frozen(eq=False)
class Verdict:
    """A rule that was tested, with its arm for every row and sampled patient."""

    test: Test
    given: Ints
    alphas: Sequence[float]
    """Its level, and any higher ones at which it had to pass too."""
    evidence: Sequence[Evidence]
    failed: Evidence | None

    @property
    def alpha(self) -> float:
        return self.alphas[0]


Judge = Callable[[Order, Test, Sequence[float]], Verdict]


def run_chains(
    orders: Sequence[Order], judge: Judge, worth_running: Callable[[Order], bool]
) -> list[list[Verdict]]:
    """For each chain, the rules that passed every claim, then the one that failed if any did."""
    count, alphas = len(orders), np.array([order.alpha for order in orders])
    graph = np.zeros((count, count))
    for row, order in zip(graph, orders, strict=True):
        row[list(order.passes_to)] = list(order.passes_to.values())
    receives = graph.sum(axis=0) > 0
    ladders = [_ladder(alphas, at) if receives[at] else [alphas[at]] for at in range(count)]
    verdicts, tried = [list[Verdict]() for _ in orders], np.zeros(count)
    while waiting := (alphas > tried).nonzero()[0].tolist():
        at, order, found = waiting[0], orders[waiting[0]], verdicts[waiting[0]]
        tried[at], reached = alphas[at], bisect.bisect_left(ladders[at], alphas[at] * (1 + 1e-9))
        found[:] = [verdict for verdict in found if verdict.failed is None]
        for test in order.tests[len(found) :] if reached and worth_running(order) else ():
            found.append(judge(order, test, list(map(float, ladders[at][reached - 1 :]))))
            if found[-1].failed:
                break
        if len(found) == len(order.tests) and not (found and found[-1].failed):
            onward, back = graph[at].copy(), graph[:, at].copy()
            alphas, tried[at] = alphas + alphas[at] * onward, np.inf
            graph = (graph + np.outer(back, onward)) / np.maximum(1 - back * onward, 1e-9)[:, None]
            graph[:, at] = graph[np.diag_indices(count)] = 0.0
    return verdicts


def _ladder(alphas: np.ndarray, at: int) -> list[float]:
    count, steps = len(alphas), np.arange(1, len(alphas) + 1)
    shares = [*1 / steps, *steps / count, *np.arange(1, _RUNGS + 1) / _RUNGS]
    rungs = np.unique(np.append(alphas.sum() * np.array(shares), alphas[at]).round(15))
    return [rung for rung in rungs.tolist() if rung > 0]


@attrs.frozen(eq=False)
class Run:
    """The chains at one τ, α and Γ; once tested, their verdicts and the rule that was chosen."""

    tau: float | None
    alpha: float
    gamma: float
    planning: Planning
    orders: list[Order]
    verdicts: list[list[Verdict]] = attrs.field(factory=list)
    chosen: Verdict | None = None
    nearest: "Run | None" = None

    @property
    def rule(self) -> Rule:
        return NOBODY if self.chosen is None else self.chosen.test.rule

    @property
    def lesson(self) -> Lesson:
        return self.planning.lesson

    @property
    def tested(self) -> list[Verdict]:
        """Every verdict, those of the fixed chains last."""
        return [verdict for chain in self.verdicts for verdict in chain]
