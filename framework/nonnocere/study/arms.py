"""Which arm each row is in, and which rows belong to a trial's other arms."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Ints
from nonnocere.data import coding, columns
from nonnocere.errors import InputError, listing

_MOST_NAMED = 12


@attrs.frozen(eq=False)
class Arms:
    """The arms that are compared."""

    place: Ints
    """0 for a control, 1 and up for each treatment, and -1 for a row that is set aside."""
    names: tuple[str, ...]
    """The label of each arm, control first."""
    labels: dict[str, str]
    notes: tuple[str, ...]

    def of(self, rows: Bools) -> "Arms":
        """The same arms, for these rows."""
        return attrs.evolve(self, place=self.place[rows])


def read_arms(
    column: pd.Series, treated: object, control: object, choose_from: Sequence[object] | None
) -> Arms:
    """Mark the arms. Of two, one that is not named is the single value that the other leaves."""
    blank = column.isna().to_numpy()
    columns.refuse(column, blank, "Every row needs its treatment: fill these in or remove them")
    named = {"treated": coding.several(treated), "control": coding.several(control)}
    if choose_from is not None:
        if named["treated"]:
            raise InputError(
                f"{coding.flag('treated')} pools its arms, and {coding.flag('choose_from')} keeps "
                "them apart. Give one of them."
            )
        return _several(column, named["control"], choose_from)
    if not any(named.values()):
        mend = (
            f"Choose two arms with {coding.flag('treated')} and {coding.flag('control')}, or "
            "several treatments with choose_from (--choose-from)"
        )
        rows, name = coding.binary(column, (), "treatment", "treated", mend)
        first = column.iloc[[int(rows.argmin())]].tolist()[0]
        names = columns.level_name(first), name
        return Arms(rows.astype(np.intp), names, {"treatment": f"{column.name} = {name}"}, ())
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
    return _placed(column, [arms["control"], arms["treated"]], labels)


def _several(column: pd.Series, control: Sequence[object], choices: Sequence[object]) -> Arms:
    if not control or not choices:
        raise InputError(
            f"{coding.flag('choose_from')} lists the treatments, and {coding.flag('control')} "
            f"names the arm of those who get none. Give both, from "
            f"{listing(coding.values_of(column))}."
        )
    arms = [coding.pooled(column, control, "control")]
    arms += [coding.holding(column, label, "choose_from") for label in choices]
    taken = np.sum([rows for rows, _ in arms], axis=0)
    columns.refuse(column, taken > 1, "It is named twice in control and choose_from: name it once")
    treatments = [name for _, name in arms[1:]]
    labels = {
        "treatment": f"{column.name} = {' or '.join(treatments)}",
        "control": f"{column.name} = {arms[0][1]}",
    }
    if len(treatments) > 1:
        labels["choose_from"] = ", ".join(treatments)
    return _placed(column, arms, labels)


def _placed(column: pd.Series, arms: list[tuple[Bools, str]], labels: dict[str, str]) -> Arms:
    place = np.full(len(column), -1, np.intp)
    for number, (rows, _) in enumerate(arms):
        place[rows] = number
    notes = (_set_aside(column, place < 0),) if (place < 0).any() else ()
    return Arms(place, tuple(name for _, name in arms), labels, notes)


def _set_aside(column: pd.Series, rows: Bools) -> str:
    sizes = column[rows].astype(object).map(columns.level_name).value_counts().sort_index()
    counts = [f"{size:,} with {column.name} = {name}" for name, size in sizes.items()]
    listed = ", ".join(counts[:_MOST_NAMED]) + " and more" * (len(counts) > _MOST_NAMED)
    return f"Set aside {rows.sum():,} of {len(rows):,} rows in other arms: {listed}."
