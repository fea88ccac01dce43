"""The default method: test first what is most likely to pass, then move toward more benefit."""

import functools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from nonnocere.arguments import share
from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.method import Chain, Outline, Passed, Review
from nonnocere.contracts.problem import Problem, Scores, sum_terms
from nonnocere.data.encoded import Encoded
from nonnocere.guarantee.learning import Learning
from nonnocere.methods import benefit
from nonnocere.methods.forecast import NOISE, RAW_SHARE, Forecast, decisions_of
from nonnocere.methods.other_claims import ClaimForecast, forecasts_of_claims
from nonnocere.methods.risk_model import ArmRisk, arm_risks, evidence_of_effects, loss_model
from nonnocere.rules import EVERYONE

_SMALL_STUDY = 1200
"""Below this many rows, "treat everyone" gets a chain of its own. That helps the "small, all safe"
benchmarks, and takes α from the learned rules in "small, half safe"."""
_MOST_FOR_EVERYONE = 0.5
"""The largest share of α for that chain, which it has up to half that many rows."""
_TELLING_CONTROLS, _SHARE_IF_TELLING = 2.0, 0.55
"""With this log Bayes factor among the controls, the learning share shrinks by this factor. That
helps on the real-trial worlds, and costs a little where the arms' risks have different causes."""
_SEARCHED_Z = (np.inf, 3.0, 1.0)
"""Predicted z-scores at which a search looks: the safest rule, a sure one, and a borderline one."""


@attrs.frozen(kw_only=True)
class Tight:
    """The default method. Unless it is given, the learning share follows from the study's size."""

    rows_with_controls = 3000
    """Free controls are learned from up to this many rows in all. More cost time for little."""

    learning_share: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(share)
    )

    def share_given_controls(
        self, predictors: pd.DataFrame | Encoded, loss: Bools, share: float
    ) -> float:
        """Learn from fewer treated rows if the controls already show who is at risk."""
        if (
            self.learning_share is None
            and evidence_of_effects(predictors, loss) > _TELLING_CONTROLS
        ):
            return share * _SHARE_IF_TELLING
        return share

    share_given_controls_encoded = share_given_controls

    def fixed_chains(self, outline: Outline) -> Iterator[Chain]:
        """In a small study, test "treat everyone" on every row: it needs no learning."""
        if outline.includes_everyone and outline.rows < _SMALL_STUDY:
            shortfall = (_SMALL_STUDY - outline.rows) / _SMALL_STUDY
            yield Chain([EVERYONE], min(shortfall, _MOST_FOR_EVERYONE))

    def pose(self, learning: Learning) -> Problem:
        """Maximise the predicted benefit, with every claim's predicted z-score at least k."""
        forecast = Forecast(learning)
        return _problem(forecast, forecasts_of_claims(forecast))

    def chains(self, learning: Learning) -> Iterator[Chain]:
        """One chain: the rules that no other beats on both z-score and benefit, surest first."""
        forecast = Forecast(learning)
        others = forecasts_of_claims(forecast)
        problem = _problem(forecast, others)
        rules = learning.propose(problem)
        treats, plans = decisions_of(learning, rules), forecast.plans(rules)
        gains = sum_terms(treats, problem.benefit[:, None])[:, 0]
        z_scores = np.array([plan.predicted_z for plan in plans])
        for claim in others:
            z_scores = np.minimum(z_scores, claim.z(sum_terms(treats, claim.terms)))
        plans = [
            attrs.evolve(p, predicted_z=z) for p, z in zip(plans, z_scores.tolist(), strict=True)
        ]
        order = Scores(-gains / len(learning.rows), -z_scores).frontier()
        yield Chain([plans[index] for index in order], learning.share_left)

    def expected_risks(self, learning: Learning) -> tuple[ArmRisk, ArmRisk]:
        """Models of the risk of the loss as a control, and if treated."""
        return arm_risks(learning, loss_model(learning))

    def choose(self, passed: Sequence[Passed], review: Review) -> Passed | None:
        """Choose by estimated benefit, or treat nobody if every rule looks harmful.

        Noise alone should neither withhold treatment nor give it. So a rule's benefit on the
        calibration rows may be up to one standard error below 0, unless the treatment looks harmful
        on the whole: the more it does, the further that benefit has to stand out, up to two. Of the
        rules within chance of the best, the one predicted to help most is taken.
        """
        rows, held_out = review.rows, review.calibration
        nominal = benefit.doubly_robust(rows, *review.risks)
        gain = benefit.worst_case(rows) if rows.design.confounded else nominal
        needed = np.clip(-NOISE * (_z_score(nominal) + 1), -1, NOISE)
        tested = nominal * np.bincount(held_out, minlength=len(rows))
        terms = np.array([tested, tested**2, gain])
        sums = {each: terms @ each.treats.astype(np.float64) for each in passed}
        totals = {each: sums[each][2] for each in passed}
        helpful = [
            each
            for each in passed
            if sums[each][0] / (np.sqrt(sums[each][1]) or 1.0) > needed
            and (totals[each] > 0 or not rows.design.confounded)
        ]
        if not helpful:
            return None
        best, squares = max(helpful, key=totals.__getitem__), gain**2
        return next(
            each
            for each in reversed(helpful)
            if (totals[best] - totals[each]) ** 2
            <= NOISE**2 * squares @ (best.treats ^ each.treats)
        )


def _problem(forecast: Forecast, others: list[ClaimForecast]) -> Problem:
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
    of_risk = [t for c in centres for t in forecast.terms(c, cap)[:2]]
    terms = np.column_stack([gain, *of_risk, *(claim.terms for claim in others)])

    def score(sums: Floats) -> Scores:
        z_scores = [
            forecast.z(sums[..., 2 * index + 1], sums[..., 2 * index + 2], centre, cap)
            for index, centre in enumerate(centres)
        ]
        z = functools.reduce(np.maximum, z_scores)
        for index, claim in enumerate(others):  # a rule is only as sure as its weakest claim
            first = 1 + len(of_risk) + 2 * index
            z = np.minimum(z, claim.z(sums[..., first : first + 2]))
        return Scores(-sums[..., 0] / len(rows), -z)

    # Rules that are too risky as they stand are grown too: one more condition may save them.
    z_of_treating_all = min(-float(score(terms.sum(axis=0)).constraint), 0.0)
    searched = [*_SEARCHED_Z, z_of_treating_all / 4, z_of_treating_all / 2]
    return Problem(
        covariates=learning.encoded,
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
