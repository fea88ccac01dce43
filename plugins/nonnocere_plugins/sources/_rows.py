"""Deal with a file's rows that lack an arm, a cluster or a harm."""

import warnings

import numpy as np
import pandas as pd

import nonnocere as nc

_FALSE_ALARM = 0.01
_MOST_VALUES = 8


def check_some_complete(frame: pd.DataFrame, treatment: str, loss: str) -> None:
    """Refuse a file in which arms and outcomes never share a row."""
    if frame.empty:
        raise nc.InputError("It has column names but no rows. Export it again.")
    arms, outcomes = frame[treatment].notna(), frame[loss].notna()
    if arms.any() and outcomes.any() and not (arms & outcomes).any():
        raise nc.InputError(
            f"No row has both an arm and an outcome: {treatment!r} is filled in {arms.sum():,} "
            f"rows and {loss!r} in {outcomes.sum():,} others. The file seems to have a row for "
            "each visit or event. Export it with one row for each subject."
        )


def complete(
    frame: pd.DataFrame, needed: list[str], outcomes: list[str], drop: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The rows with a value in every needed column, and a note of the others if they may go."""
    gaps = frame[list(dict.fromkeys(needed))].isna()
    incomplete = gaps.any(axis=1)
    if not incomplete.any():
        return frame, []
    names = list(gaps.columns[gaps.any()])
    lacking = " or ".join(map(repr, names))
    count = f"{incomplete.sum():,} of {len(frame):,} rows"
    for name in names:
        if frame[name].nunique() < 2:
            raise nc.InputError(
                f"{name!r} is missing in {gaps[name].sum():,} of {len(frame):,} rows and does not "
                "vary in the rest, so a blank may stand for another value. Fill the blanks in."
            )
    if not drop:
        raise nc.InputError(
            f"{lacking} is missing in {count}, first in row {incomplete.idxmax()}. Fill these in, "
            "or drop them with --drop-incomplete, which the certificate will record."
        )
    note = (
        f"Dropped {count} in which {lacking} is missing. The claim is about people like those "
        "who remain."
    )
    gone = [_discarded(frame[name], incomplete) for name in outcomes]
    return frame[~incomplete], [" ".join([note, *filter(None, gone)])]


def _discarded(outcome: pd.Series, dropped: pd.Series) -> str | None:
    """Say what the dropped rows had recorded of an outcome, and warn if it is unlike the rest."""
    from scipy.stats import hypergeom

    dropped, outcome = dropped[outcome.notna()], outcome.dropna()
    if not dropped.any():
        return None
    if outcome.nunique() > _MOST_VALUES and nc.columns.kind_of(outcome) == "numeric":
        middle = outcome.median()
        outcome = outcome.gt(middle).map({True: f"above {middle:g}", False: f"at most {middle:g}"})
    codes, names = nc.columns.levels(outcome)
    every, gone = (np.bincount(c, minlength=len(names)) for c in (codes, codes[dropped]))
    tally = [f"{names[at]} in {gone[at]:,}" for at in np.argsort(-gone) if gone[at]]
    text = f"The dropped rows had {outcome.name!r} recorded as {', '.join(tally[:_MOST_VALUES])}."
    chances = hypergeom.sf(gone - 1, every.sum(), every, gone.sum())
    if np.min(chances) * len(names) < _FALSE_ALARM:
        warnings.warn(
            f"{text} That is unlike the rows that remain, so --drop-incomplete biases the result. "
            "Fill the blanks in, with the worst case where they cannot be known.",
            nc.NonnocereWarning,
            stacklevel=2,
        )
    return text
