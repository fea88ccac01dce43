"""A study's outcomes as yes or no, for the checks that read each of them in the same way."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nonnocere.arrays import Bools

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
