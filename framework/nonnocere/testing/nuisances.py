"""The checks of a nuisance. They cannot tell whether its model is right for a given study."""

import copy
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import special

from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.abilities import probabilities
from nonnocere.contracts.components import Known
from nonnocere.errors import NonnocereError
from nonnocere.testing.frames import (
    Predict,
    Variety,
    first_difference,
    people,
    require_column_names,
    require_rows_alone,
    row_of,
    strangers,
)
from nonnocere.testing.subject import CheckFunction, Fault, Skip, Subject, trying

_ROWS = 600
_SHARE_ERROR = 0.1
_HARMLESS_CLIP = 0.005
"""A limit nearer than this to 0 or 1 is taken for a guard against rounding."""


@attrs.frozen(eq=False)
class _Task:
    """Learning rows, and new rows that stand for the calibration part."""

    covariates: pd.DataFrame
    labels: Bools
    chances: Floats
    new: pd.DataFrame
    seed: int

    def fit(self, nuisance: Any) -> Predict:
        model = nuisance.fit(self.covariates.copy(), self.labels.copy(), self.seed)
        if isinstance(model, Known):
            raise Skip("It fits no model: it uses the values that come with the study.")
        return lambda frame: np.broadcast_to(probabilities(model, frame), len(frame)).copy()


def gives_probabilities(subject: Subject) -> None:
    """fit gives KNOWN, or a model with a probability for each row or one for all."""
    task = _task(subject)
    with trying(f"On {_ROWS} rows of numeric covariates"):
        model = _untouched(subject).fit(task.covariates.copy(), task.labels.copy(), task.seed)
        if not isinstance(model, Known):
            probabilities(model, task.new.copy())


def awkward_input(subject: Subject) -> None:
    """It fits text, new levels, missing values and a lone label, or raises a NonnocereError."""
    plain = _task(subject)
    tasks = {
        "boolean, ordered and text covariates, and a new level": _task(subject, "mixed"),
        "missing values": _task(subject, "missing"),
        "learning rows that all have one label": attrs.evolve(plain, labels=np.ones(_ROWS, bool)),
    }
    for description, task in tasks.items():
        with trying(f"On {description}"):
            try:
                predict = task.fit(_untouched(subject))
            except NonnocereError:
                continue
            predict(task.new.copy())


def predicts_the_label(subject: Subject) -> str:
    """Its probabilities are those of the label being true, and match the label's share."""
    task = _task(subject)
    fitted, share = task.fit(_untouched(subject))(task.covariates.copy()), task.labels.mean()
    if abs(fitted.mean() - share) > _SHARE_ERROR:
        raise Fault(
            f"{share:.0%} of {_ROWS} learning rows have the label, but their mean probability is "
            f"{fitted.mean():.0%}. Give P(label is true), and do not balance the classes."
        )
    if fitted.std() > 0.05 and np.corrcoef(fitted, task.chances)[0, 1] < -0.5:
        raise Fault("Its probabilities fall where the true ones rise. Give P(label is true).")
    return (
        f"a mean probability off by {_SHARE_ERROR:g}. Whether the model fits your study is an "
        "assumption, which Γ must cover."
    )


def not_clipped(subject: Subject) -> str:
    """Its probabilities do not stop at a fixed floor or ceiling that the true ones go beyond."""
    tasks = [_steep_task(subject, shift) for shift in (-1.5, 0.0, 1.5)]
    fits = [task.fit(_untouched(subject))(task.covariates.copy()) for task in tasks]
    for end, side in ((0, "below"), (1, "above")):
        # A model that is only cautious stops at a different place in each task.
        gaps = [np.abs(fitted - end) for fitted in fits]
        least = np.array([gap.min() for gap in gaps])
        true = np.abs(tasks[1].chances[gaps[1] <= least[1] * 1.001] - end).mean()
        fixed = least.min() > _HARMLESS_CLIP and least.max() < least.min() * 1.001
        if fixed and true < least[1] / 2:
            raise Fault(
                f"In three different samples its probabilities never go {side} "
                f"{abs(end - least[1]):.3g}, though the rows at that limit have a true probability "
                f"of {abs(end - true):.3g}. Do not clip: that hides the patients who are seldom "
                "treated, and the engine's cap deals with large weights."
            )
    return f"clipping at more than {_HARMLESS_CLIP:g} from 0 or 1."


def seeded(subject: Subject) -> None:
    """The same rows and seed give the same model."""
    task = _task(subject)
    first, second = (task.fit(_untouched(subject))(task.new.copy()) for _ in range(2))
    mend = "Seed all randomness from random_state."
    _require_same(task, first, second, "from a second fit with the same seed", mend)


def keeps_no_state(subject: Subject) -> None:
    """One fit leaves no trace in another, whose calibration rows it may have seen."""
    task, nuisance = _task(subject), _untouched(subject)
    other = attrs.evolve(task, labels=~task.labels)
    predict = task.fit(nuisance)
    first = predict(task.new.copy())
    if first_difference(first, task.fit(_untouched(subject))(task.new.copy())) is not None:
        raise Skip("Its fits cannot be compared: see seeded.")
    other.fit(nuisance)
    mend = "Fit a fresh estimator each time, and store nothing on self."
    _require_same(task, first, predict(task.new.copy()), "once another model is fitted", mend)
    _require_same(task, first, task.fit(nuisance)(task.new.copy()), "when fitted again", mend)


def ignores_calibration_rows(subject: Subject) -> str:
    """The rows that it is asked to predict shape neither the model nor each other's values."""
    task = _task(subject)
    predict = task.fit(_untouched(subject))
    before = predict(task.covariates.copy())
    require_rows_alone(predict, task.new, "The model", singles=40 if subject.thorough else 6)
    _require_same(
        attrs.evolve(task, new=task.covariates),
        before,
        predict(task.covariates.copy()),
        "after it has predicted other rows",
        "Learn nothing in predict.",
    )
    return f"a change of 0.01% in one probability, on {len(task.new)} rows regrouped."


def column_order(subject: Subject) -> None:
    """The model reads columns by name, as a population sample may list them in any order."""
    task = _task(subject)
    require_column_names(task.fit(_untouched(subject)), task.new, "The model")


def input_left_alone(subject: Subject) -> None:
    """Neither the covariates nor the labels are changed."""
    task = _task(subject)
    covariates, labels, new = task.covariates.copy(), task.labels.copy(), task.new.copy()
    model = _untouched(subject).fit(covariates, labels, task.seed)
    if not (covariates.equals(task.covariates) and np.array_equal(labels, task.labels)):
        raise Fault("fit changed its covariates or labels. Work on a copy.")
    if not isinstance(model, Known):
        model.predict(new)
    if not new.equals(task.new):
        raise Fault("predict changed its frame. Work on a copy.")


def _task(subject: Subject, variety: Variety = "numeric") -> _Task:
    rng = subject.rng("nuisance", variety)
    covariates, chances = people(rng, _ROWS, variety)
    chances = 0.6 * chances  # far enough from a half to show a flipped or balanced label
    labels = rng.random(_ROWS) < chances
    return _Task(covariates, labels, chances, strangers(rng, 200, variety), subject.random_state)


def _steep_task(subject: Subject, shift: float) -> _Task:
    """Rows whose true chances come very near to both 0 and 1."""
    rng = subject.rng("steep", shift)
    covariates, chances = people(rng, 2000, "numeric")
    log_odds = special.logit(chances)
    chances = special.expit(3 * (log_odds - log_odds.mean()) + shift)
    labels = rng.random(len(chances)) < chances
    return _Task(covariates, labels, chances, covariates, subject.random_state)


def _untouched(subject: Subject) -> Any:
    """The nuisance as it was given, so that no check sees what an earlier one left in it."""
    try:
        return copy.deepcopy(subject.component)
    except (TypeError, copy.Error):
        return subject.component


def _require_same(task: _Task, first: Floats, second: Floats, when: str, mend: str) -> None:
    if (row := first_difference(first, second)) is not None:
        raise Fault(
            f"The row {row_of(task.new, row)} gets {first[row]:.6g}, but {second[row]:.6g} {when}. "
            f"{mend}"
        )


CHECKS: tuple[CheckFunction, ...] = (
    gives_probabilities,
    awkward_input,
    predicts_the_label,
    not_clipped,
    seeded,
    keeps_no_state,
    ignores_calibration_rows,
    column_order,
    input_left_alone,
)
