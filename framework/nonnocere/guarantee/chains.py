"""Test rules in their fixed order and stop at the first failure.

A wrong certificate needs the first unsafe rule in a chain to pass, which it does with probability
at most that chain's α. So any rule that passed may be returned, however it is then chosen.
"""

from collections.abc import Callable, Iterable, Sequence

import attrs

from nonnocere.arrays import Floats
from nonnocere.contracts.components import Bound, Rule
from nonnocere.guarantee.evidence import Claim, Decisions, Test, passes
from nonnocere.guarantee.planning import Order
from nonnocere.guarantee.weighting import Design
from nonnocere.rules import NOBODY


@attrs.frozen(eq=False, kw_only=True)
class Outcome:
    """A rule that was tested, with the figures of its test of risk."""

    test: Test
    decisions: Decisions
    failed: str
    """The name of the first claim that failed; empty if none did."""
    alpha: float
    rows: int
    capped_rows: int
    worst_case_risk: float
    risk_error: float

    @property
    def passed(self) -> bool:
        return not self.failed


def run_in_order(
    tests: Iterable[Test],
    apply: Callable[[Test], Decisions],
    claims: Sequence[Claim],
    bound: Bound,
    alpha: float,
) -> list[Outcome]:
    """The rules that passed every claim, then the one that failed if any did."""
    outcomes = []
    for test in tests:
        decisions = apply(test)
        found = [(claim.name, claim.evidence(test, decisions, alpha)) for claim in claims]
        # A second opinion's sample is not two-valued, so it fails under a bound that needs that.
        picky = found[0][1].sample.two_valued and getattr(bound, "needs_two_values", False)
        failures = (
            (name, evidence)
            for name, evidence in found
            if (picky and not evidence.sample.two_valued) or not passes(bound, evidence)
        )
        failed, risk = next(failures, ("", found[0][1]))
        if failed != "risk":
            risk = [evidence for name, evidence in found if name == "risk"][-1]
        outcomes.append(
            Outcome(
                test=test,
                decisions=decisions,
                failed=failed,
                alpha=alpha,
                rows=len(risk.sample),
                capped_rows=risk.capped_rows,
                worst_case_risk=risk.worst_case_risk,
                risk_error=risk.risk_error,
            )
        )
        if outcomes[-1].failed:
            break
    return outcomes


@attrs.frozen(eq=False, kw_only=True)
class Run:
    """The chains at one τ, α and Γ; once tested, their outcomes and the rule that was chosen."""

    tau: float
    alpha: float
    design: Design
    orders: list[Order]
    risks: tuple[Floats, Floats]
    """Each study row's risk as a control and if treated, from the learning rows."""
    outcomes: list[list[Outcome]] = attrs.field(factory=list)
    chosen: Outcome | None = None

    @property
    def rule(self) -> Rule:
        return NOBODY if self.chosen is None else self.chosen.test.rule

    @property
    def tested(self) -> list[Outcome]:
        """Every outcome, those of the fixed chains last."""
        return [outcome for chain in self.outcomes for outcome in chain]
