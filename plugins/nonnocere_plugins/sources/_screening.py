"""Spot columns that should not be covariates: identifiers, dates, free text and leaked outcomes."""

import re
import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import nonnocere as nc

_ID_WORDS = {"id", "mrn", "ssn", "uuid", "identifier"}
_DATE_WORDS = {"date", "dt", "dob", "datum", "fecha", "timestamp", "datetime"}
_DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.]) ?\d\d?\3 ?\d{2,4}|(19|20)\d\d-[01]\d"
    r"|(\d\d?\w{0,2}[-/. ]*)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
    r"[-/. ]*(\d\d?\w{0,2},? )?\d{2,4}|\d\d?:\d\d)([T :].*)?",
    re.IGNORECASE,
)
_MOST_ROWS = 20_000


def unfit(column: pd.Series) -> str | None:
    """Say why a column does not look like a covariate, or return None if it does."""
    name, present = str(column.name), column.dropna()
    if present.empty:
        return "empty"
    if name.startswith("Unnamed: "):
        return "no name"
    if pd.api.types.is_datetime64_any_dtype(column.dtype):
        return "dates"
    words = nc.columns.words(name)
    kind = nc.columns.kind_of(column)
    if kind == "numeric":
        return _unfit_numbers(name, words, present.to_numpy(np.float64))
    if kind == "unordered":
        return _unfit_text(words, present)
    return None


def could_confound(column: pd.Series) -> bool:
    """Whether a column with no role holds anything that could have been adjusted for."""
    return unfit(column) not in ("empty", "no name", "an identifier")


def _unfit_numbers(name: str, words: set[str], values: NDArray[np.float64]) -> str | None:
    named_date = words & _DATE_WORDS or re.search(r"(dte|(?<!candi)date)\d*$", name.lower())
    if named_date and np.median(np.abs(values)) > 2500:  # Days or seconds since an epoch.
        return "dates"
    if not np.isfinite(values).all() or (values != np.trunc(values)).any():
        return None
    low, high = values.min(), values.max()
    if low >= 1900_01_01 and high <= 2100_12_31 and (values % 10_000 <= 12_31).all():
        return "dates"
    share = len(pd.unique(values)) / len(values)
    if words & _ID_WORDS and share > 0.2:
        return "an identifier"
    if share < 0.98 or len(values) < 20:
        return None
    serial = high - low < 2 * len(values) or (np.diff(values) >= 0).all()
    one_width = low >= 10_000 and len(f"{low:.0f}") == len(f"{high:.0f}")
    return "an identifier" if serial or one_width or name.lower().endswith("id") else None


def _unfit_text(words: set[str], present: pd.Series) -> str | None:
    counts = present.value_counts()
    counts = counts[counts > 0]
    levels = [str(level) for level in counts.index[:500]]
    if np.mean([bool(_DATE.fullmatch(level)) for level in levels]) > 0.8:
        return "dates"
    wordy = np.mean([len(level.split()) for level in levels]) >= 2.5
    once = int((counts == 1).sum())
    varied = len(counts) >= 5 and len(counts) > (0.2 if words & _ID_WORDS else 0.5) * len(present)
    if varied or (wordy and once >= 10 and 2 * once > len(counts)):
        return "free text" if wordy else "an identifier"
    return None


def warn_of_repeats(column: pd.Series) -> None:
    """Warn if an identifier shows that some subjects have several rows."""
    repeats = column.dropna().duplicated()
    if repeats.any() and str(column.name).lower().endswith(tuple(_ID_WORDS)):
        _warn(
            f"The identifier {column.name!r} repeats in {repeats.sum():,} rows, first in row "
            f"{repeats.idxmax()}. A certificate assumes independent rows: keep one a subject."
        )


def warn_of_new_levels(patients: pd.Series, subjects: pd.Series) -> None:
    """Warn of patients at a level that no subject has, for whom no weight can stand."""
    new = patients[patients.notna() & ~patients.isin(subjects.dropna().unique())]
    if len(new):
        _warn(
            f"In the population sample, column {patients.name!r} holds {new.iloc[0]!r} in row "
            f"{new.index[0]}, a level that the study lacks ({len(new):,} such in all). Check the "
            "spelling: the study says nothing about patients unlike any of its subjects."
        )


def warn_of_leaks(study: nc.Study) -> None:
    """Warn of each covariate that all but equals an outcome or the treatment. None is removed."""
    rows = np.random.default_rng(0).permutation(len(study))[:_MOST_ROWS]
    targets = {"loss": study.loss, "harm": study.harm, "treatment": study.treatment}
    for name, kind in study.kinds.items():
        codes, values = pd.factorize(study.covariates[name].iloc[rows], sort=True)
        if kind != "numeric" and len(values) > len(rows) / 10:
            continue  # So many levels would fit anything.
        for role, target in targets.items():
            if target is None:
                continue
            counts = np.bincount(2 * (codes + 1) + target[rows], minlength=2 * len(values) + 2)
            counts = counts.reshape(-1, 2)
            if _all_but_equals(counts, kind == "numeric"):
                finding = f"all but equals the {role}"
            elif role != "treatment" and len(values) == 2 and _rules_out(counts):
                finding = f"has a value with which the {role} never occurs"
            else:
                continue
            _warn(
                f"Covariate {name!r} {finding} ({study.labels[role]}). Covariates must be known "
                "before treatment: if this one is not, leave it out with --exclude."
            )
            break


def _all_but_equals(counts: NDArray[np.intp], numeric: bool) -> bool:
    """Whether a guess from the covariate removes nine tenths of a blind guess's mistakes.

    `counts` has the target's noes and yeses for missing, and then for each value in order.
    """
    blind = counts.sum(axis=0).min()
    mistakes = counts.min(axis=1).sum()
    if numeric and len(counts) > 1:
        below = counts[1:].cumsum(axis=0)
        mistakes = counts[0].min() + (below.min(axis=1) + (below[-1] - below).min(axis=1)).min()
    return bool(blind >= 10 and mistakes <= blind / 10)


def _rules_out(counts: NDArray[np.intp]) -> bool:
    """Whether a value has no losses where its share of the rows would have had a hundred."""
    expected = counts.sum(axis=1) * counts[:, 1].sum() / counts.sum()
    return bool(((counts[:, 1] == 0) & (expected >= 100)).any())


def _warn(message: str) -> None:
    warnings.warn(message, nc.NonnocereWarning, stacklevel=3)
