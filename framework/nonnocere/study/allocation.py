"""The known chance of each arm, from a mapping of the arms' labels to numbers or columns."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nonnocere.arrays import Floats, Ints
from nonnocere.data import coding, columns
from nonnocere.errors import InputError, listing
from nonnocere.study import roles
from nonnocere.study.arms import Arms

EXACT = 1e-6
"""Chances that differ by less than this differ only in how they were stored."""
_ROUNDED = 0.021
"""Six chances of 0.17 pass as rounded. A wider margin would let a mistyped chance through."""


def read_allocation(
    frame: pd.DataFrame,
    column: pd.Series,
    arms: Arms,
    given: Mapping[Any, float | str],
    meaning: Callable[[object], object],
) -> tuple[Floats, tuple[str, ...]]:
    """Each compared arm's chance among those arms, control first, and a note if it was rescaled.

    `frame` has the rows that remain, and `column` and `arms` those of every arm.
    """
    stated = {label: _chance(frame, label, value) for label, value in given.items()}
    shape = np.broadcast_shapes(*map(np.shape, stated.values()))
    chances, total = np.zeros((len(arms.names), *shape)), np.zeros(shape)
    named = np.zeros(len(column), np.bool_)
    for label, chance in stated.items():
        rows, name = coding.holding(column, meaning(label), "each arm in propensity")
        if (rows & named).any() or not rows.any():
            raise InputError(f"propensity names the arm {name!r} twice, or no row is in it.")
        named, total = named | rows, total + chance
        if (place := arms.place[rows][0]) >= 0:
            chances[place] += chance
    if lacking := coding.values_of(column[~named & (arms.place > 0)]):
        raise InputError(
            f"propensity gives no chance for {listing(lacking)}. Give one for each treatment."
        )
    rest, aside = (~named & (arms.place == 0)).any(), (~named & (arms.place < 0)).any()
    if rest and aside:
        raise InputError(
            "Some arms are set aside, so the control's chance need not be the rest. Give it too, "
            f"for {listing(coding.values_of(column[~named & (arms.place == 0)]))}."
        )
    least, most = 0 if rest or aside else 1 - _ROUNDED, 1 + (EXACT if rest else _ROUNDED)
    if (bad := np.atleast_1d((total < least) | (total > most))).any():
        where = f" in row {frame.index.tolist()[bad.argmax()]!r}" if shape else ""
        raise InputError(
            f"The chances in propensity add up to {np.atleast_1d(total)[bad][0]:.4g}{where}. "
            "Those of all the arms must add up to 1."
        )
    if rest:
        chances[0] += np.maximum(1 - total, 0)
    compared = chances.sum(axis=0)
    chances /= np.where(compared > 0, compared, 1)
    if np.abs(compared - 1).max() <= EXACT:
        return chances, ()
    means = chances.reshape(len(chances), -1).mean(axis=1)
    listed = ", ".join(f"{p:.3g} for {name}" for name, p in zip(arms.names, means, strict=True))
    note = "The propensities are rescaled to add up to 1 over the arms that are compared"
    return chances, (f"{note}: {listed}{', on average' * bool(shape)}.",)


def check_possible(chances: Floats, arm: Ints, names: tuple[str, ...]) -> None:
    """Refuse a chance of 0 for the arm that a row is in."""
    own = chances[arm] if chances.ndim == 1 else chances[arm, np.arange(len(arm))]
    if (impossible := own <= 0).any():
        first = arm[impossible][0]
        raise InputError(
            f"The propensity of the arm {names[first]!r} is 0 for "
            f"{(impossible & (arm == first)).sum():,} rows that are in it. Give each arm's own "
            "probability."
        )


def _chance(frame: pd.DataFrame, label: object, given: object) -> float | Floats:
    if isinstance(given, str):
        return roles.chances(columns.find(frame, given), roles.out_of(frame, given))
    if not isinstance(given, numbers.Real) or not 0 <= float(given) <= 1:
        raise InputError(
            f"The propensity of the arm {label!r} is {given!r:.60}. Give a number in [0, 1] or "
            "the name of a column."
        )
    return float(given)
