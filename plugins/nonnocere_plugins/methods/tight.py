"""The default method: test first what is most likely to pass, then move toward more benefit."""

import functools
import math
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

import nonnocere as nc
from nonnocere_plugins.methods import surprises
from nonnocere_plugins.methods.options import share
from nonnocere_plugins.methods.outlook import NOISE, RAW_SHARE, Outlook
from nonnocere_plugins.methods.risk_model import ArmRisk, arm_risks, evidence_of_effects, loss_model
from nonnocere_plugins.methods.simplicity import condition_cost

_SMALL_STUDY = 1200
"""Below this many rows, "treat everyone" gets a chain of its own. That helps the "small, all safe"
benchmarks, and takes α from the learned rules in "small, half safe"."""
_MOST_FOR_EVERYONE = 0.5
"""The largest share of α for that chain, which it has up to half that many rows."""
_TELLING_CONTROLS = 2.0
"""With this log Bayes factor among the controls, the study is not split. Lower gives more studies
one rule for any seed, and more often learns from controls that say nothing."""
_NESTED = 0.85
"""A rule counts as wider than another if it treats this share of the other's patients too."""
_SEARCHED_Z = (np.inf, 3.0, 1.0)
"""Predicted z-scores at which a search looks: the safest rule, a sure one, and a borderline one."""


@attrs.frozen(kw_only=True)
class Tight:
    """The default method. Unless it is given, the learning share follows from the study's size."""

    rows_with_controls = 3000
    """Free controls are learned from up to this many rows in all. More cost time for little."""

    learns_from_outside = True

    learning_share: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(share)
    )

    def share_given_controls(
        self, predictors: pd.DataFrame | nc.Encoded, loss: nc.Bools, share: float
    ) -> float:
        """Learn from no treated row if the controls already show who is at risk."""
        if (
            self.learning_share is None
            and evidence_of_effects(predictors, loss) > _TELLING_CONTROLS
        ):
            return 0.0
        return share

    share_given_controls_encoded = share_given_controls

    def fixed_chains(self, outline: nc.Outline) -> Iterator[nc.Chain]:
        """In a small study, test "treat everyone" on every row: it needs no learning."""
        if outline.splits and outline.includes_everyone and outline.rows < _SMALL_STUDY:
            shortfall = (_SMALL_STUDY - outline.rows) / _SMALL_STUDY
            yield nc.Chain([nc.EVERYONE], min(shortfall, _MOST_FOR_EVERYONE))

    def pose(self, learning: nc.Learning) -> nc.Problem:
        """Maximise the predicted benefit, with every claim's predicted z-score at least k."""
        return _problem(Outlook(learning))

    def plan(self, learning: nc.Learning, rule: nc.Rule) -> nc.Plan:
        """One rule, with the centre and cap under which it is most likely to pass."""
        return Outlook(learning).plans([rule])[0]

    def chains(self, learning: nc.Learning) -> Iterator[nc.Chain]:
        """The rules that no other beats on both z-score and benefit, surest first.

        With no treated row to learn from, some α is kept for what only the treated can show.
        """
        outlook = Outlook(learning)
        problem = _problem(outlook)
        rules = learning.propose(problem)
        plans = outlook.plans(rules)
        gains = learning.sums(rules, problem.benefit[:, None])[:, 0]
        z_scores = np.array([plan.predicted_z for plan in plans])
        for claim in outlook.of_others:
            z_scores = np.minimum(z_scores, claim.z_of(learning.sums(rules, claim.terms)))
        plans = [
            attrs.evolve(p, predicted_z=z) for p, z in zip(plans, z_scores.tolist(), strict=True)
        ]
        order = nc.Scores(-gains / len(learning.rows), -z_scores).frontier()
        main = [plans[index] for index in order]
        further = (
            [] if learning.design.own_treated or not main else [*surprises.chains(learning, main)]
        )
        yield nc.Chain(main, learning.share_left - math.fsum(chain.share for chain in further))
        yield from further

    def expected_risks(self, learning: nc.Learning) -> tuple[ArmRisk, ArmRisk]:
        """Models of the risk of the loss as a control, and if treated."""
        return arm_risks(learning, loss_model(learning))

    def choose(self, passed: Sequence[nc.Passed], review: nc.Review) -> nc.Passed | None:
        """Choose by estimated benefit, or treat nobody if every rule looks harmful.

        Noise alone should neither withhold treatment nor give it. So a rule's benefit on the
        calibration rows may be up to one standard error below 0, unless the treatment looks harmful
        on the whole: the more it does, the further that benefit has to stand out, up to two. Of the
        rules within chance of the best, the one predicted to help most is taken.
        """
        rows, held_out = review.rows, review.calibration
        nominal, confounded = rows.benefit(review.risks), review.learning.design.confounded
        if (
            not review.learning.design.own_treated
            and (harmed := surprises.harmed_group(review, passed)) is not None
        ):
            return _around(harmed, passed, nominal)
        gain = rows.worst_benefit() if confounded else nominal
        needed = np.clip(-NOISE * (_z_score(nominal) + 1), -1, NOISE)
        tested = nominal * np.bincount(held_out, minlength=len(rows))
        terms = np.array([tested, tested**2, gain])
        sums = {each: terms @ each.treats.astype(np.float64) for each in passed}
        totals = {each: sums[each][2] for each in passed}
        helpful = [
            each
            for each in passed
            if sums[each][0] / (np.sqrt(sums[each][1]) or 1.0) > needed
            and (totals[each] > 0 or not confounded)
        ]
        if not helpful:
            return None
        best, squares = max(helpful, key=totals.__getitem__), gain**2
        if not review.learning.design.own_treated:  # then a wider rule is expected to help more
            most = _NESTED * np.count_nonzero(best.treats)
            helpful = [
                each for each in helpful if np.count_nonzero(each.treats & best.treats) >= most
            ]
            helpful.sort(key=lambda each: np.count_nonzero(each.treats))
        return next(
            each
            for each in reversed(helpful)
            if (totals[best] - totals[each]) ** 2
            <= NOISE**2 * squares @ (best.treats ^ each.treats)
        )


def _around(harmed: nc.Bools, passed: Sequence[nc.Passed], benefit: nc.Floats) -> nc.Passed | None:
    """The best rule by the mean benefit inside and outside a group that treatment serves badly."""
    others = benefit[~harmed]
    hoped = others.mean() + others.std() / np.sqrt(len(others))
    gain = np.where(harmed, benefit[harmed].mean(), hoped)
    best = max(passed, key=lambda each: float(gain @ each.treats))
    return best if gain @ best.treats > 0 else None


def _problem(outlook: Outlook) -> nc.Problem:
    learning, rows = outlook.learning, outlook.learning.rows
    risks = loss_model(learning).fitted
    if learning.design.confounded:
        expected_benefit, observed_benefit = rows.worst_benefit(risks), rows.worst_benefit()
    else:
        expected_benefit = rows.patients * (risks[0] - risks[1])
        observed_benefit = rows.benefit(risks)
    # The final choice sees every row, so the order gives treatment the benefit of the doubt.
    optimism = NOISE * observed_benefit.std() / np.sqrt(len(rows)) * rows.patients
    gain = expected_benefit + RAW_SHARE * (observed_benefit - expected_benefit) + optimism
    of_risk = [outlook.of_risk(centre, outlook.search_cap) for centre in outlook.centres]
    forecasts = [*of_risk, *outlook.of_others]
    terms = np.column_stack([gain, *(each.terms for each in forecasts)])
    ends = np.cumsum([1, *(each.terms.shape[1] for each in forecasts)]).tolist()
    spans = list(zip(forecasts, ends, ends[1:], strict=False))

    def score(sums: nc.Floats) -> nc.Scores:
        z_scores = [forecast.z_of(sums[..., first:past]) for forecast, first, past in spans]
        # The risk is tested at its best centre, and a rule is only as sure as its weakest claim.
        z = functools.reduce(np.maximum, z_scores[: len(of_risk)])
        z = functools.reduce(np.minimum, z_scores[len(of_risk) :], z)
        return nc.Scores(-sums[..., 0] / len(rows), -z)

    # Rules that are too risky as they stand are grown too: one more condition may save them.
    z_of_treating_all = min(-float(score(terms.sum(axis=0)).constraint), 0.0)
    searched = [*_SEARCHED_Z, z_of_treating_all / 4, z_of_treating_all / 2]
    return nc.Problem(
        covariates=learning.encoded,
        terms=terms,
        score=score,
        levels=np.unique(np.negative(searched)),
        benefit=gain,
        risk=outlook.risk,
        random_state=learning.random_state,
        between_levels=True,
        condition_cost=condition_cost(learning),
    )


def _z_score(values: nc.Floats) -> float:
    return float(values.sum() / (np.sqrt(values @ values) or 1.0))
