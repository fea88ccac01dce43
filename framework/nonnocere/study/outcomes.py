"""A study's arms and outcomes, in one form for those who read each of them in the same way."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nonnocere.arrays import Bools, Ints

if TYPE_CHECKING:
    from nonnocere.study.study import Study


class Outcome(NamedTuple):
    """One outcome: its role and label in words, the rows where it is known, and who had it."""

    role: str
    label: str
    known: Bools
    had: Bools


def yes_or_no(study: "Study") -> Iterator[Outcome]:
    """The loss, then any harm and side effects. A numeric loss is cut at its median."""
    every = np.ones(len(study), np.bool_)
    known = every if study.unknown_loss is None else ~study.unknown_loss
    lost = study.loss
    if study.loss_range is not None and known.any():
        middle = np.median(lost[known])
        lost = lost > middle if middle < lost.max() else lost >= middle
    yield Outcome("loss", study.labels.get("loss", "loss"), known, lost.astype(bool, copy=False))
    if study.harm is not None:
        known = every if study.unknown_harm is None else ~study.unknown_harm
        yield Outcome("harm", study.labels.get("harm", "harm"), known, study.harm)
    for name, values in study.side_effects.items():
        yield Outcome("side effect", name, ~np.isnan(values), values == 1)


def observed(study: "Study") -> dict[str, tuple[Any, Bools | None]]:
    """Each outcome, and where it is unknown: the "loss", any harm as "limited", and side effects.

    An unknown value is given as 0.
    """
    found = {"loss": (study.loss, study.unknown_loss)}
    if study.harm is not None:
        found["limited"] = study.harm, study.unknown_harm
    for name, values in study.side_effects.items():
        blank = np.isnan(values)
        found[side_effect(name)] = values == 1, blank if blank.any() else None
    return found


def side_effect(name: str) -> str:
    """A side effect's key among the outcomes."""
    return f"side effect {name}"


def arms_in(study: "Study") -> tuple[Ints, tuple[int, ...]]:
    """Each row's arm, and all the arms. The control is 0."""
    if study.arm is None:
        return study.treatment.view(np.int8), (0, 1)
    return study.arm.astype(np.int8), tuple(range(len(study.arms)))
