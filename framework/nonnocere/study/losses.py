"""The loss of each row: a label, a number in a range or past a threshold, or an event in time."""

import math
import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nonnocere.arrays import Bools, Floats
from nonnocere.data import coding, columns
from nonnocere.errors import InputError, NonnocereWarning, listing
from nonnocere.study import thresholds
from nonnocere.study.follow_up import warn_of_early_horizon
from nonnocere.study.scale import Scale
from nonnocere.study.status import read_status

_CENSORING = {"cnsr", "censor", "censored", "censoring"}
_MAY_MEAN_GOOD = {"cens", "alive", "survived", "improved", "cured", "recovered", "success"}


@attrs.frozen(eq=False, kw_only=True)
class Losses:
    """What a column says of each row's loss, before anything is done about the unknown ones."""

    column: pd.Series
    lost: NDArray[Any]
    """True or False, or for a numeric outcome a number in [0, 1]."""
    unknown: Bools
    labels: dict[str, str]
    cause: str
    """Why a loss is unknown, as in "'died' is missing"."""
    labelled: bool = False
    """Whether the loss is simply one label of the column."""
    notes: tuple[str, ...] = ()
    follow_up: Floats | None = None
    horizon: float | None = None
    competing: Bools | None = None
    unexplained: tuple[str, ...] = ()
    censored_early: bool = False
    """Whether some losses are unknown because follow-up ended before the horizon."""


@attrs.frozen(kw_only=True)
class Definition:
    """The arguments of `Study.from_frame` that say what a loss is."""

    loss_value: Sequence[object]
    loss_above: float | str | None
    loss_below: float | str | None
    horizon: float | None
    competing: Sequence[object]
    censored: Sequence[object]
    scale: Scale | None = None
    unfinished: bool = False
    """Rows are still arriving, so they need not yet show both outcomes."""


def read_losses(
    column: pd.Series, time: pd.Series | None, asked: Definition, written: Mapping[str, Any]
) -> Losses:
    """Read the loss in the one way that is asked for. `written` is how its file wrote it."""
    ways = {"loss_above": asked.loss_above, "loss_below": asked.loss_below}
    ways |= {"loss_range": None if asked.scale is None else str(asked.scale)}
    ways_given = [name for name, given in ways.items() if given is not None]
    others = ["loss_value"] * bool(asked.loss_value) + ["time"] * (time is not None)
    if ways_given and len(clash := ways_given + others) > 1:
        raise InputError(
            f"{coding.flag(clash[0])} and {coding.flag(clash[1])} are two ways to define the "
            "bad outcome. Give one."
        )
    if (time is None) != (asked.horizon is None):
        raise InputError(
            f"A time to an event needs both {coding.flag('time')}, the column of follow-up time, "
            f"and {coding.flag('horizon')}, the time by which an event counts."
        )
    if time is None and (asked.competing or asked.censored):
        raise InputError(
            f"{coding.flag('competing' if asked.competing else 'censored')} says how follow-up "
            f"ended, so it needs {coding.flag('time')} and a horizon. Give them, or leave it out."
        )
    if column.isna().all():
        raise InputError(f"The loss column {column.name!r} is missing in every row. Name another.")
    if asked.scale is not None:
        return _in_range(column, asked.scale)
    if ways_given:
        return _past_threshold(
            column, ways_given[0], ways[ways_given[0]], written, asked.unfinished
        )
    if not asked.loss_value:
        _check_direction(column)
    if time is not None:
        return _by_horizon(column, time, asked)
    return _labelled(column, asked.loss_value, asked.unfinished)


def _labelled(column: pd.Series, values: Sequence[object], unfinished: bool) -> Losses:
    seen, blank = coding.values_of(column), column.isna().to_numpy()
    means_no = [columns.level_name(value).casefold() in columns.NO for value in values] == [True]
    if blank.any() and len(seen) == 1 and means_no and seen[0].casefold() not in columns.NO:
        lost, name = np.zeros_like(blank), "no"  # A tick box: only the blanks can be the noes.
    else:
        mend = (
            "Recode it as yes or no, list several values in loss_value (--loss-value), or say "
            "with --missing which value means unknown"
        )
        if pd.api.types.is_numeric_dtype(column.dtype) or getattr(column.dtype, "ordered", False):
            mend += (
                ". For a scale, give loss_above or loss_below (--loss-above, --loss-below), or "
                "keep its numbers with loss_range (--loss-range)"
            )
        lost, name = coding.binary(column, values, "loss", "loss_value", mend)
    return Losses(
        column=column,
        lost=lost,
        unknown=blank,
        labels={"loss": f"{column.name} = {name}"},
        cause=f"{column.name!r} is missing",
        labelled=True,
        notes=() if unfinished and lost[~blank].all() else coding.others(column, lost, "loss"),
    )


def _in_range(column: pd.Series, scale: Scale) -> Losses:
    if column.dtype.kind in "mM":
        raise InputError(f"The loss column {column.name!r} holds dates or durations. Give numbers.")
    values = columns.numbers(column)
    mend = (
        f"That is outside loss_range, {scale.low:.15g} to {scale.high:.15g}. Give the range of "
        "all possible values, or say with --missing which value means unknown"
    )
    columns.refuse(column, (values < scale.low) | (values > scale.high), mend)
    # Single precision may put a value at an end of the range just past it.
    lost = np.clip(scale.to_loss(values.astype(np.float64)), 0, 1)
    return Losses(
        column=column,
        lost=np.nan_to_num(lost),
        unknown=np.isnan(values),
        labels={"loss": f"{column.name}, {scale}"},
        cause=f"{column.name!r} is missing",
    )


def _past_threshold(
    column: pd.Series, way: str, given: object, written: Mapping[str, Any], unfinished: bool
) -> Losses:
    sign, unknown = 1 if way == "loss_above" else -1, column.isna().to_numpy()
    if graded := thresholds.ranks(column, way, given, written):
        lost, name = sign * graded[0] > 0, graded[1]
        notes: tuple[str, ...] = (
            f"Read as bad in {column.name!r}: {listing(coding.values_of(column[lost]))}.",
            *(coding.others(column, lost, "loss") if not lost[~unknown].all() else ()),
        )
    else:
        threshold = _finite(way, given)
        _check_limits(column, written.get("limits", ()), way, threshold)
        values, notes = thresholds.rounded_to(column, threshold)
        lost, unknown, name = (
            sign * values > sign * threshold,
            np.isnan(values),
            f"{threshold:.15g}",
        )
    label = f"{column.name} {'>' if sign > 0 else '<'} {name}"
    if not unfinished and lost.sum() in (0, (~unknown).sum()):
        span = (
            f"holds {listing(coding.values_of(column))}"
            if graded
            else f"runs from {np.nanmin(values):g} to {np.nanmax(values):g}"
        )
        warnings.warn(
            f"{'Every' if lost.any() else 'No'} row has the outcome {label}: the column {span}. "
            "Check the threshold and its unit.",
            NonnocereWarning,
            stacklevel=4,
        )
    return Losses(
        column=column,
        lost=lost,
        unknown=unknown,
        labels={"loss": label},
        cause=f"{column.name!r} is missing",
        notes=notes,
    )


def _check_limits(
    column: pd.Series, limits: Iterable[tuple[str, float]], way: str, threshold: float
) -> None:
    """A cell such as "<50" was read as 50, which must lie on the same side as all it could be."""
    for sign, number in limits:
        higher = number > threshold if way == "loss_above" else number >= threshold
        if higher != sign.startswith(">"):
            raise InputError(
                f"Column {column.name!r} holds the limit {sign}{number:g}, read as {number:g}, "
                f"which does not settle {way}={threshold:g}. Put the threshold "
                f"{'below' if sign.startswith('>') else 'above'} {number:g}, or recode those cells."
            )


def _by_horizon(column: pd.Series, time: pd.Series, asked: Definition) -> Losses:
    horizon = _finite("horizon", asked.horizon)
    if horizon <= 0:
        raise InputError(f"The horizon is {horizon:g}. Give a time above 0, in {time.name!r}.")
    if time.dtype.kind in "mM":
        raise InputError(
            f"The time column {time.name!r} holds dates or durations. Give the time since entry as "
            "a plain number, in the unit of the horizon."
        )
    times, rounded = thresholds.rounded_to(time, horizon)
    columns.refuse(time, times < 0, "A follow-up time is at least 0")
    status = read_status(column, asked.loss_value, asked.competing, asked.censored)
    lost, competing = (rows & (times <= horizon) for rows in (status.event, status.competing))
    followed = (times > horizon) | (status.censored & (times == horizon))
    if not (followed.any() or asked.unfinished):
        raise InputError(
            f"No row was followed without the event to the horizon, {horizon:g}: {time.name!r} is "
            f"at most {pd.Series(times).max():g}. Give an earlier horizon, in that column's unit."
        )
    warn_of_early_horizon(time, times[status.event], horizon)
    unknown, early = ~(lost | competing | followed), status.censored & (times < horizon)
    cause = f"follow-up ended before {time.name} = {horizon:.15g}"
    if blank := int((unknown & ~early).sum()):
        cause += f", or in {blank:,} of them {time.name!r} or {column.name!r} is missing"
    if untimed := int((unknown & status.event).sum()):
        cause += f" ({untimed:,} had the event, at an unknown time)"
    note = (
        f"By {time.name} = {horizon:.15g}, {lost.sum():,} of {len(lost):,} rows had the event "
        f"and {(followed | competing).sum():,} are known not to have had it"
    )
    if asked.competing:
        note += f", {competing.sum():,} of them as a competing event came first"
    if censoring := coding.values_of(column[status.censored]):
        note += f". Read as censoring in {column.name!r}: {listing(censoring)}"
    labels = dict(status.labels)
    loss = f"{labels.pop('loss_value')} with {time.name} <= {horizon:.15g}"
    return Losses(
        column=column,
        lost=lost,
        unknown=unknown,
        labels={"loss": loss, "time": str(time.name), **labels},
        cause=cause,
        notes=(*rounded, f"{note}."),
        # A row with no time was not seen to be followed at all.
        follow_up=np.nan_to_num(times),
        horizon=horizon,
        competing=competing if competing.any() else None,
        unexplained=status.unexplained,
        censored_early=bool(early.any()),
    )


def _check_direction(column: pd.Series) -> None:
    """Do not take 1 for the loss without a word, where the column's name suggests the opposite."""
    words = columns.words(str(column.name))
    if words & _CENSORING:
        raise InputError(
            f"The loss column {column.name!r} is named for censoring. In CDISC files 1 means "
            "censored and 0 the event; elsewhere it may be the reverse. Say which value is the "
            f"event with {coding.flag('loss_value')}."
        )
    if words & _MAY_MEAN_GOOD and coding.is_plain(coding.values_of(column)):
        warnings.warn(
            f"1 or yes in {column.name!r} is taken as the bad outcome, although the name "
            f"may mean the opposite. Say which value it is with {coding.flag('loss_value')}.",
            NonnocereWarning,
            stacklevel=4,
        )


def _finite(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} is {value!r:.60}. Give a finite number.")
    return float(value)
