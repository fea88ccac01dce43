"""Which rows are treated, which are controls, and which belong to a trial's other arms."""

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools
from nonnocere.data import coding, columns
from nonnocere.errors import InputError, listing

_MOST_NAMED = 12


@attrs.frozen(eq=False)
class Arms:
    """The two arms that are compared."""

    treated: Bools
    control: Bools
    labels: dict[str, str]
    notes: tuple[str, ...]


def read_arms(column: pd.Series, treated: object, control: object) -> Arms:
    """Mark the arms. One that is not named is the single value that the other leaves."""
    blank = column.isna().to_numpy()
    columns.refuse(column, blank, "Every row needs its treatment: fill these in or remove them")
    named = {"treated": coding.several(treated), "control": coding.several(control)}
    if not any(named.values()):
        mend = f"Choose two arms with {coding.flag('treated')} and {coding.flag('control')}"
        rows, name = coding.binary(column, (), "treatment", "treated", mend)
        return Arms(rows, ~rows, {"treatment": f"{column.name} = {name}"}, ())
    arms = {side: coding.pooled(column, labels, side) for side, labels in named.items() if labels}
    taken = np.sum([rows for rows, _ in arms.values()], axis=0)
    columns.refuse(column, taken > 1, "It is named as both treated and control: keep it in one")
    rest = taken == 0
    others = coding.values_of(column[rest])
    for side in named.keys() - arms.keys():
        if len(others) > 1 and not coding.is_plain(coding.values_of(column)):
            raise InputError(
                f"The treatment column {column.name!r} also holds {listing(others)}. Say which is "
                f"the {side} arm with {coding.flag(side)}. Name several to pool them; any other "
                "arm is set aside."
            )
        arms[side], rest = (rest, " or ".join(others)), np.zeros_like(rest)
    labels = {"treatment": f"{column.name} = {arms['treated'][1]}"}
    if named["control"]:
        labels["control"] = f"{column.name} = {arms['control'][1]}"
    notes = (_set_aside(column, rest),) if rest.any() else ()
    return Arms(arms["treated"][0], arms["control"][0], labels, notes)


def _set_aside(column: pd.Series, rows: Bools) -> str:
    sizes = column[rows].astype(object).map(columns.level_name).value_counts().sort_index()
    counts = [f"{size:,} with {column.name} = {name}" for name, size in sizes.items()]
    listed = ", ".join(counts[:_MOST_NAMED]) + " and more" * (len(counts) > _MOST_NAMED)
    return f"Set aside {rows.sum():,} of {len(rows):,} rows in other arms: {listed}."
