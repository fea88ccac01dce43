"""The default method: test first what is most likely to pass, then move toward more benefit."""

import functools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from nonnocere.arguments import share
from nonnocere.arrays import Floats
from nonnocere.contracts.method import Chain, Outline, Passed, Review
from nonnocere.contracts.problem import Problem, Scores, sum_terms
from nonnocere.guarantee.learning import Learning
from nonnocere.methods import benefit
from nonnocere.methods.forecast import NOISE, RAW_SHARE, Forecast, decisions_of
from nonnocere.methods.risk_model import loss_model
from nonnocere.rules import EVERYONE

_SMALL_STUDY = 1200
"""Below this many rows, "treat everyone" gets a chain of its own. That helps the "small, all safe"
benchmarks, and takes α from the learned rules in "small, half safe"."""
_MOST_FOR_EVERYONE = 0.5
"""The largest share of α for that chain, which it has up to half that many rows."""
_SEARCHED_Z = (np.inf, 3.0, 1.0)
"""Predicted z-scores at which a search looks: the safest rule, a sure one, and a borderline one."""


@attrs.frozen(kw_only=True)
class Tight:
    """The default method. Unless it is given, the learning share follows from the study's size."""

    learning_share: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(share)
    )

    def fixed_chains(self, outline: Outline) -> Iterator[Chain]:
        """In a small study, test "treat everyone" on every row: it needs no learning."""
        if outline.includes_everyone and outline.rows < _SMALL_STUDY:
            shortfall = (_SMALL_STUDY - outline.rows) / _SMALL_STUDY
            yield Chain([EVERYONE], min(shortfall, _MOST_FOR_EVERYONE))

    def pose(self, learning: Learning) -> Problem:
        """Maximise the predicted benefit, with the predicted z-score at least k."""
        return _problem(Forecast(learning))

    def chains(self, learning: Learning) -> Iterator[Chain]:
        """One chain: the rules that no other beats on both z-score and benefit, surest first."""
        forecast = Forecast(learning)
        problem = _problem(forecast)
        rules = learning.propose(problem)
        gains = sum_terms(decisions_of(learning, rules), problem.benefit[:, None])[:, 0]
        plans = forecast.plans(rules)
        z_scores = np.array([plan.predicted_z for plan in plans])
        order = Scores(-gains / len(learning.rows), -z_scores).frontier()
        yield Chain([plans[index] for index in order], learning.share_left)

    def choose(self, passed: Sequence[Passed], review: Review) -> Passed | None:
        """Choose by estimated benefit, or treat nobody if no rule is estimated to help.

        Of the rules within chance of the best, the one predicted to help most is taken, so that
        noise alone does not withhold treatment. Nor should noise alone give it: where the treatment
        does harm on the whole, a rule's nominal benefit must stand out on the calibration rows, by
        as many standard errors as the harm does, up to two.
        """
        rows, held_out = review.rows, review.calibration
        nominal = benefit.doubly_robust(rows, *benefit.modelled_risks(review))
        gain = benefit.worst_case(rows) if rows.design.confounded else nominal
        totals = {each: float(gain @ each.treats) for each in passed}
        helpful = [each for each in passed if totals[each] > 0 and nominal @ each.treats > 0]
        if (needed := min(-_z_score(nominal), NOISE)) > 0:
            helpful = [e for e in helpful if _z_score((nominal * e.treats)[held_out]) > needed]
        if not helpful:
            return None
        best, squares = max(helpful, key=totals.__getitem__), gain**2
        return next(
            each
            for each in reversed(helpful)
            if (totals[best] - totals[each]) ** 2
            <= NOISE**2 * squares @ (best.treats ^ each.treats)
        )


def _problem(forecast: Forecast) -> Problem:
    learning, rows = forecast.learning, forecast.rows
    risks = loss_model(learning).fitted
    if rows.design.confounded:
        expected_benefit = benefit.worst_case(rows, risks)
        observed_benefit = benefit.worst_case(rows)
    else:
        expected_benefit = rows.patient_share * (risks[0] - risks[1])
        observed_benefit = benefit.doubly_robust(rows, *risks)
    # The final choice sees every row, so the order gives treatment the benefit of the doubt.
    optimism = NOISE * observed_benefit.std() / np.sqrt(len(rows)) * rows.patient_share
    gain = expected_benefit + RAW_SHARE * (observed_benefit - expected_benefit) + optimism
    cap, centres = forecast.search_cap(), forecast.centres
    terms = np.column_stack([gain, *(t for c in centres for t in forecast.terms(c, cap)[:2])])

    def score(sums: Floats) -> Scores:
        z_scores = [
            forecast.z(sums[..., 2 * index + 1], sums[..., 2 * index + 2], centre, cap)
            for index, centre in enumerate(centres)
        ]
        return Scores(-sums[..., 0] / len(rows), -functools.reduce(np.maximum, z_scores))

    # Rules that are too risky as they stand are grown too: one more condition may save them.
    z_of_treating_all = min(-float(score(terms.sum(axis=0)).constraint), 0.0)
    searched = [*_SEARCHED_Z, z_of_treating_all / 4, z_of_treating_all / 2]
    return Problem(
        covariates=learning.covariates.copy(deep=False),
        terms=terms,
        score=score,
        levels=np.unique(np.negative(searched)),
        benefit=gain,
        risk=forecast.risk,
        random_state=learning.random_state,
        between_levels=True,
    )


def _z_score(values: Floats) -> float:
    return float(values.sum() / (np.sqrt(values @ values) or 1.0))
