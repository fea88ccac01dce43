"""Call a method for the engine, and supply the defaults for all that the method leaves out."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arguments import check_share
from nonnocere.arrays import Bools, Floats, Ints, sum_where
from nonnocere.checks.regions import Region
from nonnocere.contracts.abilities import is_model
from nonnocere.contracts.components import Model, PolicyClass, Rule
from nonnocere.contracts.method import Outline, Passed, Plan
from nonnocere.contracts.shortcuts import ask
from nonnocere.data.encoded import Encoded
from nonnocere.errors import PluginError
from nonnocere.guarantee.population import SUBJECTS
from nonnocere.guarantee.score import Score, cap_above
from nonnocere.guarantee.setup import Lesson
from nonnocere.guarantee.testing import Run, Verdict
from nonnocere.guarantee.weights import Weighted
from nonnocere.learning.forecast import (
    Claim,
    arm_means,
    cap_for,
    centred_at_limit,
    with_share_treated,
)
from nonnocere.learning.offer import best_treatment, naming_the_treatment, with_offer
from nonnocere.learning.outside import Outside, in_place_of_own
from nonnocere.learning.risk_estimate import deciding_risk, estimate_risk
from nonnocere.learning.rows import Rows
from nonnocere.learning.views import Design, Learning, Method, Review
from nonnocere.rules import EVERYONE, Assigned
from nonnocere.seeds import derive

_FOR_MODELS = 0.55
"""The part of the usual share that is still held back where a method asks for none, but a model or
a cap needs some."""
_WORSE = 2.0
"""The z-score by which a group must do worse for its chain to be run. Less costs time."""


@attrs.frozen(kw_only=True)
class MethodPlanner:
    """A method, with each of its optional members found once."""

    method: Method
    default_bound: str = "auto"
    rows_with_controls: int = 0
    share: float | None = None
    learns_from_outside: bool = False
    outside: Outside | None = None
    fits_odds: bool = False
    _share_given_controls: object = None
    _fixed_chains: Callable[[Outline], object] | None = None
    _expected_risks: Callable[[Learning], Sequence[Model]] | None = None
    _plan: Callable[[Learning, Rule], Plan] | None = None

    @classmethod
    def of(cls, method: Method) -> "MethodPlanner":
        names = {field.alias: field.alias for field in attrs.fields(cls)}
        del names["method"], names["outside"], names["fits_odds"]
        names["share"] = "learning_share"
        found = {own: getattr(method, name) for own, name in names.items() if hasattr(method, name)}
        return cls(method=method, **found)

    def learning_share(self, rows: int, covariates: int, fits_odds: bool) -> float:
        """The method's own, or else more for many covariates or fitted odds, less for many rows."""
        if self.share is not None:
            return _share("A method's learning_share", self.share)
        at_2000_rows = min(1 / 3, 0.2 * (max(covariates, 2) / 2) ** 0.4)
        for_models = fits_odds * (10_000 / rows) ** 0.3 / 3
        most = np.interp(rows, (500, 1000), (0.45, 1 / 3))  # a third of so few teaches too little
        return float(min(most, max(at_2000_rows * (2000 / rows) ** 0.3, min(for_models, 1 / 3))))

    def revised_share(self, free: Encoded, loss: Bools, share: float, needed: bool) -> float:
        """The share once the method has seen the free rows, and any from outside."""
        if self._share_given_controls is None:
            return share
        shown: list[tuple[Encoded, Any]] = [(free, loss)] * bool(len(free))
        if (outside := self.outside) is not None:
            shown.append((outside.encoded, outside.loss))
        revised = share
        for rows, outcome in shown:
            asked = ask(self.method, "share_given_controls", rows, outcome, share)
            if (revised := _share("A method's learning share", asked)) == 0:
                return share * (_FOR_MODELS if len(free) or not self.fits_odds else 1) * needed
        return revised

    def fixed_chains(self, rows: int, policy: PolicyClass, splits: bool) -> object:
        everyone = bool(getattr(policy, "includes_everyone", False))
        outline = Outline(rows=rows, includes_everyone=everyone, splits=splits)
        return () if self._fixed_chains is None else self._fixed_chains(outline)

    def screen(self, run: Run, rows: Weighted, every: Encoded) -> Callable[[Region], bool]:
        """Whether a group's treated exceed their expected risk by more than the rest do."""
        rows = with_offer(run.lesson, rows, every)
        harm = rows.outcomes["limited"] is not rows.outcomes["loss"]
        names, risk = ("loss", "limited")[: 1 + harm], run.planning.risks[-1]
        outcomes = [_residuals(rows, name, risk) for name in names]

        def does_worse(group: Region) -> bool:
            inside = every.meets(group.conditions[0])
            for known, count, residuals in outcomes:
                share = np.count_nonzero(inside & known) / count
                if sum_where(residuals, inside) > _WORSE * (share * (1 - share)) ** 0.5:
                    return True
            return False

        return does_worse

    def chains(self, lesson: Lesson) -> object:
        if len(lesson.setup.question.arms) == 2:
            return self.method.chains(learning_of(lesson))
        if "offer" not in lesson.memory:  # one for every τ and Γ, as the method's models follow it
            arms = lesson.setup.question.arms
            lesson.memory["offer"] = Assigned(EVERYONE, best_treatment(lesson), arms)
        offer = lesson.memory["offer"]
        return naming_the_treatment(
            self.method.chains(learning_of(lesson.covering([offer]))), offer
        )

    def plan(self, lesson: Lesson, rule: Rule) -> Plan:
        return Plan(rule) if self._plan is None else self._plan(learning_of(lesson), rule)

    def risks(self, lesson: Lesson, outcome: str) -> Sequence[Model]:
        """Models of an outcome in each arm: the method's for the loss, or else the arms' means."""
        if outcome == "loss" and self._expected_risks is not None:
            control, treated = self._expected_risks(learning_of(lesson))
            return control, *[treated] * len(lesson.scores[0].rows.arms[1:])
        risk = lesson.scores[0]
        score = Score(attrs.evolve(risk.claim, outcome=outcome), risk.rows, risk.units)
        means: list[Model] = [_Mean(float(mean)) for mean in arm_means(score)]
        return lesson.memory.setdefault(("means", outcome), means)  # type: ignore[no-any-return]

    def tuning(
        self, lesson: Lesson, score: Score, plan: Plan | None, fixed: bool
    ) -> tuple[Sequence[object], object]:
        """Each arm's centre, and the cap: for a plan's claim of risk, or else for another claim."""
        limit, arms = score.claim.limit, len(score.rows.arms)
        if plan is None:
            plain = centred_at_limit(lesson, score)
            centres = [limit] * arms if plain else self.risks(lesson, score.claim.outcome)
            return centres, cap_for(score)
        centre = plan.centre
        if centre is None or (lesson.setup.test.needs_two_values and is_model(centre)):
            centre = _fixed_centre(score) if fixed else limit
        cap = cap_above(score.largest, lesson.treats(plan.rule)) if plan.cap is None else plan.cap
        return [centre] * arms, cap

    def choose(self, run: Run, rows: Weighted, every: Encoded, held_out: Ints) -> Verdict | None:
        lesson, passed = run.lesson, [each for each in run.tested if each.failed is None]
        offered = {_passed(verdict, len(rows)): verdict for verdict in passed}
        rows, units = with_offer(lesson, rows, every), deciding_risk(passed[0]).units
        review = Review(
            rows=Rows(Score(lesson.scores[0].claim, rows, units)),
            risks=(run.planning.risks[0], run.planning.risks[1]),
            calibration=held_out.copy(),
            learning=learning_of(lesson),
            predictors=every,
        )
        choice = self.method.choose(tuple(offered), review)
        if choice is not None and not any(choice is each for each in offered):
            raise PluginError(
                f"{type(self.method).__name__}.choose gave {choice!r:.80}, which is not one of "
                "the rules that passed. Return an item of `passed`, or None."
            )
        return None if choice is None else offered[choice]


def _fixed_centre(risk: Score) -> float:
    """Under constant weights, the centre at which the riskiest rule can still pass."""
    rows, tau, weights = risk.rows, risk.claim.limit, risk.weights[risk.claim.gives[0]]
    if rows.population != SUBJECTS or not rows.scheme.confounded(rows.gamma):
        return tau
    lower, upper = float(weights.lower), float(weights.upper)
    nominal = 1 / float(rows.chance(risk.claim.gives[0]))
    return 0.0 if nominal / upper > lower / (upper * (1 - tau) + lower * tau) else tau


def learning_of(lesson: Lesson) -> Learning:
    """The lesson in the public form, made once."""
    if (latest := lesson.memory.get(Learning)) is not None and latest._source is lesson:
        return latest  # type: ignore[no-any-return]
    setup, (tested, treated, patients) = lesson.setup, lesson.held_out
    outside: Any = setup.planner.outside
    seen = lesson if len(lesson.allowed) else in_place_of_own(lesson, outside)
    scores = seen.scores
    if lesson.rules:
        rows = with_offer(lesson, scores[0].rows, seen.covariates, slice(None))
        scores = [Score(s.claim, rows, s.units) for s in scores]
    if treated is not None:
        # With free controls, this is a trial with few treated, and a test on as many more of them.
        rows = with_share_treated(scores[0].rows)
        scores, tested = (
            [Score(s.claim, rows, s.units) for s in scores],
            round(treated / float(rows.propensity)),
        )
    own, rows = attrs.evolve(seen, scores=scores), scores[0].rows
    margin = setup.question.min_benefit
    shifted, sampled = rows.population != SUBJECTS, rows.patients is not None
    learning = lesson.memory[Learning] = Learning(
        encoded=own.covariates,
        encoded_predictors=own.predictors,
        outside=outside if seen is lesson else None,
        rows=Rows(scores[0]),
        design=Design(
            sensitivity=setup.scheme.covers(rows.gamma),
            confounded=setup.scheme.confounded(rows.gamma),
            fitted=lesson.is_fitted(lesson.scores[0]),
            shifted=shifted,
            own_treated=seen is lesson and bool(rows.arm.any()),
            share_known=not shifted or (sampled and rows.cluster is None),
        ),
        claims=tuple(
            Claim(own, s, patients if sampled and not s.claim.arms else tested) for s in scores
        ),
        tau=scores[0].claim.limit,
        alpha=lesson.alpha,
        min_benefit=margin and margin / setup.question.scale("loss").width,
        max_share=setup.question.max_share,
        baseline=rows.baseline > 0,
        share_left=lesson.share_left,
        calibration_rows=tested,
        population_rows=patients,
        random_state=derive(lesson.random_state, "policy"),
        lesson=own,
        source=lesson,
    )
    return learning


@attrs.frozen(eq=False)
class _Mean:
    mean: float

    def predict(self, frame: pd.DataFrame | Encoded) -> float:
        return self.mean

    predict_encoded = predict


def _share(name: str, value: object) -> float:
    return 0.0 if value == 0 else check_share(name, value)


def _residuals(rows: Weighted, name: str, risk: Floats) -> tuple[Bools, int, Floats]:
    """Which of the study's rows are treated and tested, how many, and their loss less its risk.

    A harm has no risk taken off. The squares add up to 1.
    """
    outcome, known, gaps = rows.outcomes[name], np.zeros(len(risk), np.bool_), np.zeros(len(risk))
    known[rows.places] = (rows.arm == rows.offer) & (outcome.recorded[1] > 0) & outcome.kept
    gaps[rows.places], count = outcome.values[1], max(int(np.count_nonzero(known)), 1)
    gaps = (gaps - risk if name == "loss" else gaps) * known
    gaps -= gaps.sum() / count * known
    return known, count, gaps / (np.sqrt(gaps @ gaps) or 1.0)


def _passed(verdict: Verdict, rows: int) -> Passed:
    def limit() -> float:
        return estimate_risk(deciding_risk(verdict), verdict.test, verdict.given).limit(verdict)

    given, several = verdict.given[:rows], bool(verdict.evidence[0].rows.treatments)
    treats: Any = given > 0 if several else given.view(np.bool_)  # a view takes no memory
    return Passed(verdict.test.rule, treats, verdict.alpha, functools.cache(limit))
