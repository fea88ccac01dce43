"""Read `learn_from`: a study, a frame or a file, whose columns have the study's names."""

import contextlib
import hashlib
import os
import warnings
from typing import Any

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Ints
from nonnocere.checks.overlap import shared_patients
from nonnocere.data import coding, columns
from nonnocere.data.encoded import Encoded
from nonnocere.data.frames import as_pandas
from nonnocere.data.hashing import canonical
from nonnocere.errors import InputError, NonnocereWarning, listing
from nonnocere.learning.outside import Outside
from nonnocere.study import roles
from nonnocere.study.ordering import by_content
from nonnocere.study.study import Study, predictors
from nonnocere.tables.reading import read_table

_MOST_ROWS = 30_000
"""More rows than this add little to a model, and cost time."""
_OUTCOME_ROLES = (
    *("loss_value", "loss_above", "loss_below", "loss_range", "higher_is_better"),
    *("time", "horizon", "competing", "censored"),
)


def read_outside(given: Any, study: Study) -> Outside:
    """The outside rows whose loss is known. Rows that seem to be the study's own are refused."""
    try:
        return _read(given, study)
    except InputError as error:
        raise InputError(f"In learn_from (--learn-from): {error}") from None


def _read(given: Any, study: Study) -> Outside:
    record: dict[str, Any] = {}
    if isinstance(given, str | os.PathLike):
        record["file"], given = os.fspath(given), read_table(given)
    own = predictors(study)
    frame = predictors(given) if isinstance(given, Study) else as_pandas(given)
    names = [name for name in own.columns if name in frame.columns]
    if not set(names) & set(study.covariates.columns):
        raise InputError(
            f"None of the study's covariates is there: {listing(study.covariates.columns)}. "
            "Give the columns the names that they have in the study."
        )
    if isinstance(given, Study):
        other, treated, in_arms = given, given.treatment, np.ones(len(given), np.bool_)
    else:
        other, (treated, in_arms) = _outcomes(frame, study), _arms(frame, study)
    if (other.loss_range, other.higher_is_better) != (study.loss_range, study.higher_is_better):
        raise InputError("The outcome is on another scale than the study's. Give it the same one.")
    known = in_arms & (True if other.unknown_loss is None else ~other.unknown_loss)
    if np.count_nonzero(known) < 2:
        raise InputError("Fewer than two rows have a known outcome in one of the study's arms.")
    with warnings.catch_warnings(action="ignore", category=NonnocereWarning):
        read = roles.population(frame[names], own[names], study.written)  # as the study's were
    _refuse_shared(own[names], study, read[known], other.loss[known])
    rows = by_content(other, every := Encoded.of(read), np.flatnonzero(known))[:_MOST_ROWS]
    loss, harm = other.loss[rows].astype(np.float64), None
    if study.harm is not None and other.harm is not None:
        harm = other.harm[rows].astype(np.float64)
    digest = hashlib.sha256(
        np.sort(_codes(read) ^ other.loss.astype(np.float64).view(np.int64)).data
    )
    record |= {"rows": len(other), "used": len(rows), "treated": int(treated[rows].sum())}
    return Outside(
        encoded=every.take(rows),
        treated=treated[rows],
        loss=loss,
        outcome=loss if study.harm is None else harm,
        record=record | {"columns": list(map(str, names)), "data_hash": digest.hexdigest()},
    )


def _outcomes(frame: pd.DataFrame, study: Study) -> Study:
    """The frame's outcomes, read as the study's were, with stand-ins for the other columns."""
    named = {"loss": "loss", **study.roles}
    chosen = {role: named[role] for role in _OUTCOME_ROLES if role in named}
    if named.get("harm") in frame.columns:
        chosen |= {role: named[role] for role in ("harm", "harm_value") if role in named}
    needed = [chosen[role] for role in ("time", "harm") if role in chosen] + [named["loss"]]
    turns = np.arange(len(frame)) % 2
    outcomes = frame[[columns.find(frame, name).name for name in needed]]
    outcomes = outcomes.assign(**{"stand-in arm": turns, "stand-in": turns})
    return Study.from_frame(
        outcomes, "stand-in arm", named["loss"], missing_loss="worst", design="trial", **chosen
    )


def _arms(frame: pd.DataFrame, study: Study) -> tuple[Bools, Bools]:
    """Which rows are treated, and which are in one of the study's arms. One arm may be absent."""
    named, every = {"treatment": "treatment", **study.roles}, np.ones(len(frame), np.bool_)
    if named["treatment"] not in frame.columns:
        return ~every, every
    column = columns.find(frame, named["treatment"])

    def holding(labels: object) -> Bools:
        found = ~every
        for label in coding.several(labels):
            with contextlib.suppress(InputError):
                found = found | coding.holding(column, label, "treated")[0]
        return found

    given, control = named.get("treated", named.get("choose_from")), named.get("control")
    present = column.notna().to_numpy()
    if given is None and control is not None:
        return present & ~holding(control), present
    treated = holding("1" if given is None else given)
    return treated, present if control is None else treated | holding(control)


def _refuse_shared(own: pd.DataFrame, study: Study, other: pd.DataFrame, loss: Any) -> None:
    known = slice(None) if study.unknown_loss is None else ~study.unknown_loss
    outcomes = study.loss[known].astype(np.float64), loss.astype(np.float64)
    if shared := shared_patients(_codes(own)[known], _codes(other, own), outcomes):
        raise InputError(
            f"{shared:,} of the study's rows have their equal there on every shared covariate, and "
            "agree with it in outcome far beyond chance. A patient who is in both files would void "
            "the test. Remove the study's own patients from the outside rows."
        )


def _codes(frame: pd.DataFrame, like: pd.DataFrame | None = None) -> Ints:
    """A hash of each row's values, with each column read as the kind that it has in `like`."""
    kinds = {
        name: columns.kind_of(column) for name, column in (frame if like is None else like).items()
    }
    values = {name: canonical(frame[name], kind) for name, kind in kinds.items()}
    return pd.util.hash_pandas_object(pd.DataFrame(values), index=False).to_numpy().view(np.int64)
