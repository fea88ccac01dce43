"""Notice rows at a table's edges that are not subjects: totals, units and footnotes."""

import warnings

import numpy as np
import pandas as pd

from nonnocere.errors import NonnocereWarning

_FEWEST = 5
"""With fewer rows than this to compare with, either pattern arises by chance."""


def warn_of_margins(frame: pd.DataFrame) -> None:
    """Warn of such rows among the columns that were read. None is dropped."""
    if frame.shape[1] > 1:
        blank = frame.isna().all(axis=1).to_numpy()
        filled = np.flatnonzero(~blank)
        # Where the middle of the table has such rows too, they are subjects with no data.
        if blank.any() and len(filled) >= _FEWEST and filled[-1] - filled[0] + 1 == len(filled):
            _warn(frame.index[blank][0], "has no value in any column that is used", "a note")
    numbers = frame.select_dtypes("number")
    ends = numbers.columns[numbers.tail(1).notna().any()].tolist()
    if ends and all(_ends_in_total(numbers[name].dropna()) for name in ends):
        _warn(frame.index[-1], "holds the sums of the rows above it", "a total")


def _ends_in_total(column: pd.Series) -> bool:
    values = column.to_numpy(np.float64)
    above, last = values[:-1], values[-1]
    if not np.isfinite(values).all() or np.count_nonzero(above) < _FEWEST or last <= above.max():
        return False
    with np.errstate(over="ignore"):
        return bool(abs(above.sum() - last) <= 1e-3 * abs(last))  # A total may be rounded.


def _warn(row: object, finding: str, guess: str) -> None:
    warnings.warn(
        f"Row {row} {finding}, and was read as a subject. If it is {guess}, delete it.",
        NonnocereWarning,
        stacklevel=2,
    )
