"""Spot columns that should not be covariates: identifiers, dates and free text."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import nonnocere as nc

_ID_WORDS = {"id", "mrn", "ssn", "uuid", "identifier"}
_SUBJECT = r"u?subj(ect)?|pat(ient)?|pt|participant|person|record|case|resp(onse|ondent)|study|anon"
_SUBJECT_ID = re.compile(
    rf"(({_SUBJECT})(id|identifier|no|nr|num|number|code)|p?id|mrn|ssn|uuid)(no|num|number)?"
    r"|u?subj(ect)?|patient|participant|miid"
)
_IMPUTATION = re.compile(r"\.imp|_mi_m|_?imputation_?", re.IGNORECASE)
_FEWEST_SUBJECTS = 10
_DATE_WORDS = {"date", "dt", "dob", "datum", "fecha", "timestamp", "datetime"}
_DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.]) ?\d\d?\3 ?\d{2,4}|(19|20)\d\d-[01]\d"
    r"|(\d\d?\w{0,2}[-/. ]*)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
    r"[-/. ]*(\d\d?\w{0,2},? )?\d{2,4}|\d+:\d\d)([T :].*)?",
    re.IGNORECASE,
)


def unfit(column: pd.Series) -> str | None:
    """Say why a column does not look like a covariate, or return None if it does."""
    name, present = str(column.name), column.dropna()
    if present.empty:
        return "empty"
    if name.startswith("Unnamed: "):
        return "no name"
    if pd.api.types.is_datetime64_any_dtype(column.dtype):
        return "dates"
    if is_named_identifier(column):
        return "an identifier"
    if _IMPUTATION.fullmatch(name):
        return "the number of an imputation"
    words = nc.columns.words(name)
    kind = nc.columns.kind_of(column)
    if kind == "numeric":
        return _unfit_numbers(name, words, present.to_numpy(np.float64))
    if kind == "unordered":
        return _unfit_text(present)
    return None


def is_named_identifier(column: pd.Series) -> bool:
    """Whether the name says that the column tells subjects apart, however often each occurs.

    Another name with "id" in it, such as site_id, counts only if the values seldom repeat.
    """
    name = str(column.name)
    if _SUBJECT_ID.fullmatch(re.sub(r"[\W_]", "", name.lower())):
        return column.nunique() >= _FEWEST_SUBJECTS
    return bool(nc.columns.words(name) & _ID_WORDS) and column.nunique() > max(
        column.count() / 5, 4
    )


def could_confound(column: pd.Series) -> bool:
    """Whether a column with no role holds anything that could have been adjusted for."""
    return unfit(column) not in ("empty", "no name", "an identifier", "the number of an imputation")


def _unfit_numbers(name: str, words: set[str], values: NDArray[np.float64]) -> str | None:
    named_date = words & _DATE_WORDS or re.search(r"(dte|(?<!candi)date)\d*$", name.lower())
    if named_date and np.median(np.abs(values)) > 2500:  # Days or seconds since an epoch.
        return "dates"
    if not np.isfinite(values).all() or (values != np.trunc(values)).any():
        return None
    low, high = values.min(), values.max()
    if low >= 1900_01_01 and high <= 2100_12_31 and (values % 10_000 <= 12_31).all():
        return "dates"
    nearly_all = 0.98 * len(values)
    if len(values) < 20 or high - low + 1 < nearly_all or len(pd.unique(values)) < nearly_all:
        return None
    serial = high - low < 2 * len(values) or (np.diff(values) >= 0).all()
    one_width = low >= 10_000 and len(f"{low:.0f}") == len(f"{high:.0f}")
    return "an identifier" if serial or one_width or name.lower().endswith("id") else None


def _unfit_text(present: pd.Series) -> str | None:
    counts = present.value_counts()
    counts = counts[counts > 0]
    levels = [str(level) for level in counts.index[:500]]
    dated = [bool(_DATE.fullmatch(level)) for level in levels]
    if np.average(dated, weights=counts.to_numpy()[: len(levels)]) > 0.8:
        return "dates"
    wordy = np.mean([len(level.split()) for level in levels]) >= 2.5
    once = int((counts == 1).sum())
    varied = len(counts) >= 5 and len(counts) > len(present) / 2
    if varied or (wordy and once >= 10 and 2 * once > len(counts)):
        return "free text" if wordy else "an identifier"
    return None
