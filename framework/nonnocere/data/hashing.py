"""Hashes of values, which do not depend on how they are stored or on the order of the columns."""

import hashlib
import weakref
import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nonnocere.data.columns import Kind
from nonnocere.data.encoded import Column, Encoded, flags_of, numbers_of

Hashes = NDArray[np.uint64]
_KNOWN: "weakref.WeakKeyDictionary[Encoded, Hashes]" = weakref.WeakKeyDictionary()


def canonical(given: pd.Series | Column, kind: Kind) -> NDArray[Any]:
    """A column's values, in the form that a study's saved hash reads."""
    column = Column.of(given)
    if kind == "numeric":
        return np.ascontiguousarray(numbers_of(column), np.float64)
    if kind == "boolean":
        return flags_of(column)
    hashes = [hashlib.sha256(name.encode(errors="replace")).digest()[:8] for name in column.levels]
    return np.frombuffer(b"".join([bytes(8), *hashes]), np.uint64)[column.codes]


def row_hashes(rows: Encoded) -> Hashes:
    """A number for each row, which two rows share only if all their values agree."""
    if rows not in _KNOWN:
        _KNOWN[rows] = mixed(np.zeros(len(rows), np.uint64), map(as_numbers, rows))
    return _KNOWN[rows]


def mixed(hashes: Hashes, columns: Iterable[NDArray[Any]]) -> Hashes:
    """The hashes, with each of these columns mixed into them in place."""
    bits = (values := np.empty(len(hashes))).view(np.uint64)
    for column in columns:
        np.add(column, 0.0, out=values)  # with no negative zero
        if np.isnan(values.min(initial=0.0)):
            values[np.isnan(values)] = np.pi
        hashes ^= bits
        hashes ^= np.right_shift(hashes, np.uint64(32), out=bits)
        hashes *= np.uint64(0x9E3779B97F4A7C15)  # odd, so that this mixing loses nothing
    return hashes


def as_numbers(column: Column) -> NDArray[np.floating[Any]]:
    """A column's numbers, or a number for each of its levels."""
    if column.kind in ("numeric", "boolean"):
        return column.numbers
    names = [zlib.crc32(level.encode(errors="replace")) for level in column.levels]
    return np.array([-1, *names], np.float64)[column.codes]
