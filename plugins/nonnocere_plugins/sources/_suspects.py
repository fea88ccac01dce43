"""Warn of what is read as it stands but looks wrong: repeats, missing codes, dates and leaks."""

import re
import shlex
import warnings

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import nonnocere as nc
from nonnocere_plugins.sources import _screening

_MISSING_CODE = re.compile(r"-[1-9]|-?(9+|9+[5-8]|88+|77+|666+)(\.9+)?")
_MOST_ROWS = 20_000
_DAY_COUNTS = (10_000, 55_000)
"""From 1987 in the calendars of SAS and Stata, to 2050 in a spreadsheet's."""


def warn_of_repeats(column: pd.Series, cluster: pd.Series | None) -> None:
    """Warn if an identifier shows that a subject has several rows, in more than one cluster."""
    if not _screening.is_named_identifier(column):
        return
    repeats = column.notna() & column.duplicated()
    if cluster is not None:
        repeats &= ~pd.DataFrame({"id": column, "cluster": cluster}).duplicated()
    if repeats.any():
        where = "" if cluster is None else f" across the clusters of {cluster.name!r}"
        _warn(
            f"The identifier {column.name!r} repeats in {repeats.sum():,} rows{where}, first in "
            f"row {repeats.idxmax()}. A certificate assumes independent rows: name it in "
            "--cluster, or keep one row for each subject with --where."
        )


def warn_of_missing_codes(column: pd.Series) -> None:
    """Warn of a number such as -99 or 999 that lies well apart from all the others."""
    values, counts = np.unique(nc.columns.numbers(column.dropna()), return_counts=True)
    ends = {*range(min(3, len(values))), *range(max(len(values) - 3, 0), len(values))}
    coded = [at for at in sorted(ends) if _MISSING_CODE.fullmatch(f"{values[at]:.7g}")]
    rest = np.delete(values, coded).astype(np.float64)
    apart = [at for at in coded if len(rest) > 1 and _is_apart(values[at], counts[at], rest)]
    if apart:
        flags = " ".join(
            f"--missing {shlex.quote(f'{column.name}={values[at]:.7g}')}" for at in apart
        )
        _warn(
            f"Column {column.name!r} holds {' and '.join(f'{values[at]:.7g}' for at in apart)} in "
            f"{counts[apart].sum():,} rows, far from its other values, {rest[0]:g} to "
            f"{rest[-1]:g}. If that means missing, say {flags}."
        )


def _is_apart(code: float, rows: int, rest: NDArray[np.float64]) -> bool:
    low, high = rest[0], rest[-1]
    gap = max(low - code, code - high)
    if code < 0 <= low:
        # -1 is a value like any other on a scale of -1, 0, 1.
        return bool(gap > 2 * np.median(np.diff(rest)))
    return bool(gap > (high - low) / 2 if abs(code) > 9 else gap > high - low and rows > 2)


def warn_of_day_counts(column: pd.Series) -> None:
    """Warn of numbers that lie, as dates in a study do, in a narrow band of day counts."""
    values = nc.columns.numbers(column)
    if not ((values < _DAY_COUNTS[0]) | (values > _DAY_COUNTS[1])).any():
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        if high - low < low / 4 and column.nunique() > 10:
            _warn(
                f"Covariate {column.name!r} runs from {low:g} to {high:g}, like dates stored as "
                "day counts. A rule that reads a date cannot serve later patients: if these are "
                "dates, leave the column out with --exclude."
            )


def warn_of_one_outcome(study: nc.Study) -> None:
    """Warn if nobody in either arm has the outcome, with which any rule would pass."""
    for role, target in _outcomes(study).items():
        if target.any():
            continue
        if study.loss_range is not None and role.startswith("outcome"):
            _warn(f"Every row has the same value of the {role}. Check the column.")
        else:
            flags = {"outcome": " and --loss-value", "harm": " and --harm-value"}
            flag = flags.get(role.split()[0], "")
            _warn(
                f"No row in either arm has the {role}. Check the column{flag}, and that no rows "
                "were removed from the file."
            )


def _outcomes(study: nc.Study) -> dict[str, NDArray[np.bool_]]:
    """Who had each outcome, by its role and label. A numeric loss is cut at its median."""
    lost = study.loss
    if study.loss_range is not None:
        known = lost if study.unknown_loss is None else lost[~study.unknown_loss]
        lost = lost > min(np.median(known), known[known < known.max()].max(initial=known.min()))
    found = {f"outcome ({study.labels['loss']})": lost}
    if study.harm is not None:
        found[f"harm ({study.labels['harm']})"] = study.harm
    return found | {f"side effect ({name})": v == 1 for name, v in study.side_effects.items()}


def warn_of_leaks(study: nc.Study) -> None:
    """Warn of each covariate that all but equals an outcome or the treatment. None is removed."""
    rows = np.sort(np.random.default_rng(0).permutation(len(study))[:_MOST_ROWS])
    roles = _outcomes(study) | {f"treatment ({study.labels['treatment']})": study.treatment}
    if study.arm is not None:
        roles |= {f"treatment ({name})": study.arm == k for k, name in enumerate(study.arms) if k}
    targets = {role: target[rows] for role, target in roles.items()}
    for name, kind in study.kinds.items():
        codes, values = pd.factorize(study.covariates[name].iloc[rows], sort=True)
        if kind != "numeric" and len(values) > len(rows) / 10:
            continue  # So many levels would fit anything.
        for role, target in targets.items():
            counts = np.bincount(2 * (codes + 1) + target, minlength=2 * len(values) + 2)
            if _all_but_equals(counts.reshape(-1, 2), kind == "numeric"):
                _warn(
                    f"Covariate {name!r} all but equals the {role}. "
                    "Covariates must be known before treatment: if this one is not, leave it out "
                    "with --exclude."
                )
                break


def _all_but_equals(counts: NDArray[np.intp], numeric: bool) -> bool:
    """Whether a guess from the covariate removes nine tenths of a blind guess's mistakes.

    `counts` has the target's noes and yeses for missing, and then for each value in order.
    """
    noes, yeses = counts.T
    blind = min(noes.sum(), yeses.sum())
    mistakes = np.minimum(noes, yeses).sum()
    if numeric and len(counts) > 1:
        noes, yeses = noes[1:].cumsum(), yeses[1:].cumsum()
        either_side = np.minimum(noes, yeses) + np.minimum(noes[-1] - noes, yeses[-1] - yeses)
        mistakes = counts[0].min() + either_side.min()
    return bool(blind >= 10 and mistakes <= blind / 10)


def _warn(message: str) -> None:
    warnings.warn(message, nc.NonnocereWarning, stacklevel=3)
