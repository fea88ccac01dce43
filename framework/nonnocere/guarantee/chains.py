"""Test rules in their fixed order and stop at the first failure.

A wrong certificate needs the first unsafe rule in a chain to pass, which it does with probability
at most that chain's α. So any rule that passed may be returned, however it is then chosen.
"""

from collections.abc import Callable, Iterable

import attrs
import numpy as np

from nonnocere.contracts.components import Bound
from nonnocere.guarantee.evidence import Decisions, Examiner, Test, passes
from nonnocere.guarantee.planning import largest_weight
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
    corrected: Weighted | None = None,
) -> list[Outcome]:
    """The rules that passed, then the one that failed if any did.

    A rule has to pass under the `corrected` weights too, if a second opinion has given any.
    """
    examiner, outcomes = Examiner(rows, tau), []
    for test in tests:
        decisions = apply(test)
        evidence = examiner.evidence(test, decisions, alpha)
        passed = passes(bound, evidence, tau)
        if corrected is not None:
            usual = np.median(corrected.upper[np.isfinite(corrected.upper)].tolist() or [1.0])
            largest = largest_weight(corrected, decisions.study[corrected.part.rows])
            again = attrs.evolve(test, cap=min(largest, max(2 * test.cap, 4 * float(usual))))
            evidence = Examiner(corrected, tau).evidence(again, decisions, alpha)
            testable = evidence.sample.two_valued or not getattr(bound, "needs_two_values", False)
            passed = passed and testable and passes(bound, evidence, tau)
        outcomes.append(
            Outcome(
                test=test,
                decisions=decisions,
                passed=passed,
                alpha=alpha,
                rows=len(evidence.sample),
                capped_rows=evidence.capped_rows,
                worst_case_risk=evidence.worst_case_risk,
            )
        )
        if not outcomes[-1].passed:
            break
    return outcomes
