"""Turn a two-valued column, such as the arm or the loss, into booleans."""

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools
from nonnocere.data import columns
from nonnocere.errors import InputError, listing

_PLAIN = {"0": False, "False": False, "1": True, "True": True}


def binary(column: pd.Series, label: object, role: str, argument: str) -> tuple[Bools, str]:
    """Mark the rows that hold `label`, and return the label's name with them.

    Without a label the column must be 0/1 or boolean. `argument` is how a user gives the label.
    """
    codes, names = columns.levels(column)
    columns.refuse(column, codes < 0, f"Every row needs its {role}: fill these in or remove them")
    seen = sorted({names[code] for code in np.flatnonzero(np.bincount(codes))})
    where = f"The {role} column {column.name!r}"
    if len(seen) > 2:
        mend = "Keep the rows of two arms" if role == "treatment" else "Recode it as yes or no"
        rarest = int(np.bincount(codes)[codes].argmin())
        raise InputError(
            f"{where} must be binary but has {len(seen)} values: {listing(seen)}. The rarest is "
            f"{names[codes[rarest]]!r}, as in row {column.index.tolist()[rarest]!r}. {mend}."
        )
    plain = all(name in _PLAIN for name in seen)
    if label is None and not plain:
        raise InputError(
            f"{where} holds {listing(seen)}. Say which value counts with {argument}=... "
            f"(--{argument.replace('_', '-')} on the command line)."
        )
    wanted = "1" if label is None else columns.level_name(label)
    word = wanted.casefold()
    if plain and word in columns.YES | columns.NO:
        hits = [_PLAIN.get(name) == (word in columns.YES) for name in names]
    elif wanted in seen or wanted in names:
        hits = [name == wanted for name in names]
    else:
        raise InputError(
            f"{where} never holds {label!r}. Set {argument} to one of {listing(seen)}."
        )
    marked = [name for name, hit in zip(names, hits, strict=True) if hit]
    return np.array(hits)[codes], marked[0] if marked else wanted
