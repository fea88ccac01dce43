"""What becomes of rows whose loss is unknown, and the sentence that records it."""

import attrs
import numpy as np

from nonnocere.arrays import Bools
from nonnocere.data import coding, columns
from nonnocere.errors import InputError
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
    "no": ("reads each as no loss", "assumes that none of them had the loss"),
}
_DROP_CENSORED = (
    "keeps every early event, and so overstates the risk in both arms, more in the arm with more "
    "censoring"
)
_DROP_BESIDE_HARM = "keeps them for the harm, which they have, and leaves them out for the loss"


@attrs.frozen(eq=False)
class Settled:
    """Each row's loss once the choice is made, whether it stays unknown, and if the row is kept."""

    lost: Bools
    unknown: Bools
    kept: Bools
    notes: tuple[str, ...] = ()


def settle(losses: Losses, treated: Bools, choice: str, *, has_harm: bool) -> Settled:
    """Apply `missing_loss`. Beside a harm no row is removed, as its harm is known."""
    lost, unknown = losses.lost, losses.unknown
    none, every = np.zeros_like(unknown), np.ones_like(unknown)
    if not unknown.any():
        return Settled(lost, none, every)
    found = (
        f"The loss is unknown for {unknown[treated].sum():,} of {treated.sum():,} treated rows and "
        f"{unknown[~treated].sum():,} of {(~treated).sum():,} controls, as {losses.cause}"
    )
    if losses.labelled and len(seen := coding.values_of(losses.column)) == 1:
        ticked = seen[0].casefold() not in columns.NO
        if choice == "no" and ticked and not lost.any():
            note = f"{found}. Each blank is read as no, which in this column is the loss."
            return Settled(unknown, none, every, (note,))
        if choice not in ("worst", "no"):
            raise InputError(_one_value(losses, ticked))
    meanings = _meanings(losses, has_harm)
    if choice == "error":
        lines = [f"  {name}: {does}, which {effect}." for name, (does, effect) in meanings.items()]
        first = losses.column.index[unknown].tolist()[0]
        ask = f"{found}, first in row {first!r}. Choose with {coding.flag('missing_loss')}:"
        raise InputError("\n".join([ask, *lines]))
    for arm, rows in (("treated", treated), ("control", ~treated)):
        if rows.any() and unknown[rows].all():
            raise InputError(f"{found}. The {arm} arm needs some known losses: check the columns.")
    does, effect = meanings[choice]
    notes = (f"{found}. The analysis {does}, which {effect}.",)
    if choice == "drop" and not has_harm:
        return Settled(lost, none, ~unknown, notes)
    return Settled(lost, none if choice == "no" else unknown, every, notes)


def _meanings(losses: Losses, has_harm: bool) -> dict[str, tuple[str, str]]:
    """What each choice does in this study, and what follows from it."""
    does, effect = _MEANINGS["drop"]
    drop = (
        _DROP_BESIDE_HARM if has_harm else does,
        _DROP_CENSORED if losses.censored_early else effect,
    )
    return _MEANINGS | {"drop": drop}


def _one_value(losses: Losses, ticked: bool) -> str:
    """Leaving out the blanks of such a column would leave an outcome that never varies."""
    if ticked:
        mend = (
            "If a blank means no, as in a tick box, give missing_loss='no' (--missing-loss no). "
            "Add loss_value='no' (--loss-value no) if the blanks are the bad outcome"
        )
    else:
        mend = "Fill them in, or count them against the claim with --missing-loss worst"
    return (
        f"The loss column {losses.column.name!r} holds one value and {losses.unknown.sum():,} "
        f"blanks, so the blanks cannot be left out: they may be the other outcome. {mend}."
    )
