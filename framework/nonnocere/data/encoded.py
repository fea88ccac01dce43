"""Covariates that are read once, and then searched, modelled and decided on as arrays.

A subset of the rows keeps no trace of the others: no reference to them, and no level that only they
have. So whatever is made from the learning rows' `Encoded` comes from those rows alone.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nonnocere.arrays import Bools, Codes, Ints
from nonnocere.data import columns
from nonnocere.data.frames import Frame, as_pandas

_Array = TypeVar("_Array", bound=NDArray[Any])

_KEPT_BYTES = 1_000_000
"""Room for the masks and bins that may be asked for again. In a study too large for it, working
them out again is a small part of the time."""
FEW_ROWS = 20_000
"""Up to this many rows, a copy that may be asked for again is kept. More cost memory."""
_FLAGS = np.array([np.nan, 0.0, 1.0])


class Column:
    """One covariate, read as `nonnocere.columns` reads it. Do not write to its arrays."""

    name: str
    """The column's name."""

    def __init__(self, label: Hashable, stored: Any, index: "pd.Index[Any] | None" = None) -> None:
        self.name, self._label, self._stored, self._index = str(label), label, stored, index
        self._storage = stored.dtype.kind if isinstance(stored, np.ndarray) else "O"
        self._derived: dict[str, Any] = {}

    @classmethod
    def of(cls, column: "pd.Series | Column") -> "Column":
        """A pandas column in this form."""
        if isinstance(column, Column):
            return column
        plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiubO"
        return cls(column.name, column.values if plain else column.array, column.index)

    @cached_property
    def kind(self) -> columns.Kind:
        """One of "numeric", "boolean", "ordered" and "unordered"."""
        return "numeric" if self._storage in "fiu" else columns.kind_of(self._series())

    @property
    def numbers(self) -> NDArray[np.floating[Any]]:
        """Finite floats, with NaN for missing. In a boolean column, yes is 1 and no is 0."""
        if self._storage in "iub":
            return self._kept("numbers", lambda: np.asarray(self._stored, np.float64))
        return self._kept("numbers", self._flags) if self.kind == "boolean" else self._numbers

    @property
    def in_order(self) -> NDArray[np.floating[Any]]:
        """The `numbers` that are not missing, from the least to the greatest."""
        values = self._kept("in order", lambda: np.sort(self.numbers))
        return values[: values.searchsorted(np.nan)]

    @property
    def single_precision(self) -> bool:
        """Whether it is stored as 32-bit floats, which `numbers` then are too."""
        dtype = self._stored.dtype
        return bool(getattr(dtype, "numpy_dtype", dtype) == np.float32)

    @cached_property
    def missing(self) -> Bools:
        """True for each row that has no value."""
        return _read_only(np.asarray(pd.isna(self._stored)))

    @property
    def levels(self) -> tuple[str, ...]:
        """The levels that occur, in the column's own order if it has one, else by name."""
        return self._coded[1]

    @property
    def codes(self) -> Codes:
        """Each row's place among the `levels`, counted from 1; 0 if it is missing."""
        return self._coded[0]

    def common(self, most: int) -> tuple[str, ...]:
        """The commonest `levels`, in the same order."""
        if len(levels := self.levels) <= most:
            return levels
        counts = np.bincount(self.codes)[1:].tolist()
        ranked = sorted(range(len(levels)), key=lambda place: (-counts[place], levels[place]))
        return tuple(levels[place] for place in sorted(ranked[:most]))

    def _kept(self, key: str, work: Callable[[], _Array]) -> _Array:
        found: _Array | None = self._derived.get(key)
        if found is None:
            found = _read_only(work())
            if len(found) <= FEW_ROWS:
                self._derived[key] = found
        return found

    def _flags(self) -> NDArray[np.float64]:
        return _FLAGS.take(self._answers)

    @cached_property
    def _answers(self) -> Codes:
        """0 for missing, 1 for no and 2 for yes."""
        return np.nan_to_num(columns.flags(self._series()) + 1).astype(np.uint8)

    @cached_property
    def _numbers(self) -> NDArray[np.floating[Any]]:
        if self._storage == "f" and self._stored.itemsize == 8 and not np.isinf(self._stored).any():
            return _read_only(np.asarray(self._stored))
        return _read_only(columns.numbers(self._series()))

    @cached_property
    def _coded(self) -> tuple[Codes, tuple[str, ...]]:
        codes, names = columns.levels(self._series())
        levels = list(dict.fromkeys(names)) if self._is_ordered() else sorted(set(names))
        places = {level: place for place, level in enumerate(levels, 1)}
        table = np.array([*map(places.get, names), 0], np.min_scalar_type(len(levels)))
        return _occurring(table.take(codes), levels)

    def _is_ordered(self) -> bool:
        return isinstance(self._stored, pd.Categorical) and bool(self._stored.ordered)

    def _series(self) -> pd.Series:
        stored = self._stored
        return pd.Series(stored, self._index, stored.dtype, self._label, copy=False)

    def _take(self, rows: Ints) -> "Column":
        stored = self._stored.take(rows)
        if isinstance(stored, pd.Categorical):
            counts = np.bincount(stored.codes.astype(np.intp) + 1, None, len(stored.categories) + 1)
            stored = stored if counts[1:].all() else stored.remove_unused_categories()
        taken = Column(self._label, stored)
        taken.kind = self.kind
        if self.kind in ("ordered", "unordered"):
            taken._coded = _occurring(self.codes.take(rows), self.levels)
        elif self._storage == "O" and self.kind == "boolean":
            taken._answers = self._answers.take(rows)
        elif self._storage == "O":
            taken._numbers = _read_only(self._numbers.take(rows))
        return taken


def flags_of(column: Column) -> NDArray[np.floating[Any]]:
    """A column of any kind as 0 for no and 1 for yes, with NaN for missing."""
    return column.numbers if column._storage == "b" else column._flags()


def numbers_of(column: Column) -> NDArray[np.floating[Any]]:
    """A column of any kind as numbers, even if it mixes them with text that spells them."""
    return column.numbers if column._storage in "iub" else column._numbers


class _Question(Protocol):
    @property
    def column(self) -> str: ...

    def holds(self, column: Column) -> Bools: ...


class _Binning(Protocol):
    @property
    def column(self) -> str: ...

    def codes(self, column: Column) -> Codes: ...


class Encoded:
    """The covariates of some rows. `encoded[name]` is a `Column`, and iterating gives each by name.

    Build one with `Encoded.of(frame)`. A column is read when it is first asked for.
    """

    def __init__(self, size: int, frame: pd.DataFrame | None, read: dict[str, Column]) -> None:
        self._size, self._frame, self._read = size, frame, read
        self._kept: dict[object, Any] = {}
        self._latest: tuple[Ints, Encoded] | None = None

    @classmethod
    def of(cls, frame: "Frame | Encoded") -> "Encoded":
        """The rows of a frame, which must not change afterwards."""
        if isinstance(frame, Encoded):
            return frame
        plain = as_pandas(frame)
        return cls(len(plain), plain, {})

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The columns' names, in the frame's order."""
        return tuple(self._read if self._frame is None else map(str, self._frame.columns.tolist()))

    @property
    def frame(self) -> pd.DataFrame:
        """The same rows as a pandas frame."""
        if self._frame is None:
            # An array of objects goes in as a series, or pandas would guess another type for it.
            arrays = {
                each._label: each._series() if each._stored.dtype == object else each._stored
                for each in self._read.values()
            }
            self._frame = pd.DataFrame(arrays, pd.RangeIndex(self._size), copy=False)
        return self._frame.copy(deep=False)

    def take(self, rows: Ints) -> "Encoded":
        """The rows at these positions, with no trace of the others."""
        if (latest := self._latest) is not None and np.array_equal(latest[0], rows):
            return latest[1]  # the models, the checks and the method all ask for the learning rows
        taken = Encoded(len(rows), None, {name: self[name]._take(rows) for name in self.names})
        self._latest = (np.array(rows), taken) if len(rows) <= FEW_ROWS else None
        return taken

    def select(self, names: Sequence[str]) -> "Encoded":
        """These columns alone."""
        if tuple(names) == self.names:
            return self
        read, places = {name: self[name] for name in names}, list(map(self.names.index, names))
        return Encoded(
            self._size, None if self._frame is None else self._frame.iloc[:, places], read
        )

    def meets(self, condition: _Question) -> Bools:
        """Which rows meet one of `nonnocere.conditions`. The answer is read-only."""
        found: Bools | None = self._kept.get(condition)
        return (
            self._keep(condition, condition.holds(self[condition.column]))
            if found is None
            else found
        )

    def codes(self, bins: _Binning) -> Codes:
        """Each row's place in these `Bins`. The answer is read-only."""
        found: Codes | None = self._kept.get(bins)
        return self._keep(bins, bins.codes(self[bins.column])) if found is None else found

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Column]:
        return (self[name] for name in sorted(self.names))

    def __getitem__(self, name: str) -> Column:
        if name not in self._read:
            frame = self.frame if self._frame is None else self._frame
            self._read[name] = Column.of(columns.find(frame, name))
        return self._read[name]

    def _keep(self, key: object, values: _Array) -> _Array:
        found = self._kept[key] = _read_only(values)
        if len(self._kept) * self._size >= _KEPT_BYTES:
            del self._kept[next(iter(self._kept))]
        return found


def _occurring(codes: Codes, levels: Sequence[str]) -> tuple[Codes, tuple[str, ...]]:
    """The levels that occur among these codes, and the codes into that shorter list."""
    occurs = np.bincount(codes, minlength=len(levels) + 1) > 0
    occurs[0] = True
    if not occurs.all():
        levels = [levels[place] for place in np.flatnonzero(occurs[1:]).tolist()]
        codes = (occurs.cumsum() - 1).astype(np.min_scalar_type(len(levels))).take(codes)
    return _read_only(codes), tuple(levels)


def _read_only(values: _Array) -> _Array:
    view = values.view()
    view.setflags(write=False)
    return view
