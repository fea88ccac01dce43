"""Warn of outcomes that may be a blank form's default, and not an observation."""

import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pandas.api import types

from nonnocere.arrays import Bools, Ints
from nonnocere.data import columns
from nonnocere.errors import NonnocereWarning
from nonnocere.study.outcomes import yes_or_no
from nonnocere.study.scale import Scale

if TYPE_CHECKING:
    from nonnocere.study.study import Study

_FILLED = re.compile(
    r"complete|followed|follow.?up|attended|returned|assessed|filled"
    r"|(?<![a-z])(form|crf|fu|visit)(?![a-z])",
    re.IGNORECASE,
)
_LEFT = re.compile(r"ltfu|withdr|drop.?out|incomplete|(?<![a-z])lost(?![a-z])", re.IGNORECASE)
_DONE = columns.YES | {"2", "complete", "completed"}
_MISSED = {True: 10, False: 100}
"""How many outcomes a value must lack to be noticed, if it may mark a blank form or not."""
_MOST_VALUES = {True: 4, False: 2}


def warn_of_unfilled(frame: pd.DataFrame, study: "Study", outcomes: Sequence[str]) -> None:
    """Warn of each column that has a value with which an outcome never varies.

    A column that is named for a form is examined even if it was left out of the covariates.
    """
    targets = [each._replace(role=f"the {each.role}") for each in yes_or_no(study)]
    if study.loss_range is not None:
        zero = Scale.of(study.loss_range, study.higher_is_better).to_loss(0.0)
        targets[0] = targets[0]._replace(role="an outcome other than 0", had=study.loss != zero)
    for name, column in frame.items():
        form = bool(_FILLED.search(str(name)) or _LEFT.search(str(name)))
        readable = str(name) in study.kinds
        if str(name) in outcomes or not (form or readable) or not _has_few_values(column, form):
            continue
        codes, found = pd.factorize(column)
        if len(found) > _MOST_VALUES[form]:
            continue
        values = ["missing", *map(columns.level_name, found.tolist())]
        # Those who completed a study may all be alive, which is no sign of a blank form.
        filled = columns.NO if _LEFT.search(str(name)) else _DONE
        blank = np.array([form and value.casefold() not in filled for value in values])
        for role, label, rows, target in targets:
            if not (lack := _lack(codes[rows] + 1, target[rows], blank, readable)):
                continue
            code, size, how = lack
            text = (
                f"Column {name!r} has a value with which {role} {how} occurs "
                f"({label}): it is {values[code]} in {size:,} rows. Those outcomes "
                "may be unknown, as an unfilled form is often exported as 0. If so, make them blank"
            )
            text += " and choose missing_loss (--missing-loss)"
            text += ": leaving the column out does not mend them."
            if readable:
                text += " If it is not known before treatment, also leave it out with --exclude."
            warnings.warn(text, NonnocereWarning, stacklevel=3)
            break


def _has_few_values(column: pd.Series, form: bool) -> bool:
    """A glance at the first rows, which rules most columns out."""
    first = np.asarray(column.values[:20])
    if column.dtype == object and types.infer_dtype(column).startswith("mixed"):
        return False
    return len(pd.unique(first)) <= _MOST_VALUES[form] + 1


def _lack(codes: Ints, target: Bools, blank: Bools, readable: bool) -> tuple[int, int, str] | None:
    """A code with which the target is constant, though it varies elsewhere; its rows; which way.

    `blank` marks the codes that may stand for an unfilled form.
    """
    sizes, hits = (np.bincount(codes, weights, len(blank)) for weights in (None, target))
    for how, seen in (("never", hits), ("always", sizes - hits)):
        lacking = np.where(seen == 0, sizes, 0)
        otherwise = _MISSED[False] if readable and how == "never" else np.inf
        excess = lacking * seen.sum() / len(codes) / np.where(blank, _MISSED[True], otherwise)
        # A column that all but equals the outcome is a copy of it.
        copy = seen.sum() >= 0.9 * (len(codes) - lacking.sum())
        if excess.max() >= 1 and not copy:
            return int(excess.argmax()), int(lacking[excess.argmax()]), how
    return None
