"""Test rules in their fixed order and stop at the first failure.

A wrong certificate needs the first unsafe rule in a chain to pass, which it does with probability
at most that chain's α. So any rule that passed may be returned, however it is then chosen.
"""

from collections.abc import Callable, Iterable

import attrs

from nonnocere.contracts.components import Bound
from nonnocere.guarantee.evidence import Decisions, Examiner, Test, passes
from nonnocere.guarantee.weighting import Weighted


@attrs.frozen(eq=False, kw_only=True)
class Outcome:
    """A rule that was tested."""

    test: Test
    decisions: Decisions
    passed: bool
    alpha: float
    rows: int
    capped_rows: int
    worst_case_risk: float


def run_in_order(
    tests: Iterable[Test],
    apply: Callable[[Test], Decisions],
    rows: Weighted,
    bound: Bound,
    tau: float,
    alpha: float,
) -> list[Outcome]:
    """The rules that passed, then the one that failed if any did."""
    examiner, outcomes = Examiner(rows, tau), []
    for test in tests:
        decisions = apply(test)
        evidence = examiner.evidence(test, decisions, alpha)
        outcomes.append(
            Outcome(
                test=test,
                decisions=decisions,
                passed=passes(bound, evidence, tau),
                alpha=alpha,
                rows=len(evidence.sample),
                capped_rows=evidence.capped_rows,
                worst_case_risk=evidence.worst_case_risk,
            )
        )
        if not outcomes[-1].passed:
            break
    return outcomes
