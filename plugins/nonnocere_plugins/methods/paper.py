"""Algorithm 1 of Ek and Zachariah: a rule for each nominal tolerance t, tested from the least."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

import nonnocere as nc
from nonnocere_plugins.methods.options import positive, share, whole_number

_TOP_WEIGHTS = 8
"""The spread of this many weights is added to the largest, for a cap. More widen the sample's
range, and fewer count more rows as losses in the paper's simulations."""


@attrs.frozen(kw_only=True)
class Paper:
    """The paper's method, with `levels` evenly spaced tolerances in (0, `top_level`]."""

    default_bound = "bentkus"

    learning_share: float = attrs.field(default=0.5, validator=share)
    levels: int = attrs.field(default=400, validator=whole_number)
    top_level: float = attrs.field(default=1.0, validator=positive)

    def pose(self, learning: nc.Learning) -> nc.Problem:
        """Minimise the mean of L·W⁺, with the estimated treatment risk at most t."""
        losses, patients = learning.rows.worst_risk()
        gain, size = learning.rows.worst_benefit(), len(learning.rows)

        def score(sums: nc.Floats) -> nc.Scores:
            risk = np.zeros(sums.shape[:-1])
            np.divide(sums[..., 1], sums[..., 2], out=risk, where=sums[..., 2] > 0)
            return nc.Scores(-sums[..., 0] / size, risk)

        overall = losses.sum() / (patients.sum() or 1.0)
        return nc.Problem(
            covariates=learning.encoded,
            terms=np.column_stack([gain, losses, patients]),
            score=score,
            levels=self.top_level * np.arange(1, self.levels + 1) / self.levels,
            benefit=gain,
            risk=overall + (losses - overall * patients) / (patients.mean() or 1.0),
            random_state=learning.random_state,
        )

    def chains(self, learning: nc.Learning) -> Iterator[nc.Chain]:
        """One chain: the best rule within each tolerance, from the least. It is blind to τ."""
        design = learning.design
        # The rules depend on Γ through the weights alone.
        weights = learning.rows.upper.tobytes(), design.sensitivity
        found = learning.once((self, weights), lambda: self._search(learning))
        centre = 0.0 if design.share_known else learning.tau
        yield nc.Chain([nc.Plan(rule, centre=centre, cap=cap) for rule, cap in found])

    def choose(self, passed: Sequence[nc.Passed], review: nc.Review) -> nc.Passed | None:
        """The rule with the least mean L·W⁺ on the calibration rows."""
        held_out = review.calibration
        gain = review.rows.worst_benefit()[held_out]
        return max(passed, key=lambda each: float(gain @ each.treats[held_out]), default=None)

    def _search(self, learning: nc.Learning) -> list[tuple[nc.Rule, float]]:
        problem = self.pose(learning)
        rules = learning.propose(problem)
        scores = problem.score(learning.sums(rules, problem.terms))
        best = dict.fromkeys(problem.best(scores).tolist())
        chosen = [rules[place] for place in best if place >= 0]
        return [(rule, _cap(learning.rows, learning.treats(rule))) for rule in chosen]


def _cap(rows: nc.Rows, treats: nc.Bools) -> float:
    """Stands in for the largest weight that a rule can meet, which the paper takes as known.

    New rows pass the largest weight seen about half the time, and each would count as a loss. So
    the cap lies above it by the spread of the top few weights, which is 0 where they tie.
    """
    most, seen = rows.default_cap(treats), rows.upper[treats & np.isfinite(rows.upper)]
    if len(seen) < _TOP_WEIGHTS or not seen.any():
        return most
    spread = seen.max() - np.partition(seen, -_TOP_WEIGHTS)[-_TOP_WEIGHTS]
    return float(min(seen.max() + spread, most))
