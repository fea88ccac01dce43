"""The outcomes beside the loss: a harm and side effects, each with its own unknown values."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats
from nonnocere.data import coding, columns
from nonnocere.errors import InputError, listing
from nonnocere.study import unknown
from nonnocere.study.arms import Arms
from nonnocere.study.losses import Losses


@attrs.frozen(eq=False)
class Further:
    """What a study records beside its loss."""

    harm: Bools | None
    unknown_harm: Bools | None
    side_effects: Mapping[str, Floats]
    labels: dict[str, str]
    notes: tuple[str, ...]


def read_further(
    frame: pd.DataFrame,
    arms: Arms,
    harm: str | None,
    harm_value: Sequence[object],
    side_effects: Sequence[str],
    missing_loss: str,
) -> Further:
    """Read each outcome, and apply `missing_loss` to its blanks. No row is removed."""
    labels: dict[str, str] = {}
    notes: list[str] = []

    def read(column: pd.Series, role: str, values: Sequence[object]) -> unknown.Settled:
        blank = column.isna().to_numpy()
        if blank.all():
            raise InputError(
                f"The {role} column {column.name!r} is missing in every row. Name another."
            )
        mend = "Recode it as yes or no, or list several values in harm_value (--harm-value)"
        had, name = coding.binary(column, values, role, "harm_value", mend)
        found = Losses(
            column=column,
            lost=had,
            unknown=blank,
            labels={role: f"{column.name} = {name}"},
            cause=f"{column.name!r} is missing",
            labelled=True,
        )
        settled = unknown.settle(found, arms, missing_loss, role=role, beside="the other outcomes")
        labels.update(found.labels if role == "harm" else {})
        notes.extend((*coding.others(column, had, role), *settled.notes))
        return settled

    harmed = None if harm is None else read(columns.find(frame, harm), "harm", harm_value)
    effects = {}
    for name in side_effects:
        column = columns.find(frame, name)
        if not coding.is_plain(seen := coding.values_of(column)):
            raise InputError(
                f"The side effect column {name!r} holds {listing(seen)}. Recode it as yes or no, "
                "or say with --missing which value means unknown."
            )
        settled = read(column, "side effect", ())
        effects[name] = np.where(settled.unknown, np.nan, settled.lost)
    if effects:
        labels["side_effects"] = ", ".join(effects)
    if harmed is None:
        return Further(None, None, effects, labels, tuple(notes))
    return Further(harmed.lost, harmed.unknown, effects, labels, tuple(notes))
