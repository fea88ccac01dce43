"""Algorithm 1 of Ek and Zachariah: a rule for each nominal tolerance t, tested from the least."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from nonnocere.arguments import positive, share, whole_number
from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.problem import Problem, Scores, sum_terms
from nonnocere.guarantee.chains import Outcome
from nonnocere.guarantee.evidence import Plan
from nonnocere.guarantee.weighting import Weighted
from nonnocere.methods import benefit
from nonnocere.methods.learning import HEADROOM, Learner, largest_weight

_TOP = 8


@attrs.frozen(kw_only=True)
class Paper:
    """The paper's method, with `levels` evenly spaced tolerances in (0, `top_level`]."""

    learning_share: float = attrs.field(default=0.5, validator=share)
    levels: int = attrs.field(default=400, validator=whole_number)
    top_level: float = attrs.field(default=1.0, validator=positive)


def pose(method: Paper, learner: Learner, rows: Weighted) -> Problem:
    """Minimise the mean of L·W⁺, with the estimated treatment risk at most t."""
    patients = rows.patient_share * rows.eligible
    if rows.design.shifted:
        patients = patients * (rows.ratio.mean(where=np.isfinite(rows.ratio)) or 1.0)
    losses = np.multiply(
        rows.treated & rows.outcome, rows.upper, out=patients.copy(), where=rows.upper < np.inf
    )
    gain, size = benefit.worst_case(rows), len(rows)

    def score(sums: Floats) -> Scores:
        risk = np.zeros(sums.shape[:-1])
        np.divide(sums[..., 1], sums[..., 2], out=risk, where=sums[..., 2] > 0)
        return Scores(-sums[..., 0] / size, risk)

    overall = losses.sum() / (patients.sum() or 1.0)
    return Problem(
        covariates=learner.covariates.copy(deep=False),
        terms=np.column_stack([gain, losses, patients]),
        score=score,
        levels=method.top_level * np.arange(1, method.levels + 1) / method.levels,
        benefit=gain,
        risk=overall + (losses - overall * patients) / (patients.mean() or 1.0),
        random_state=learner.random_state,
    )


def learn(method: Paper, learner: Learner, rows: Weighted) -> Callable[[float, float], list[Plan]]:
    """Search once. The returned function gives the plans for any τ and α."""
    problem = pose(method, learner, rows)
    rules, treats = learner.proposals(problem)
    scores = problem.score(sum_terms(treats, problem.terms))
    order = [index for index in dict.fromkeys(problem.best(scores).tolist()) if index >= 0]
    caps = [_cap(rows, treats[index]) for index in order]
    share_known = rows.design.sampled or not rows.design.shifted
    return lambda tau, alpha: [
        Plan(
            rule=rules[index],
            learned=treats[index],
            centre=0.0 if share_known else tau,
            cap=cap,
        )
        for index, cap in zip(order, caps, strict=True)
    ]


def _cap(rows: Weighted, treats: Bools) -> float:
    """Stands in for the largest weight that a rule can meet, which the paper takes as known.

    New rows pass the largest weight seen about half the time, and each would count as a loss. So
    the cap lies above it by the spread of the top few weights, which is 0 where they tie.
    """
    largest = largest_weight(rows, treats)
    if rows.design.constant is not None:
        return largest
    seen = rows.upper[treats & np.isfinite(rows.upper)]
    spread = largest - np.partition(seen, -_TOP)[-_TOP] if len(seen) >= _TOP else np.inf
    return float(min(largest + spread, largest * HEADROOM))


def choose(passed: Sequence[Outcome], calibration: Weighted) -> Outcome | None:
    """The rule with the least mean L·W⁺ on the calibration rows."""
    gain, rows = benefit.worst_case(calibration), calibration.part.rows
    return max(passed, key=lambda o: float(gain @ o.decisions.study[rows]), default=None)
