"""Check the fields of a `Study`, however it was built, and put each in its one stored form.

Every subset comes through here, so a field that is in that form already costs one pass over it.
"""

import math
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nonnocere import limits
from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data import coding, columns
from nonnocere.data.frames import as_pandas
from nonnocere.errors import InputError, listing, suggestion
from nonnocere.study import roles, unknown

if TYPE_CHECKING:
    from nonnocere.study.study import Study

DESIGNS = ("observational", "trial", "transported")

_FLAGS = ("treatment", "loss", "harm", "unknown_loss", "competing")
_NUMBERS = ("propensity", "selection_weight", "sample_weight", "follow_up")
BY_ROW = (*_FLAGS, *_NUMBERS, "cluster")
"""The fields that may hold a value for each row."""

_LARGEST_CODE = 1_000_000
"""Clusters are counted in an array with a place for each code, so larger codes are renumbered."""


def check_choices(design: str, missing_loss: str, **given: object) -> None:
    """Refuse an unknown choice, and roles that contradict each other."""
    for name, value, choices in (
        ("design", design, DESIGNS),
        ("missing_loss", missing_loss, unknown.CHOICES),
    ):
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"Unknown {name} {value!r:.60}. {suggestion(value, choices)}")
    named = [name for name, value in given.items() if value is not None]
    for name in ("population", "selection_weight"):
        if "sample_weight" in named and name in named:
            raise InputError(
                f"{coding.flag('sample_weight')} and {coding.flag(name)} each say whom the claim "
                "is about. Give one of them."
            )


def stored(study: "Study") -> dict[str, Any]:
    """The study's fields as they are to be stored."""
    whom = ("sample_weight", "population", "selection_weight")
    check_choices(study.design, study.missing_loss, **{n: getattr(study, n) for n in whom})
    index = as_pandas(study.covariates).index
    found = _frames(study, index)
    for name in BY_ROW:
        given = getattr(study, name)
        if name == "propensity" and isinstance(given, numbers.Real):
            found[name] = given
        elif given is None and name not in ("treatment", "loss"):
            found[name] = None
        else:
            read = _flags if name in _FLAGS else _numbers if name in _NUMBERS else _codes
            found[name] = read(name, _by_row(name, given, index))
    for arm, rows in (("treated", found["treatment"]), ("control", ~found["treatment"])):
        if not rows.any():
            raise InputError(
                f"The {arm} arm is empty (treated means {study.labels.get('treatment', 'True')})"
                ". A study needs rows from both arms: check the column and the label."
            )
    for name in ("unknown_loss", "competing"):
        if found[name] is not None and not found[name].any():
            found[name] = None
    if found["unknown_loss"] is not None:
        _check_unknown(study)
        found["loss"] = found["loss"] & ~found["unknown_loss"]
    return found | {
        "propensity": _propensity(found["propensity"], found["treatment"]),
        "population_weight": _population_weight(study),
        "population_cluster": _population_cluster(study),
        "horizon": _horizon(study, found),
        "dropped": _dropped(study.dropped),
        **{n: tuple(roles.names_of(getattr(study, n))) for n in ("unexplained", "unused", "notes")},
    }


def _frames(study: "Study", index: pd.Index) -> dict[str, Any]:
    covariates, extra, population = _frame(study.covariates), None, None
    if study.adjust_for is not None and as_pandas(study.adjust_for).shape[1]:
        _check_rows("adjust_for", as_pandas(study.adjust_for), index)
        extra = _frame(study.adjust_for)
        if both := [name for name in extra.columns if name in covariates.columns]:
            raise InputError(
                f"{listing(both)} is among the covariates, which a rule may read, and in "
                "adjust_for (--adjust-for), which no rule may read. Name it in one of them."
            )
    if study.population is not None:
        modelled = covariates if extra is None else pd.concat([covariates, extra], axis=1)
        population = as_pandas(study.population)
        if len(population) < 2 or not _alike(population, modelled):
            population = roles.population(population, modelled, study.written)
        population = _frame(population, most_levels=math.inf)
    return {"covariates": covariates, "adjust_for": extra, "population": population}


def _alike(sample: pd.DataFrame, modelled: pd.DataFrame) -> bool:
    """Whether the sample has the study's columns, each of the same kind."""
    return list(sample.columns) == list(modelled.columns) and all(
        own == other or columns.kind_of(sample[name]) == columns.kind_of(modelled[name])
        for name, own, other in zip(sample.columns, sample.dtypes, modelled.dtypes, strict=True)
    )


def _frame(given: object, most_levels: float = limits.LEVELS) -> pd.DataFrame:
    """The frame itself if its rows are numbered from 0 and its columns are fit to be read."""
    frame = as_pandas(given)
    names, dtypes = frame.columns.tolist(), frame.dtypes.tolist()
    if not (
        0 < len(set(names)) == len(names) <= limits.COLUMNS
        and all(isinstance(name, str) for name in names)
        and not any(isinstance(dtype, pd.ArrowDtype) for dtype in dtypes)
    ):
        return roles.covariates(frame, None, [], [])
    for name, dtype in zip(names, dtypes, strict=True):
        if dtype.kind not in "iub":
            roles.check_covariate(frame[name], most_levels)
    return frame if frame.index.equals(pd.RangeIndex(len(frame))) else frame.reset_index(drop=True)


def _by_row(name: str, given: Any, index: pd.Index) -> NDArray[Any]:
    values = np.asarray(given)
    if values.ndim != 1:
        raise InputError(
            f"{name} is {given!r:.60}. Give a value for each row, or name a column with "
            "Study.from_frame."
        )
    _check_rows(name, given, index)
    return values


def _check_rows(name: str, given: Any, index: pd.Index) -> None:
    if len(given) != len(index):
        raise InputError(f"{name} has {len(given):,} rows, but its frame has {len(index):,}.")
    own = given.index if isinstance(given, pd.Series | pd.DataFrame) else index
    if not own.equals(index) and own.isin(index).all():
        raise InputError(
            f"{name} has the index of its frame in another order, and rows are paired by "
            "position. Put them in one order."
        )


def _refuse(name: str, values: NDArray[Any], bad: Bools, mend: str) -> None:
    if bad.any():
        columns.refuse(pd.Series(values, name=name), bad, mend)


def _flags(name: str, values: NDArray[Any]) -> Bools:
    if values.dtype != np.bool_:
        read = columns.flags(pd.Series(values, name=name))
        _refuse(name, values, np.isnan(read), "Give True or False; unknown_loss marks the unknown")
        values = read == 1
    return values


def _numbers(name: str, values: NDArray[Any]) -> Floats:
    if values.dtype.kind in "mM":
        raise InputError(f"{name} holds dates or durations. Give plain numbers.")
    if values.dtype != np.float64:
        values = columns.numbers(pd.Series(values, name=name)).astype(np.float64)
    positive = name == "sample_weight"
    fit = np.isfinite(values) & (values > 0 if positive else values >= 0)
    _refuse(name, values, ~fit, f"Give a finite number {'above' if positive else 'of at least'} 0")
    return values


def _codes(name: str, values: NDArray[Any]) -> Ints:
    if values.dtype.kind in "iuf":
        _refuse(name, values, values < 0, "A cluster's code is at least 0")
    if values.dtype.kind in "iu" and values.max(initial=0) <= max(len(values), _LARGEST_CODE):
        return values.astype(np.intp, copy=False)
    codes = pd.factorize(values)[0].astype(np.intp)
    _refuse(name, values, codes < 0, "Every row needs its cluster")
    return codes


def _propensity(given: float | Floats | None, treated: Bools) -> float | Floats | None:
    if isinstance(given, np.ndarray):
        return roles.propensities(pd.Series(given, name="propensity"), treated)
    return None if given is None else roles.one_propensity(given, treated)


def _population_weight(study: "Study") -> Floats | None:
    needed = study.population is not None and study.selection_weight is not None
    if needed != (study.population_weight is not None):
        raise InputError(
            "population_weight is the selection_weight of each row of population. Give it if "
            "both of those are given, and only then."
        )
    if not needed:
        return None
    name, index = "population_weight", as_pandas(study.population).index
    return _numbers(name, _by_row(name, study.population_weight, index))


def _population_cluster(study: "Study") -> Ints | None:
    if study.population_cluster is None or study.population is None or study.cluster is None:
        if study.population_cluster is not None:
            raise InputError("population_cluster needs both population and cluster. Give them too.")
        return None
    name, index = "population_cluster", as_pandas(study.population).index
    return _codes(name, _by_row(name, study.population_cluster, index))


def _check_unknown(study: "Study") -> None:
    allowed = ("worst", "weight", *["drop"] * (study.harm is not None))
    if study.missing_loss not in allowed:
        raise InputError(
            f"unknown_loss marks some rows, and missing_loss is {study.missing_loss!r}. Choose "
            f"from {listing(allowed)}."
        )


def _horizon(study: "Study", found: dict[str, Any]) -> float | None:
    """The horizon, with which each row's outcome and time must agree."""
    horizon, times = study.horizon, found["follow_up"]
    if (horizon is None) != (times is None) or (times is None and found["competing"] is not None):
        raise InputError("follow_up and horizon go together, and competing needs both.")
    if horizon is None:
        return None
    if not isinstance(horizon, numbers.Real) or not 0 < horizon < math.inf:
        raise InputError(f"The horizon is {horizon!r:.60}. Give a finite time above 0.")
    lost, competing, unsure = (
        np.zeros(len(times), np.bool_) if found[name] is None else found[name]
        for name in ("loss", "competing", "unknown_loss")
    )
    _refuse(
        "competing", competing, competing & (lost | unsure), "Such a row is known to be no loss"
    )
    mend = f"That is after the horizon, {horizon:g}, so it is neither a loss nor a competing event"
    _refuse("follow_up", times, (lost | competing) & (times > horizon), mend)
    if study.missing_loss != "no":
        mend = f"That is censored before the horizon, {horizon:g}: mark it in unknown_loss"
        _refuse("follow_up", times, ~(lost | competing | unsure) & (times < horizon), mend)
    return float(horizon)


def _dropped(given: Any) -> tuple[int, int]:
    counts = np.asarray(given)
    if counts.shape != (2,) or counts.dtype.kind not in "iu" or counts.min() < 0:
        raise InputError(f"dropped is {given!r:.60}. Give two counts: controls, then treated rows.")
    return int(counts[0]), int(counts[1])
