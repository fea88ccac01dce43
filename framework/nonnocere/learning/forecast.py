"""Predict, from the learning rows, the z-score that a claim's test will have.

Each learning row is scored as the test would score it, in each arm and with each outcome. With
those weighted by their chances, and s the number of tested rows for each learning row,

    z = −(s·ΣE[V] + one worst draw) / sqrt(s·ΣE[V²]).

The worst draw keeps tiny, lucky groups from looking safe. A poor forecast never costs validity.
"""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy import special

from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.abilities import is_model, probabilities
from nonnocere.contracts.method import Plan
from nonnocere.guarantee.claims import CONTROL, NOTHING, Terms
from nonnocere.guarantee.planning import centre_of, tuned
from nonnocere.guarantee.population import POPULATION_ALPHA
from nonnocere.guarantee.score import Centre, Score, Tuning, cap_above, default_cap
from nonnocere.guarantee.setup import Lesson
from nonnocere.guarantee.units import Blocks, Clusters
from nonnocere.guarantee.units import Rows as EachRow
from nonnocere.guarantee.weights import Outcome, Weighted
from nonnocere.learning.rows import (
    Risks,
    Rows,
    as_offered,
    cluster_worth,
    dispersion,
    patient_share,
)

_SURE = 20.0
"""The z-score of a claim that is not made."""
_BETS_LOST = 1.15
"""A finite-sample bound needs at least log(1/α) worst draws' worth of evidence. In simulated
cluster trials the betting bound needs this much more."""


@attrs.frozen(eq=False, kw_only=True)
class Forecast:
    """What the learning rows foretell of one claim's test, under one plan's centre and cap."""

    terms: Floats
    """A line for each learning row, to be added up over those that a rule treats. The first column
    is what treating the row is expected to add to the tested sum, which has to be negative."""
    rise: Floats
    """How much that first column grows with the row's risk if treated."""
    z_of: Callable[[Floats], Floats]
    """The z-score of any rule, from an array whose last axis holds its sums of the `terms`."""
    _treats: Callable[[], Bools]

    @property
    def z(self) -> float:
        """The z-score that the plan's own rule is expected to have."""
        return float(self.z_of(self._treats() @ self.terms))


@attrs.frozen(eq=False, slots=False)
class Claim:
    """One of the claims that every rule has to pass."""

    _lesson: Lesson
    _learned: Score
    _tested: int

    @property
    def name(self) -> str:
        """Such as "risk", "benefit", "share", "cost" or "limit on bleeding"."""
        return self._learned.claim.name

    @cached_property
    def rows(self) -> Rows:
        """The learning rows, whose `outcome` is the one that this claim is about."""
        return Rows(self._learned)

    def forecast(self, plan: Plan, risks: Risks | None = None) -> Forecast:
        """Foretell this claim's test of a plan. Only the risk's test takes its centre and cap.

        Args:
            risks: Each learning row's expected `rows.outcome` as a control, and if treated.
                Default: each arm's mean.
        """
        score, lesson = self._score, self._lesson
        expected = arm_means(score) if risks is None else _in_every_arm(score, risks)
        tuning = self._tuning(plan, [np.broadcast_to(r, len(score.rows)) for r in expected])
        untreated = self._moments(CONTROL, tuning, expected)
        treated = as_offered(score.rows, lambda arm: self._moments(arm, tuning, expected))
        drift, square, rise = treated - untreated
        offsets, scale = untreated.sum(axis=1).tolist(), self._tested / len(score.rows)
        worst = max(score.corners(tuning)[0])
        columns, slack = [drift, square * self._design_effect], None
        if score.rows.patients is not None and self._learned is lesson.scores[0]:
            columns[0], patients, slack = self._counted(drift, tuning)
            columns.append(patients)
        needed, z = 0.0, -float(special.ndtri(lesson.alpha * lesson.share_left or 0.5))
        clustered = isinstance(score.units, Clusters)
        worst *= score.units.size if isinstance(score.units, Clusters) else 1
        if lesson.setup.test.guarantee == "high-probability" and (clustered or self._spread < 1):
            needed = _BETS_LOST * worst * -float(special.log_ndtr(-z))

        def z_of(sums: Floats) -> Floats:
            if score.claim.waived:
                return np.full(sums.shape[:-1], _SURE)
            total = sums[..., 0] + (offsets[0] + worst / scale)
            total += 0.0 if slack is None else slack(sums[..., 2])
            spread = np.sqrt(
                np.abs(sums[..., 1] + (offsets[1] * self._design_effect + 1e-6)) / scale
            )
            if needed:  # where the range, and not the variance, is what holds the test back
                total += np.maximum((needed - worst) / scale - z * spread, 0.0)
            scores: Floats = -total / spread
            return scores

        terms = np.column_stack(columns)
        return Forecast(terms=terms, rise=rise, z_of=z_of, treats=lambda: lesson.treats(plan.rule))

    @cached_property
    def _score(self) -> Score:
        """The claim on the learning rows, numbered from 0, each row being a draw of its own."""
        score = self._learned
        rows = attrs.evolve(score.rows, places=np.arange(len(score.rows)))
        if not score.claim.arms and rows.patients is not None:  # the rows stand in for the sample
            rows = attrs.evolve(rows, ratio=None, patients=None)
            rows.__dict__["selection"] = type(rows.selection)(*[patient_share(score.rows)] * 2)
        units = EachRow(score.units.arms) if isinstance(score.units, Blocks) else score.units
        return Score(score.claim, rows, units)

    @cached_property
    def _spread(self) -> float:
        return dispersion(self._score.outcome) if self._score.claim.arms else 1.0

    @cached_property
    def _design_effect(self) -> float:
        score = self._score
        effect = float(np.mean(1 / cluster_worth(score.rows, score.outcome))) * self._spread
        # A claim on the decisions alone has no model to steady it, so the learning rows' own error
        # in a rule's share adds to the test's.
        return effect if score.claim.arms else effect * (1 + self._tested / len(score.rows))

    @cached_property
    def _events(self) -> list[tuple[Floats, Score]]:
        """Each arm's chance of being seen with the outcomes 0 and 1, then that of being unseen."""
        score, rows, found = self._score, self._score.rows, []
        unseen = np.asarray(sum(rows.chance(arm) for arm in score.units.arms))
        for arm in score.claim.arms:
            followed = score.outcome.followed[arm]
            unseen = unseen - (chance := rows.chance(arm) * followed)
            for value in (np.zeros(()), np.ones(())):
                outcome = Outcome((value, value), recorded=(followed, followed))
                found.append((chance, _as_if(score, arm, outcome)))
        return [*found, (unseen, _as_if(score, -1, score.outcome))]

    def _moments(self, given: int, tuning: Tuning, risks: Sequence[Floats]) -> Floats:
        """Each row's E[V] and E[V²] if it is given this arm, and how E[V] grows with its risk."""
        claim, moments = self._score.claim, np.zeros((3, len(self._score.rows)))
        if all(terms == NOTHING for (arm, _), terms in claim.cases.items() if arm == given):
            return moments
        *seen, (unseen, nothing) = [(p, score.values(given, tuning)) for p, score in self._events]
        moments[0], moments[1] = unseen * nothing, unseen * nothing**2
        for arm, (chance, low), (_, high) in zip(claim.arms, seen[::2], seen[1::2], strict=True):
            # Under a constant centre, the variance is the one that matters: that at the limit.
            at_limit = risks[arm] if tuning.centres[arm].values is not None else claim.limit
            moments[0] += chance * (low + risks[arm] * (high - low))
            moments[1] += chance * (low**2 + at_limit * (high**2 - low**2))
            moments[2] += chance * (high - low) * (arm == given != CONTROL)
        return moments

    def _tuning(self, plan: Plan, risks: list[Floats]) -> Tuning:
        score, lesson = self._score, self._lesson
        if self._learned is not lesson.scores[0]:
            centres = tuple(centre_of(risk, slice(None)) for risk in risks)
            if centred_at_limit(lesson, score):
                centres = (Centre(score.claim.limit, score.claim.limit),) * len(risks)
            return tuned(score, centres, cap_for(score))
        given = score.claim.limit if plan.centre is None else plan.centre
        if isinstance(given, float | int) or not is_model(given):
            centre = Centre(float(given), float(given))  # type: ignore[arg-type]
        else:
            if (key := ("centre", id(given))) not in lesson.memory:
                values = np.broadcast_to(probabilities(given, lesson.predictors), len(score.rows))
                lesson.memory[key] = given, centre_of(values, slice(None))
            centre = lesson.memory[key][1]
        cap = plan.cap or cap_above(score.largest, lesson.treats(plan.rule))
        return tuned(score, (centre,) * len(risks), cap)

    def _counted(
        self, drift: Floats, tuning: Tuning
    ) -> tuple[Floats, Floats, Callable[[Floats], Floats]]:
        """The drift with what the population sample counts, each row's patients, and their cost."""
        score, rows, size = self._score, self._score.rows, self._lesson.held_out[2]
        terms, unbounded = treating(score), rows.population.largest is None
        credit, cost = score.credit(terms, tuning), (1 + terms.offset) * unbounded
        read = np.asarray(sum(rows.chance(arm) for arm in score.units.arms))
        patients, count = patient_share(rows) / len(rows), float(np.mean(read)) * len(rows)
        over = (rows.selection.upper > tuning.cap) & unbounded
        drift = drift + read * patient_share(rows) * np.where(over, cost, credit)
        alpha = POPULATION_ALPHA * self._lesson.alpha / max((credit < 0) + unbounded, 1)

        def slack(shares: Floats) -> Floats:
            error = -special.ndtri(alpha) * np.sqrt(np.abs(shares * (1 - shares)) / size)
            margin: Floats = count * (cost * np.log(1 / alpha) / size - credit * error)
            return margin

        return drift, np.broadcast_to(patients, len(rows)), slack


def centred_at_limit(lesson: Lesson, score: Score) -> bool:
    """Whether a further claim is a plain limit, whose test that centre makes exact."""
    return bool(score.claim.arms) and not (score.claim.compares or lesson.is_fitted(score))


def cap_for(score: Score) -> float:
    """The cap of a further claim, which is the same for every rule: one that few rows pass."""
    rows, weights = score.rows, np.broadcast_to(score.largest, len(score.rows))
    cap = min(cap_above(weights, weights > 0), default_cap(weights))
    # The range allows for the largest density ratio in any case, so the cap may as well.
    ratios = np.broadcast_to(rows.selection.upper, len(rows))
    known = np.isfinite(weights) & (ratios > 0)
    usual = float(np.median(weights[known] / ratios[known])) if known.any() else 1.0
    return max(cap, usual * (rows.population.largest or 0.0))


def treating(score: Score) -> Terms:
    """The terms of the claim of risk for a patient who is treated."""
    return score.claim.terms(score.claim.gives[0], CONTROL)


def arm_means(score: Score) -> list[Floats]:
    """Each arm's mean outcome, kept off 0 and 1."""
    arm, values, count = score.rows.arm, score.outcome.values[1], len(score.rows.arms)
    if score.claim.outcome != "loss":  # an excess counts a control's unknown outcome as none
        values = np.where(arm > 0, values, score.outcome.values[0])
    means = (np.bincount(arm, values, count) + 0.5) / (np.bincount(arm, None, count) + 1)
    return list(map(np.asarray, means))


def _in_every_arm(score: Score, risks: Risks) -> list[Floats]:
    """A treatment that a row is not offered differs from the offered one as it does on average."""
    rows, values, found = score.rows, score.outcome.values[1], [risks[0]]
    if not rows.treatments:
        return list(risks)
    for arm in rows.arms[1:]:
        others = (rows.arm == arm) & (rows.offer != arm)
        gap = (values - risks[1]) @ others / (np.count_nonzero(others) + 1)
        found.append(np.clip(risks[1] + gap * (rows.offer != arm), 0, 1))
    return found


def _as_if(score: Score, arm: int, outcome: Outcome) -> Score:
    """The same claim, had every row been in this arm with this outcome."""
    changed, rows = copy.copy(score), copy.copy(score.rows)
    object.__setattr__(rows, "arm", np.asarray(arm))
    changed.rows, changed.outcome = rows, outcome
    return changed


def with_share_treated(rows: Weighted) -> Weighted:
    """The rows, with their own share in each arm as its chance."""
    counts = np.maximum(np.bincount(rows.arm, minlength=len(rows.arms)), 0.5)
    _, *shares = map(np.asarray, counts / counts.sum())
    several = tuple(shares) if rows.treatments else ()
    return attrs.evolve(rows, propensity=np.asarray(sum(shares)), treatments=several)
