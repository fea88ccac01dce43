"""The default method: test first what is most likely to pass, then move toward more benefit."""

import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from nonnocere.arguments import share
from nonnocere.arrays import Floats, Ints
from nonnocere.contracts.problem import Problem, Scores, sum_terms
from nonnocere.guarantee.chains import Outcome
from nonnocere.guarantee.evidence import Plan
from nonnocere.guarantee.weighting import Weighted
from nonnocere.methods import benefit
from nonnocere.methods.forecast import NOISE, RAW_SHARE, Forecast, forecast_for
from nonnocere.methods.learning import Learner


@attrs.frozen(kw_only=True)
class Tight:
    """The default method. Unless it is given, the learning share follows from the study's size."""

    learning_share: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(share)
    )


def learning_share(rows: int, covariates: int) -> float:
    """More covariates take more rows to search, and a large study needs a smaller share."""
    at_2000_rows = min(1 / 3, 0.2 * (max(covariates, 2) / 2) ** 0.4)
    return float(min(1 / 3, at_2000_rows * (2000 / rows) ** 0.3))


def fixed_share(rows: int) -> float:
    """The share of α for testing "treat everyone" on every row: it pays in small studies."""
    return float(np.clip((1200 - rows) / 1200, 0.0, 0.5))


def pose(learner: Learner, rows: Weighted, tau: float) -> Problem:
    """Maximise the predicted benefit, with the predicted z-score at least k."""
    return _problem(learner, forecast_for(learner, rows, tau))


def learn(learner: Learner, rows: Weighted) -> Callable[[float, float], list[Plan]]:
    """The returned function searches and gives the plans for a τ and α."""

    def plans(tau: float, alpha: float) -> list[Plan]:
        forecast = forecast_for(learner, rows, tau)
        problem = _problem(learner, forecast)
        rules, treats = learner.proposals(problem)
        gains = sum_terms(treats, problem.benefit[:, None])[:, 0] / len(rows)
        planned = forecast.plans(rules, treats, alpha)
        z = np.array([plan.predicted_z for plan in planned])
        return [planned[index] for index in Scores(-gains, -z).frontier()]

    return plans


def choose(
    passed: Sequence[Outcome], gain: Floats, nominal: Floats, held_out: Ints
) -> Outcome | None:
    """Choose by each study row's `gain`, or nobody if no rule is estimated to help.

    Of the rules within chance of the best, the one predicted to help most is taken,
    so that noise alone does not withhold treatment. Nor should noise alone give it: where the
    treatment does harm on the whole, a rule's `nominal` benefit must stand out on the rows
    `held_out` from learning, by as many standard errors as the harm does, up to two.
    """
    totals = {o: float(gain @ o.decisions.study) for o in passed}
    helpful = [o for o in passed if totals[o] > 0 and nominal @ o.decisions.study > 0]
    if (needed := min(-_z_score(nominal), NOISE)) > 0:
        helpful = [o for o in helpful if _z_score((nominal * o.decisions.study)[held_out]) > needed]
    if not helpful:
        return None
    best = max(helpful, key=totals.__getitem__)
    squares = gain**2
    return next(
        outcome
        for outcome in reversed(helpful)
        if (totals[best] - totals[outcome]) ** 2
        <= NOISE**2 * squares @ (best.decisions.study ^ outcome.decisions.study)
    )


def _problem(learner: Learner, forecast: Forecast) -> Problem:
    rows, risks = forecast.rows, learner.loss_model.fitted
    if rows.design.confounded:
        expected, shown = benefit.worst_case(rows, risks), benefit.worst_case(rows)
    else:
        expected = rows.patient_share * (risks[0] - risks[1])
        shown = benefit.doubly_robust(rows, *risks)
    # The final choice sees every row, so the order gives treatment the benefit of the doubt.
    doubt = NOISE * shown.std() / np.sqrt(len(rows)) * rows.patient_share
    gain = expected + RAW_SHARE * (shown - expected) + doubt
    cap, centres = forecast.search_cap(), rows.design.centres(forecast.tau)
    terms = np.column_stack([gain, *(t for c in centres for t in forecast.terms(c, cap)[:2])])

    def score(sums: Floats) -> Scores:
        z = [
            forecast.z(sums[..., 2 * index + 1], sums[..., 2 * index + 2], centre, cap)
            for index, centre in enumerate(centres)
        ]
        return Scores(-sums[..., 0] / len(rows), -functools.reduce(np.maximum, z))

    # Rules that are too risky as they stand are grown too: one more condition may save them.
    everyone = max(float(score(terms.sum(axis=0)).constraint), 0.0)
    levels = [-np.inf, -3.0, -1.0, everyone / 4, everyone / 2]
    return Problem(
        covariates=learner.covariates.copy(deep=False),
        terms=terms,
        score=score,
        levels=np.unique(levels),
        benefit=gain,
        risk=forecast.risk,
        random_state=learner.random_state,
        between_levels=True,
    )


def _z_score(values: Floats) -> float:
    return float(values.sum() / (np.sqrt(values @ values) or 1.0))
