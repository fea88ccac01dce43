"""Rows from outside the study. They are independent of its tests, so they cannot make one wrong."""

from typing import Any

import attrs
import numpy as np

from nonnocere.arrays import Bools, Floats
from nonnocere.data.encoded import Encoded
from nonnocere.errors import InputError
from nonnocere.guarantee.score import Score
from nonnocere.guarantee.setup import Lesson
from nonnocere.guarantee.weights import Outcome
from nonnocere.rules import NOBODY, decide


@attrs.frozen(eq=False, kw_only=True)
class Outside:
    """The rows of `learn_from` whose outcome is known. They may be biased, or all in one arm."""

    encoded: Encoded
    """Those of the study's predictors that they have."""
    treated: Bools
    """True for each treated row."""
    loss: Floats
    """Each row's loss."""
    outcome: Floats | None
    """The outcome that τ limits: the harm, or else the very array `loss`. None if they lack it."""
    record: dict[str, Any]
    """What the certificate says of them: any file, their number, their columns and a hash."""


def in_place_of_own(lesson: Lesson, outside: Outside) -> Lesson:
    """A lesson that has no rows of its own, with the outside rows taken as the study's."""
    own, size = lesson.scores[0].rows, len(outside.loss)
    loss = Outcome((outside.loss, outside.loss), own.outcomes["loss"].binary)
    limited = loss
    if outside.outcome is not None and outside.outcome is not outside.loss:
        limited = Outcome((outside.outcome, outside.outcome))
    covariates = outside.encoded.select(
        [n for n in lesson.covariates.names if n in outside.encoded.names]
    )
    rows = attrs.evolve(
        own,
        places=np.arange(size),
        arm=outside.treated.view(np.int8),
        baseline=_baseline(lesson, covariates),
        costs={name: _costs(outside, name) for name in own.costs},
        outcomes={"loss": loss, "limited": limited},
    )
    return attrs.evolve(
        lesson,
        covariates=covariates,
        predictors=outside.encoded,
        allowed=np.ones(size, np.bool_),
        scores=[Score(score.claim, rows, score.units) for score in lesson.scores],
        memory=lesson.memory.setdefault("outside", {}),
    )


def _baseline(lesson: Lesson, covariates: Encoded) -> np.ndarray:
    """The baseline's arms. One that reads a column which these rows lack treats nobody."""
    try:
        return decide(lesson.setup.question.baseline or NOBODY, covariates).view(np.int8)
    except (InputError, KeyError):
        return np.zeros(len(covariates), np.int8)


def _costs(outside: Outside, name: str) -> Floats:
    if name not in outside.encoded.names:
        raise InputError(f"The cost {name!r} is not a column of learn_from (--learn-from). Add it.")
    return np.asarray(np.nan_to_num(outside.encoded[name].numbers), np.float64)
