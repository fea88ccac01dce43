"""Warn of a table that is not one row for each sampled subject: matched sets, or counts."""

import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

from nonnocere.arrays import Bools
from nonnocere.data import columns
from nonnocere.errors import NonnocereWarning, listing

if TYPE_CHECKING:
    from nonnocere.study.study import Study

_FROM_MATCHING = re.compile(
    r"distance|weights|subclass|_(pscore|weight|n1|nn|pdif|support|ps_|matchwgt_)|_?match.?(id|set)",
    re.IGNORECASE,
)
"""The columns that MatchIt, psmatch2 and PROC PSMATCH add."""
_FEWEST_SETS = 15
_LOG_CHANCE = np.log(1e-6)
_COUNT_WORDS = {"n", "count", "counts", "freq", "frequency", "number", "total", "patients", "cases"}
_COUNT_WORDS |= {"weight", "wt", "fweight"}
_MISSED_REPEATS = {True: 1.5, False: 15}
"""How many repeated rows chance must lead one to expect, if a column is named as a count or not."""
_MOST_TABULATED = 12
_GLANCE = 200
"""The first rows, which rule most columns out at no cost."""


def warn_of_matching(frame: pd.DataFrame, study: "Study", outcomes: Sequence[str]) -> None:
    """Warn if a column marks small sets that each hold both arms, or matching left its columns."""
    added = [str(name) for name in frame.columns if _FROM_MATCHING.fullmatch(str(name))]
    readable = [name for name in added if name in study.covariates] if len(added) > 1 else []
    sets = None
    if study.cluster is None:
        # A trial may be randomized in pairs or blocks.
        candidates = added if study.design == "trial" else None
        for place, name in enumerate(frame.columns):
            wanted = name not in outcomes and (candidates is None or name in candidates)
            if wanted and _marks_sets(frame.iloc[:, place], study.treatment):
                sets = str(name)
                break
    if sets is None and not (readable or (len(added) > 1 and study.cluster is None)):
        return
    sign = f"each value of {sets!r} holds both arms" if sets else f"they have {listing(added)}"
    text = (
        f"The rows look matched: {sign}. A matched sample resembles the treated, not all patients, "
        "and its rows are not independent. Analyse the rows from before matching, or name the "
        "matched sets in cluster (--cluster) and give a sample of all patients as population "
        "(--population)."
    )
    if readable:
        text += f" Leave {listing(readable)} out of the covariates (--exclude)."
    warnings.warn(text, NonnocereWarning, stacklevel=3)


def _marks_sets(column: pd.Series, treated: Bools) -> bool:
    """Whether nearly every value holds both arms, where chance would leave many with one."""
    text = column.dtype.kind == "O" and types.infer_dtype(column) in ("string", "categorical")
    if not (text or _is_whole(column)):
        return False
    codes, found = pd.factorize(column)
    if len(found) < _FEWEST_SETS:
        return False
    sizes, in_arm = (np.bincount(codes + 1, weights)[1:] for weights in (None, treated))
    one_arm = np.count_nonzero((in_arm == 0) | (in_arm == sizes))
    if one_arm > len(found) / 50:
        return False
    share = in_arm.sum() / sizes.sum()
    chances = share**sizes + (1 - share) ** sizes
    with np.errstate(divide="ignore"):
        unlikely = np.log1p(-chances[sizes > 1]).sum() < _LOG_CHANCE
    return bool(unlikely and one_arm <= chances.sum() / 10)


def warn_of_counts(frame: pd.DataFrame, study: "Study", outcomes: Sequence[str]) -> None:
    """Warn if, but for a column of counts, no row repeats where chance would repeat many.

    `outcomes` names the treatment first.
    """
    modelled = [*study.covariates, *(() if study.adjust_for is None else study.adjust_for)]
    if len(modelled) > _MOST_TABULATED or any(
        _is_continuous(columns.find(frame, name)) for name in modelled
    ):
        return
    named = {
        str(name): bool(columns.words(str(name)) & _COUNT_WORDS)
        or str(name) == study.labels.get("sample_weight")
        for name in frame.columns
    }
    counts = [
        str(name)
        for name, column in frame.items()
        if str(name) not in outcomes
        and (named[str(name)] or str(name) in modelled)
        and _is_whole(column)
        and column.min() >= 0
        and column.max() > 1
    ]
    if not counts:
        return
    hashes = {name: _hashes(columns.find(frame, name)) for name in (*modelled, *outcomes)}
    kinds = np.sum([hashes[name] for name in (*modelled, outcomes[0])], axis=0)
    outcome = np.sum([hashes[name] for name in outcomes[1:]], axis=0)
    agree = float(np.square(np.unique(outcome, return_counts=True)[1] / len(frame)).sum())
    for name in sorted(counts, key=lambda name: not named[name]):
        kind = kinds - hashes[name] if name in modelled else kinds
        alike = len(frame) - len(pd.unique(kind))
        expected = alike >= len(frame) / 5 and alike * agree >= _MISSED_REPEATS[named[name]]
        if expected and len(pd.unique(kind + outcome)) == len(frame):
            warnings.warn(
                f"The rows look like counts: each combination of covariates, arm and outcome "
                f"occurs once, and {name!r} may say how many subjects had it. A study needs one "
                "row for each subject: repeat each row that many times, and remove the column.",
                NonnocereWarning,
                stacklevel=3,
            )
            return


def _hashes(column: pd.Series) -> NDArray[np.uint64]:
    """A random number for each value, so that a sum over columns tells their combinations apart."""
    codes, found = pd.factorize(column, use_na_sentinel=False)
    rng = np.random.default_rng(list(str(column.name).encode(errors="replace")))
    drawn: NDArray[np.uint64] = rng.integers(2**64, size=len(found), dtype=np.uint64)[codes]
    return drawn


def _is_whole(column: pd.Series) -> bool:
    if column.dtype.kind not in "fiu":
        return False
    first = np.asarray(column.values[:_GLANCE], np.float64)
    return bool(not (first > np.floor(first)).any() and column.notna().any())


def _is_continuous(column: pd.Series) -> bool:
    return not _is_whole(column) and len(pd.unique(column.array[:_GLANCE])) == _GLANCE
