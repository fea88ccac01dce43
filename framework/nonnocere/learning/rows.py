"""Rows as a method sees them, with the usual estimates that can be made from them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.checks.dependence import worth_of_rows
from nonnocere.guarantee.claims import CONTROL
from nonnocere.guarantee.score import Score, cap_above
from nonnocere.guarantee.weights import ONE, Outcome, Weighted, followed_up

_LARGEST_CORRECTION = 20.0
"""In a small study, the largest relative weight whose residual still corrects a prediction."""

_LEAST_DISPERSION = 0.02
"""A numeric outcome's row is worth at most one over this many yes/no rows to a model."""

Risks = tuple[Floats, Floats]


@attrs.frozen(eq=False, slots=False)
class Rows:
    """Some of a study's rows. Each array has one value for each, and no estimate is certified.

    With several treatments, "treated" means given the one that the engine offers the row. Rows in
    any other treatment's arm are worth 0.
    """

    _risk: Score

    def __len__(self) -> int:
        return len(self._rows)

    @cached_property
    def treated(self) -> Bools:
        """True for each treated row."""
        return np.equal(self._rows.arm, self._rows.offer)

    @cached_property
    def loss(self) -> Any:
        """True for each row with the loss, or a number from 0 to 1. "worst" makes an unknown 1."""
        return _plain(self._loss)

    @cached_property
    def outcome(self) -> Any:
        """The outcome that τ limits: the harm, or else the very array `loss`."""
        return self.loss if self._risk.outcome is self._loss else _plain(self._risk.outcome)

    @cached_property
    def propensity(self) -> Floats:
        """The nominal chance of treatment."""
        return self._if_treated(self._rows.chance)

    @cached_property
    def lower(self) -> Floats:
        """The least weight that the row has if it is treated and followed to the horizon."""
        return self._if_treated(lambda arm: self._risk.at_horizon[arm].lower)

    @cached_property
    def upper(self) -> Floats:
        """The greatest such weight."""
        return self._if_treated(lambda arm: self._risk.at_horizon[arm].upper)

    @cached_property
    def patients(self) -> Floats:
        """How many patients the row nominally stands for, with mean 1."""
        return self._each(patient_share(self._rows))

    @cached_property
    def loss_worth(self) -> Floats:
        """What the row's loss is worth to a model, in independent rows: 0 if it is unknown."""
        return self._worth(self._loss)

    @cached_property
    def outcome_worth(self) -> Floats:
        """The same for the outcome that τ limits."""
        return self.loss_worth if self.outcome is self.loss else self._worth(self._risk.outcome)

    def default_cap(self, treats: Bools | None = None) -> float:
        """A cap a little above the largest finite `upper` among these rows, or among all.

        Args:
            treats: A rule's decision on each row.
        """
        return cap_above(self.upper, self.upper > 0 if treats is None else treats)

    def benefit(self, risks: Risks) -> Floats:
        """The doubly robust fall in risk from treating patients like the row, with no hidden bias.

        Args:
            risks: The expected loss of each row as a control, and if treated.
        """
        return doubly_robust(self._rows, risks, self._rows.offer)

    def worst_benefit(self, risks: Risks | None = None) -> Floats:
        """The paper's objective: the fall in L·W⁺, or its expectation under these `risks`.

        Patients who can never be in an arm count as losses in it.
        """
        rows = self._rows

        def cost(arm: int) -> Floats:
            upper = self._each(rows.assignment(rows.chance(arm)).upper)
            if risks is None:
                losses = self.loss * (rows.arm == arm) * stands_for(rows, self._loss)
            else:
                losses = rows.chance(arm) * risks[arm != CONTROL]
            unseen = np.nan_to_num(self._each(rows.selection.upper), posinf=0.0)
            return np.asarray(np.multiply(losses, upper, out=unseen, where=np.isfinite(upper)))

        return cost(CONTROL) - self._if_treated(cost)

    def worst_risk(self) -> tuple[Floats, Floats]:
        """L·W⁺ if treated, and the patients. The ratio of their sums is the paper's risk."""
        risk, rows, known = self._risk, self._rows, np.isfinite(self.upper)
        patients = np.nan_to_num(nominal_ratio(rows), posinf=0.0) * risk.units.reads(rows.arm)
        recorded = risk.outcome.recorded[1]
        weights = self._if_treated(
            lambda a: followed_up(risk.weights[a], recorded, rows.gamma).upper
        )
        lost = self.treated & (self.outcome > 0) & known & (recorded > 0)
        return np.multiply(weights, self.outcome, out=patients * ~known, where=lost), patients

    def residual(self, expected: Floats) -> Floats:
        """What each row shows of its risk if treated, less the `expected` risk."""
        residual = np.where(self.treated, self.outcome - expected, 0.0)
        return residual * inverse_chance(self._rows, self._risk.outcome)

    @property
    def _rows(self) -> Weighted:
        return self._risk.rows

    @property
    def _loss(self) -> Outcome:
        return self._rows.outcomes["loss"]

    def _each(self, values: Floats) -> Floats:
        return np.broadcast_to(values, len(self))

    def _if_treated(self, of_arm: Callable[[int], Floats]) -> Floats:
        return self._each(as_offered(self._rows, of_arm))

    def _worth(self, outcome: Outcome) -> Floats:
        # An early event is recorded more surely than a survival to the horizon, so it counts less.
        followed = np.where(
            self.treated, as_offered(self._rows, outcome.followed.__getitem__), outcome.followed[0]
        )
        recorded = (
            stands_for(self._rows, outcome) * followed if outcome.kept.all() else outcome.kept
        )
        compared = self.treated | (self._rows.arm == CONTROL)
        worth = cluster_worth(self._rows, outcome) / dispersion(outcome)
        return np.asarray(recorded * compared * worth)


def as_offered(rows: Weighted, of_arm: Callable[[int], Floats]) -> Floats:
    """Each row's value under the treatment that it is offered. The rows are on the last axis."""
    if not rows.offer.ndim:
        return of_arm(int(rows.offer))
    arms = np.unique(rows.offer).tolist()
    return np.select([rows.offer == arm for arm in arms], [of_arm(arm) for arm in arms])


def dispersion(outcome: Outcome) -> float:
    """An outcome's variance, as a share of that of a yes/no outcome with its mean."""
    if outcome.binary:
        return 1.0
    known = np.broadcast_to((outcome.recorded[1] > 0) & outcome.kept, outcome.values[1].shape)
    values = np.append(outcome.values[1][known], [0.0, 1.0])
    return max(float(values.var() / (values.mean() * (1 - values.mean()))), _LEAST_DISPERSION)


def _plain(outcome: Outcome) -> Any:
    return outcome.values[1] > 0 if outcome.binary else outcome.values[1]


def nominal_ratio(rows: Weighted) -> Floats:
    """The nominal density ratio, with any survey weight."""
    return np.asarray((ONE if rows.ratio is None else rows.ratio) * rows.survey)


def patient_share(rows: Weighted) -> Floats:
    """The same, scaled to a mean of 1."""
    ratio = np.where(np.isfinite(ratio := nominal_ratio(rows)), ratio, 0.0)
    return np.asarray(ratio / (ratio.mean() or 1.0))


def cluster_worth(rows: Weighted, outcome: Outcome) -> Floats:
    """What clusters leave of each row's outcome, in independent rows."""
    if rows.cluster is None:
        return ONE
    values, arm = outcome.values[1], rows.arm.astype(np.intp)
    means = np.bincount(arm, values) / np.maximum(np.bincount(arm), 1)
    return worth_of_rows(values - means[arm], rows.cluster)


def stands_for(rows: Weighted, outcome: Outcome) -> Floats:
    """How many rows this one's outcome nominally stands for, halfway between the orders of ties."""
    if not outcome.kept.all():
        shares = np.bincount(rows.arm, outcome.kept) / np.maximum(np.bincount(rows.arm), 1)
        return np.asarray(outcome.kept / np.maximum(shares, 1e-9)[rows.arm])
    low, high = (np.divide(1, q, out=np.zeros(q.shape), where=q > 0) for q in outcome.recorded)
    return np.asarray((low + high) / 2)


def inverse_chance(rows: Weighted, outcome: Outcome) -> Floats:
    """One over the chance of the row's arm and of its outcome being recorded.

    It is 0 where that chance is almost none beside the arm's share.
    """
    recorded, weights = stands_for(rows, outcome), np.zeros(len(rows))
    for arm in rows.arms:
        chance, own = rows.chance(arm), rows.arm == arm
        usable = (chance > least_chance(rows, own) * recorded) & (chance > 0)
        weights += own * np.divide(recorded, chance, out=np.zeros(usable.shape), where=usable)
    return weights


def least_chance(rows: Weighted, in_arm: Bools) -> float:
    """The chance of an arm below which a row's outcome no longer corrects a prediction."""
    return np.count_nonzero(in_arm) / len(rows) / max(_LARGEST_CORRECTION, len(rows) ** 0.5)


def doubly_robust(rows: Weighted, risks: Risks, arm: Ints | int) -> Floats:
    """An arm's nominal benefit: predicted risks, corrected by each row's weighted residual."""
    loss, effect, treated = rows.outcomes["loss"], risks[0] - risks[1], rows.arm == arm
    residual = (loss.values[1] - risks[0] + treated * effect) * inverse_chance(rows, loss)
    sign = 1.0 * (rows.arm == CONTROL) - treated
    return np.asarray(patient_share(rows) * (effect + sign * residual))
