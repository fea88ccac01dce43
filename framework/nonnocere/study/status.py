"""What each label of a status column means: the event, a competing event, or censoring."""

import itertools
import warnings
from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools
from nonnocere.data import coding, columns
from nonnocere.errors import InputError, NonnocereWarning, listing

_DEATH = {"dead", "death", "died", "deceased"}


@attrs.frozen(eq=False, kw_only=True)
class Status:
    """How each row's follow-up ended, at whatever time. A blank is none of the three."""

    event: Bools
    competing: Bools
    censored: Bools
    labels: dict[str, str]
    """The values of the event, and of the other roles that were named, in words."""
    unexplained: tuple[str, ...]
    """The labels that are read as censoring although they might be competing events."""


def read_status(
    column: pd.Series,
    event: Sequence[object],
    competing: Sequence[object],
    censored: Sequence[object],
) -> Status:
    """Sort the rows by the labels given for each role. Any other label is read as censoring."""
    given = {
        "loss_value": coding.or_one(column, event, "loss", "loss_value"),
        "competing": competing,
        "censored": censored,
    }
    found = {role: coding.pooled(column, labels, role) for role, labels in given.items()}
    rows = {role: marked for role, (marked, _) in found.items()}
    for first, second in itertools.combinations(rows, 2):
        if both := coding.values_of(column[rows[first] & rows[second]]):
            raise InputError(
                f"{listing(both)} in {column.name!r} is listed in both {coding.flag(first)} and "
                f"{coding.flag(second)}. Keep it in one."
            )
    present = column.notna().to_numpy()
    left = coding.values_of(column[~np.logical_or.reduce(list(rows.values()))])
    several = len(left) > 1 and not coding.is_plain(coding.values_of(column))
    death = any(columns.words(label) & _DEATH for label in left)
    if unexplained := tuple(left) if censored or several or death else ():
        warnings.warn(
            f"In {column.name!r}, {listing(left)} {'is' if len(left) == 1 else 'are'} read as "
            "censoring, after which the event could still come. List any value that rules the "
            f"event out for good, such as death before relapse, in {coding.flag('competing')}, "
            f"and those that only end follow-up in {coding.flag('censored')}.",
            NonnocereWarning,
            stacklevel=5,
        )
    return Status(
        event=rows["loss_value"],
        competing=rows["competing"],
        censored=present & ~rows["loss_value"] & ~rows["competing"],
        labels={role: f"{column.name} = {name}" for role, (_, name) in found.items() if name},
        unexplained=unexplained,
    )
