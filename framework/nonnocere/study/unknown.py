"""What becomes of rows whose outcome is unknown, and the sentence that records it."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from nonnocere.arrays import Bools
from nonnocere.data import coding, columns
from nonnocere.errors import InputError
from nonnocere.study.arms import Arms
from nonnocere.study.losses import Losses

CHOICES = ("error", "worst", "weight", "drop", "no")

_MEANINGS = {
    "worst": ("counts each against the claim", "assumes nothing"),
    "weight": (
        "weights patients with a known outcome to represent similar patients without one",
        "assumes that, given the arm and the covariates, being known depends on the outcome no "
        "more than Γ allows",
    ),
    "drop": (
        "leaves them out",
        "assumes that being known is unrelated to the outcome and the covariates. Otherwise the "
        "claim is only about people like those who remain",
    ),
}
_DROP_CENSORED = (
    "keeps every early event, and so overstates the risk in both arms, more in the arm with more "
    "censoring"
)


@attrs.frozen(eq=False)
class Settled:
    """Each row's loss once the choice is made, whether it stays unknown, and if the row is kept."""

    lost: NDArray[Any]
    unknown: Bools
    kept: Bools
    notes: tuple[str, ...] = ()


def settle(
    losses: Losses, arms: Arms, choice: str, *, role: str = "loss", beside: str | None = None
) -> Settled:
    """Apply `missing_loss` to one outcome. `beside` names any others, for which every row stays."""
    lost, unknown, treated = losses.lost, losses.unknown, arms.place > 0
    none, every = np.zeros_like(unknown), np.ones_like(unknown)
    if not unknown.any():
        return Settled(lost, none, every)
    found = (
        f"The {role} is unknown for {unknown[treated].sum():,} of {treated.sum():,} treated rows "
        f"and {unknown[~treated].sum():,} of {(~treated).sum():,} controls, as {losses.cause}"
    )
    if losses.labelled and len(seen := coding.values_of(losses.column)) == 1:
        ticked = seen[0].casefold() not in columns.NO
        if choice == "no" and ticked and not lost.any():
            note = f"{found}. Each blank is read as no, which in this column is the {role}."
            return Settled(unknown, none, every, (note,))
        if choice not in ("worst", "no"):
            raise InputError(_one_value(losses, ticked, role))
    meanings = _meanings(losses, role, beside)
    if choice == "error":
        lines = [f"  {name}: {does}, which {effect}." for name, (does, effect) in meanings.items()]
        first = losses.column.index[unknown].tolist()[0]
        ask = f"{found}, first in row {first!r}. Choose with {coding.flag('missing_loss')}:"
        raise InputError("\n".join([ask, *lines]))
    titles = ["control", "treated"] if len(arms.names) == 2 else list(map(repr, arms.names))
    for place, arm in reversed(list(enumerate(titles))):
        if (rows := arms.place == place).any() and unknown[rows].all():
            needs = "outcomes" if role == "loss" else "values"
            raise InputError(f"{found}. The {arm} arm needs some known {needs}: check the columns.")
    does, effect = meanings[choice]
    notes = (f"{found}. The analysis {does}, which {effect}.",)
    if choice == "drop" and beside is None:
        return Settled(lost, none, ~unknown, notes)
    return Settled(lost, none if choice == "no" else unknown, every, notes)


def _meanings(losses: Losses, role: str, beside: str | None) -> dict[str, tuple[str, str]]:
    """What each choice does in this study, and what follows from it."""
    does, effect = _MEANINGS["drop"]
    drop = (
        f"keeps them for {beside}, and leaves them out for the {role}" if beside else does,
        _DROP_CENSORED if losses.censored_early else effect,
    )
    if losses.lost.dtype != np.bool_:
        return _MEANINGS | {"drop": drop}
    no = f"reads each as no {role}", f"assumes that none of them had the {role}"
    return _MEANINGS | {"drop": drop, "no": no}


def _one_value(losses: Losses, ticked: bool, role: str) -> str:
    """Leaving out the blanks of such a column would leave an outcome that never varies."""
    if ticked:
        mend = "If a blank means no, as in a tick box, give missing_loss='no' (--missing-loss no)"
        if role == "loss":
            mend += ". Add loss_value='no' (--loss-value no) if the blanks are the bad outcome"
        else:
            mend += ". Otherwise fill them in"
    else:
        mend = "Fill them in, or count them against the claim with --missing-loss worst"
    return (
        f"The {role} column {losses.column.name!r} holds one value and {losses.unknown.sum():,} "
        f"blanks, so the blanks cannot be left out: they may be the other outcome. {mend}."
    )
