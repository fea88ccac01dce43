"""The kinds of covariate, and the one way in which each kind's values are read.

Learning, calibration and prediction all read columns here, so a rule means the same in each.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data.frames import Frame, as_pandas, without_arrow
from nonnocere.errors import InputError, suggestion

__all__ = [
    "Kind",
    "common",
    "find",
    "flags",
    "is_one_of",
    "kind_of",
    "numbers",
    "positions",
    "rejoin",
    "words",
]

Kind = Literal["numeric", "boolean", "ordered", "unordered"]
"""The kind of a covariate: "numeric", "boolean", "ordered" or "unordered"."""

YES = frozenset({"1", "true", "t", "yes", "y"})
NO = frozenset({"0", "false", "f", "no", "n"})
_NUMBERS = frozenset({"integer", "floating", "mixed-integer-float", "decimal"})


def kind_of(column: pd.Series) -> Kind:
    """Tell a covariate's kind from its type; refuse a type that no rule can use."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "fiu":
        return "numeric"
    if isinstance(dtype, pd.CategoricalDtype):
        return "ordered" if dtype.ordered else "unordered"
    if types.is_bool_dtype(dtype):
        return "boolean"
    if types.is_numeric_dtype(dtype) and not types.is_complex_dtype(dtype):
        return "numeric"
    held = types.infer_dtype(column, skipna=True)
    if held in _NUMBERS:
        return "numeric"
    if held == "boolean":
        return "boolean"
    present = column.dropna()
    if held in ("string", "empty") or present.empty:
        return "unordered"
    odd = next(value for value in present if not isinstance(value, str))
    text = next((value for value in present if isinstance(value, str)), None)
    holds = f"holds {odd!r}" if text is None else f"mixes text such as {text!r} with {odd!r}"
    raise InputError(
        f"Covariate {column.name!r} {holds}. Convert it to numbers, booleans or text alone "
        "(a date to an age, say), or leave it out of the covariates."
    )


def find(frame: Frame, name: str) -> pd.Series:
    """Return the one column of a pandas, polars or Arrow frame that has this name."""
    frame = as_pandas(frame)
    try:
        column: pd.Series | pd.DataFrame = frame[name]
    except KeyError:
        labels = [label for label in frame.columns if str(label) == str(name)]
        if not labels:
            raise InputError(
                f"There is no column {name!r}. {suggestion(name, frame.columns)}"
            ) from None
        column = frame[labels[0]]
    if isinstance(column, pd.DataFrame):
        raise InputError(f"Several columns are named {name!r}. Rename all but one.")
    return without_arrow(column)


def numbers(column: pd.Series) -> NDArray[np.floating[Any]]:
    """Read a column as finite floats, with NaN for missing.

    Single precision is kept, so that a stored 0.7 is not less than a printed threshold of 0.7.
    """
    values: NDArray[np.floating[Any]]
    if (dtype := column.dtype) == np.float64:
        values = np.asarray(column.values)
    elif isinstance(dtype, np.dtype) and dtype.kind in "iub":
        return np.asarray(column.values, np.float64)
    elif types.is_numeric_dtype(dtype):
        single = getattr(dtype, "numpy_dtype", dtype) == np.float32
        values = column.to_numpy(np.float32 if single else np.float64, na_value=np.nan)
    else:
        parsed = pd.to_numeric(column.astype(object), errors="coerce")
        values = parsed.to_numpy(np.float64, na_value=np.nan)
        refuse(column, np.isnan(values) & column.notna().to_numpy(), "Give a number there")
    refuse(column, np.isinf(values), "Give a finite number there")
    return values


def flags(column: pd.Series) -> Floats:
    """Read a column of booleans, 0/1 or yes/no labels as 0 and 1, with NaN for missing."""
    if column.dtype == np.bool_:
        return column.to_numpy(np.float64)
    codes, names = levels(column)
    words = [name.strip().casefold() for name in names]
    meaning = [1.0 if word in YES else 0.0 if word in NO else -1.0 for word in words]
    values: Floats = np.array([*meaning, np.nan])[codes]
    refuse(column, values < 0, "Give yes or no there")
    return values


def levels(column: pd.Series) -> tuple[Ints, list[str]]:
    """Read a column as codes into a list of level names; the code -1 means missing."""
    if isinstance(column.array, pd.Categorical):
        codes, values = column.array.codes, column.array.categories
        return codes.astype(np.intp), [level_name(value) for value in values.tolist()]
    if column.dtype == np.bool_ and (marked := column.to_numpy()).any() and not marked.all():
        return (marked ^ marked[0]).astype(np.intp), [str(marked[0]), str(~marked[0])]
    found, distinct = pd.factorize(column)
    return found.astype(np.intp), [level_name(value) for value in distinct.tolist()]


def is_one_of(column: pd.Series, wanted: Collection[str], *, missing: bool) -> Bools:
    """Mark the rows whose level is wanted; a missing value gives `missing`."""
    codes, names = levels(column)
    marked: Bools = np.array([*(name in wanted for name in names), missing])[codes]
    return marked


def common(column: pd.Series, most: int) -> list[str]:
    """The commonest levels that occur, in the column's own order if it has one, else by name."""
    codes, names = levels(column)
    counts = np.bincount(codes + 1, minlength=len(names) + 1)[1:]
    kept = sorted(np.flatnonzero(counts), key=lambda code: (-counts[code], names[code]))[:most]
    chosen = list(dict.fromkeys(names[code] for code in sorted(kept)))
    return chosen if getattr(column.dtype, "ordered", False) else sorted(chosen)


def positions(column: pd.Series, known: Sequence[str]) -> Ints:
    """Each row's place in `known`; one past the end if it is not there, two if it is missing."""
    codes, names = levels(column)
    places = {name: place for place, name in enumerate(known)}
    found: Ints = np.array([*(places.get(n, len(known)) for n in names), len(known) + 1])[codes]
    return found


def rejoin(given: Sequence[str], names: Iterable[object]) -> list[str]:
    """Mend a list that was split at commas, where neighbours make up one of the columns' names."""

    def key(parts: Iterable[str]) -> tuple[str, ...]:
        return tuple(part.strip().casefold() for part in parts if part.strip())

    plain = set(map(str, names))
    whole = {key(name.split(",")): name for name in plain if "," in name}
    lengths = sorted({len(parts) for parts in whole if parts}, reverse=True)
    found, at = [], 0
    while at < len(given):
        fits = [n for n in lengths if n <= len(given) - at and key(given[at : at + n]) in whole]
        if fits and not plain.issuperset(given[at : at + fits[0]]):
            found.append(whole[key(given[at : at + fits[0]])])
            at += fits[0]
        else:
            found.append(given[at])
            at += 1
    return found


def words(name: str) -> set[str]:
    """The words of a column's name, in lower case: "admitDate_2" has admit and date."""
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)}


def level_name(value: object) -> str:
    """Name a level so that 2, 2.0 and "2" agree, as they do once saved in a file."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


def refuse(column: pd.Series, bad: NDArray[np.bool_], mend: str) -> None:
    """Raise an error naming the first bad row of a column, if there is one."""
    if bad.any():
        first = int(bad.argmax())
        value, label = column.iloc[[first]].tolist()[0], column.index[[first]].tolist()[0]
        raise InputError(
            f"Column {column.name!r} holds {value!r} in row {label!r} "
            f"({int(bad.sum()):,} such in all). {mend}."
        )
