"""Notice a column of follow-up time that was left among the covariates."""

import re
import warnings

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools
from nonnocere.data import columns
from nonnocere.errors import NonnocereWarning

_UNIT = "time|days?|weeks|months|years|yrs|mos"
_USUAL_NAME = re.compile(
    rf"time|days|aval|tte|follow.?up|(f.?u|follow.?up|surv(ival)?|os|[pder]fs|event|[se]).?({_UNIT})"
    rf"|({_UNIT}).?(f.?u|follow.?up|os|[pder]fs|(to.?)?(event|death))",
    re.IGNORECASE,
)
_TIME_WORDS = {"time", "t", "days", "weeks", "months", "years", "fu", "follow", "followup"}
_FEWEST_VALUES = 5
_STANDARD_ERRORS = 5


def warn_of_follow_up(covariates: pd.DataFrame, lost: Bools, *, timed: bool) -> None:
    """Warn of each number that is named as follow-up is, or named as a time and ends at losses."""
    for name, column in covariates.items():
        usual = _USUAL_NAME.fullmatch(str(name))
        if not (usual or columns.words(str(name)) & _TIME_WORDS):
            continue
        if columns.kind_of(column) != "numeric" or column.nunique() < _FEWEST_VALUES:
            continue
        times = pd.Series(columns.numbers(column))
        if usual or (times.min() >= 0 and _shorter(times, lost)):
            mend = (
                ", as --time names another" if timed else ", or give it as --time with a --horizon"
            )
            warnings.warn(
                f"Covariate {name!r} looks like follow-up time, which is not known before "
                f"treatment. If it is, leave it out with --exclude{mend}.",
                NonnocereWarning,
                stacklevel=3,
            )


def _shorter(times: pd.Series, lost: Bools) -> bool:
    """Whether the rows with a loss have clearly shorter times, by the Mann-Whitney statistic."""
    present = times.notna().to_numpy()
    ranks, lost = times[present].rank().to_numpy(), lost[present]
    losses, others = int(lost.sum()), int((~lost).sum())
    if not losses or not others:
        return False
    longer = (ranks[lost].sum() - losses * (losses + 1) / 2) / (losses * others)
    error = np.sqrt((losses + others + 1) / (12 * losses * others))
    return bool(longer < min(0.35, 0.5 - _STANDARD_ERRORS * error))
