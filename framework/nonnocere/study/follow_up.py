"""Notice times that are not what they are taken for: a covariate, a horizon, or a late entry."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats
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
_FEWEST_EVENTS = 20
_EARLY_SHARE = 0.05
"""A horizon in the wrong unit leaves fewer of the events than this before it."""
_USUAL_HORIZONS = {28: 0.01, 30: 0.01}
"""A month's risk is often asked of a long study, so there the share must be smaller still."""
_ENTRY = re.compile(r"entry|enter|start|begin|trunc|delay|enrol|^_?t(ime)?_?0$", re.IGNORECASE)
_USUAL_ENTRY = re.compile(
    rf"(({_UNIT}|t).?(to.?|of.?|at.?)?)?(entry|enter|start|0)(.?({_UNIT}))?", re.IGNORECASE
)
_MISSED_CROSSINGS = {True: 7, False: 30}
"""How many rows must be expected to exceed their time, if a column is named as an entry or not."""


def warn_of_follow_up(covariates: pd.DataFrame, lost: Bools, *, timed: bool) -> None:
    """Warn of each number that is named as follow-up is, or named as a time and ends at losses."""
    for name in covariates.columns:
        usual = _USUAL_NAME.fullmatch(str(name))
        if not (usual or columns.words(str(name)) & _TIME_WORDS):
            continue
        column = covariates[name]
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


def warn_of_early_horizon(time: pd.Series, event_times: Floats, horizon: float) -> None:
    """Warn if nearly all events come after the horizon, as when it is in another unit."""
    early, late = int((event_times <= horizon).sum()), int((event_times > horizon).sum())
    share = next((s for days, s in _USUAL_HORIZONS.items() if days == horizon), _EARLY_SHARE)
    if late >= _FEWEST_EVENTS and early < share * (early + late):
        warnings.warn(
            f"Nearly all events, {late:,} of {early + late:,}, come after the horizon, "
            f"{horizon:g}, and so do not count. Their median in {time.name!r} is "
            f"{np.nanmedian(event_times):g}: check that horizon (--horizon) is in that unit.",
            NonnocereWarning,
            stacklevel=5,
        )


def warn_of_late_entry(frame: pd.DataFrame, time: str, outcomes: Sequence[str]) -> None:
    """Warn of a column that stays below each row's time, where chance would often put it above."""
    times = columns.numbers(columns.find(frame, time))
    in_order = np.sort(times[~np.isnan(times)])
    for name, column in frame.items():
        if str(name) in outcomes or column.dtype.kind not in "fiu":
            continue
        values = column.to_numpy(np.float64, na_value=np.nan)
        begun = values > 0
        # Another event's time is below it too, but equal to it wherever that event did not come.
        crossed, tied = int((values > times).sum()), int((begun & (values == times)).sum())
        if not begun.any() or crossed > len(times) / 100 or tied > begun.sum() / 5:
            continue
        expected = np.searchsorted(in_order, values[begun]).sum() / len(in_order)
        unlikely = expected >= _MISSED_CROSSINGS[bool(_ENTRY.search(str(name)))] + 20 * crossed
        if unlikely or (_USUAL_ENTRY.fullmatch(str(name)) and not crossed):
            warnings.warn(
                f"Column {name!r} looks like a later entry into follow-up, as it comes before "
                f"{time!r}. Every row is taken to be followed from time 0, so if events before "
                "entry went unseen, the risk is understated. Keep the rows that were followed "
                "from the start of treatment, or if treatment began at entry, subtract the column "
                f"from {time!r}.",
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
