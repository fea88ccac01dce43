"""Rows as a method sees them, with the usual estimates that can be made from them."""

from functools import cached_property

import attrs
import numpy as np

from nonnocere.arrays import Bools, Floats
from nonnocere.checks.dependence import worth_of_rows
from nonnocere.guarantee.claims import ARMS, TREATED
from nonnocere.guarantee.score import Score
from nonnocere.guarantee.weights import ONE, Outcome, Weighted, followed_up

_LARGEST_CORRECTION = 20.0
"""In a small study, the largest relative weight whose residual still corrects a prediction."""

Risks = tuple[Floats, Floats]


@attrs.frozen(eq=False, slots=False)
class Rows:
    """Some of a study's rows. Each array has one value for each, and no estimate is certified."""

    _risk: Score

    def __len__(self) -> int:
        return len(self._rows)

    @cached_property
    def treated(self) -> Bools:
        """True for each treated row."""
        return np.greater(self._rows.arm, 0)

    @cached_property
    def loss(self) -> Bools:
        """True for each row with the loss. Under "worst", an unknown loss is a loss."""
        return self._loss.values[1] > 0

    @cached_property
    def outcome(self) -> Bools:
        """The outcome that τ limits: the harm, or else the very array `loss`."""
        return self.loss if self._risk.outcome is self._loss else self._risk.outcome.values[1] > 0

    @cached_property
    def propensity(self) -> Floats:
        """The nominal chance of treatment."""
        return self._each(self._rows.propensity)

    @cached_property
    def lower(self) -> Floats:
        """The least weight that the row has if it is treated and followed to the horizon."""
        return self._each(self._risk.at_horizon[TREATED].lower)

    @cached_property
    def upper(self) -> Floats:
        """The greatest such weight."""
        return self._each(self._risk.at_horizon[TREATED].upper)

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

    def benefit(self, risks: Risks) -> Floats:
        """The doubly robust fall in risk from treating patients like the row, with no hidden bias.

        Args:
            risks: The expected loss of each row as a control, and if treated.
        """
        return doubly_robust(self._rows, risks)

    def worst_benefit(self, risks: Risks | None = None) -> Floats:
        """The paper's objective: the fall in L·W⁺, or its expectation under these `risks`.

        Patients who can never be in an arm count as losses in it.
        """
        rows, costs = self._rows, []
        for arm in ARMS:
            upper = self._each(rows.assignment(rows.chance(arm)).upper)
            if risks is None:
                losses = (self.loss & (rows.arm == arm)) * stands_for(rows, self._loss)
            else:
                losses = rows.chance(arm) * risks[arm]
            unseen = np.nan_to_num(self._each(rows.selection.upper), posinf=0.0)
            costs.append(np.multiply(losses, upper, out=unseen, where=np.isfinite(upper)))
        return np.asarray(costs[0] - costs[1])

    def worst_risk(self) -> tuple[Floats, Floats]:
        """L·W⁺ if treated, and the patients. The ratio of their sums is the paper's risk."""
        risk, rows, known = self._risk, self._rows, np.isfinite(self.upper)
        patients = np.nan_to_num(nominal_ratio(rows), posinf=0.0) * risk.units.reads(rows.arm)
        recorded = risk.outcome.recorded[1]
        weights = followed_up(risk.weights[TREATED], recorded, rows.gamma).upper
        lost = self.treated & self.outcome & known & (recorded > 0)
        return np.where(lost, weights, patients * ~known), patients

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

    def _worth(self, outcome: Outcome) -> Floats:
        # An early event is recorded more surely than a survival to the horizon, so it counts less.
        followed = np.where(self.treated, outcome.followed[1], outcome.followed[0])
        recorded = (
            stands_for(self._rows, outcome) * followed if outcome.kept.all() else outcome.kept
        )
        return recorded * cluster_worth(self._rows, outcome)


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
    means = np.bincount(arm, values, len(ARMS)) / np.maximum(np.bincount(arm, None, len(ARMS)), 1)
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
    for arm in ARMS:
        chance, own = rows.chance(arm), rows.arm == arm
        usable = (chance > least_chance(rows, own) * recorded) & (chance > 0)
        weights += own * np.divide(recorded, chance, out=np.zeros(usable.shape), where=usable)
    return weights


def least_chance(rows: Weighted, in_arm: Bools) -> float:
    """The chance of an arm below which a row's outcome no longer corrects a prediction."""
    return np.count_nonzero(in_arm) / len(rows) / max(_LARGEST_CORRECTION, len(rows) ** 0.5)


def doubly_robust(rows: Weighted, risks: Risks) -> Floats:
    """The nominal benefit: predicted risks, corrected by each row's weighted residual."""
    loss, effect = rows.outcomes["loss"], risks[0] - risks[1]
    residual = (loss.values[1] - risks[0] + rows.arm * effect) * inverse_chance(rows, loss)
    return patient_share(rows) * (effect + (1 - 2.0 * rows.arm) * residual)
