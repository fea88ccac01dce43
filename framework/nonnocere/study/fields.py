"""Check the fields of a `Study`, however it was built, and put each in its one stored form.

Every subset comes through here, so a field that is in that form already costs one pass over it.
"""

import math
import numbers
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nonnocere import limits
from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data import coding, columns
from nonnocere.data.frames import as_pandas
from nonnocere.errors import InputError, listing, suggestion
from nonnocere.study import allocation, roles, unknown
from nonnocere.study.scale import Scale

if TYPE_CHECKING:
    from nonnocere.study.study import Study

DESIGNS = ("observational", "trial", "transported")

_FLAGS = ("treatment", "loss", "harm", "unknown_loss", "unknown_harm", "competing")
_NUMBERS = ("propensity", "selection_weight", "sample_weight", "follow_up")
BY_ROW = (*_FLAGS, *_NUMBERS, "cluster", "arm")
"""The fields that may hold a value for each row."""
_READ = ("covariates", "adjust_for")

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
    if "loss_range" in named and missing_loss == "no":
        raise InputError(
            "missing_loss='no' reads a blank as a good outcome, which a number in loss_range "
            "(--loss-range) does not have. Choose 'worst', 'weight' or 'drop', or fill it in."
        )
    for name in ("population", "selection_weight"):
        if "sample_weight" in named and name in named:
            raise InputError(
                f"{coding.flag('sample_weight')} and {coding.flag(name)} each say whom the claim "
                "is about. Give one of them."
            )


def stored(study: "Study") -> dict[str, Any]:
    """The study's fields as they are to be stored."""
    clashing = ("sample_weight", "population", "selection_weight", "loss_range")
    check_choices(study.design, study.missing_loss, **{n: getattr(study, n) for n in clashing})
    index = as_pandas(study.covariates).index
    found = _frames(study, index) | _scale(study)
    for name in BY_ROW:
        given = getattr(study, name)
        if name == "propensity" and isinstance(given, numbers.Real):
            found[name] = given
        elif given is None and name not in ("treatment", "loss"):
            found[name] = None
        elif name == "arm" or (name == "loss" and study.loss_range is not None):
            found[name] = _by_row(name, given, index)
        else:
            read = _flags if name in _FLAGS else _numbers if name in _NUMBERS else _codes
            found[name] = read(name, _by_row(name, given, index))
    all_treated = isinstance(found["propensity"], numbers.Real) and found["propensity"] == 1
    for arm, rows in (("treated", found["treatment"]), ("control", ~found["treatment"])):
        if not rows.any() and not (all_treated and arm == "control"):
            raise InputError(
                f"The {arm} arm is empty (treated means {study.labels.get('treatment', 'True')})"
                ". A study needs rows from both arms: check the column and the label."
                + " To audit a rule on treated rows alone, give propensity=1."
                * (arm == "control")
            )
    for name in ("unknown_loss", "unknown_harm", "competing"):
        if found[name] is not None and not found[name].any():
            found[name] = None
    found |= _arms(study, found)
    found |= _allocation(study, found)
    found |= _outcomes(study, found, index)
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


def _scale(study: "Study") -> dict[str, Any]:
    scale = Scale.of(study.loss_range, study.higher_is_better)
    if study.loss_range is not None and study.follow_up is not None:
        raise InputError("loss_range and follow_up are two ways to define the outcome. Give one.")
    ends = None if study.loss_range is None else (scale.low, scale.high)
    return {"loss_range": ends, "higher_is_better": scale.higher_is_better}


def _arms(study: "Study", found: dict[str, Any]) -> dict[str, Any]:
    """Each row's arm, which only a study of several treatments keeps, and the arms' labels."""
    arm, names = found["arm"], tuple(map(columns.level_name, coding.several(study.arms)))
    if len(set(names)) < len(names) or len(names) == 1 or (arm is None and len(names) > 2):
        raise InputError(
            f"arms is {names!r:.60}. Give each arm its own label, control first, and with more "
            "than two give each row's number in arm."
        )
    if arm is None:
        return {"arms": names}
    if arm.dtype.kind not in "iu":
        arm = _numbers("arm", arm)
    count = len(names) or min(int(arm.max()), len(arm)) + 1
    mend = f"Give 0 for a control, and a whole number up to {count - 1} for a treatment"
    _refuse("arm", arm, (arm < 0) | (arm >= count) | (arm % 1 != 0), mend)
    _refuse("arm", arm, (arm > 0) != found["treatment"], "treatment must equal arm > 0")
    arm, names = arm.astype(np.intp, copy=False), names or tuple(map(str, range(count)))
    if not (sizes := np.bincount(arm, minlength=count)).all():
        raise InputError(
            f"The arm {names[sizes.argmin()]!r} is empty. A study needs rows from every arm: "
            "leave it out of the choices."
        )
    return {"arm": arm if count > 2 else None, "arms": names}


def _allocation(study: "Study", found: dict[str, Any]) -> dict[str, Any]:
    """The chance of each arm, kept if there are several treatments, and that of any treatment."""
    arm, stated = found["arm"], found["propensity"]
    if study.propensities is None:
        if arm is not None and stated is not None:
            raise InputError("With several treatments, give each arm's chance in propensities.")
        return {}
    names = found["arms"] or ("control", "treated")
    chances, shapes = np.asarray(study.propensities), [(len(names),), (len(names), len(study))]
    if chances.shape not in shapes or chances.dtype.kind not in "fiu":
        raise InputError(
            f"propensities has the shape {chances.shape}. Give numbers for each arm, control "
            f"first, in the shape {shapes[0]} or {shapes[1]}."
        )
    chances = chances.astype(np.float64, copy=False)
    allocation.check_possible(chances, found["treatment"] * 1 if arm is None else arm, names)
    if not ((chances >= 0).all() and (np.abs(chances.sum(axis=0) - 1) <= allocation.EXACT).all()):
        raise InputError("propensities must be at least 0, and add up to 1 over the arms.")
    treated = np.minimum(chances[1:].sum(axis=0), 1)
    if stated is not None and not (np.abs(treated - stated) <= allocation.EXACT).all():
        raise InputError(
            "propensity is not the sum of the treatments' propensities. Leave it out, as it "
            "follows from them."
        )
    return {"propensity": treated, "propensities": None if arm is None else chances}


def _outcomes(study: "Study", found: dict[str, Any], index: pd.Index) -> dict[str, Any]:
    """The outcomes, each with its unknown values in their one form."""
    loss, harm, unsure = found["loss"], found["harm"], found["unknown_loss"]
    if not isinstance(study.side_effects, Mapping):
        raise InputError(
            f"side_effects is {study.side_effects!r:.60}. Map each name to a value for each row, "
            "or name columns with Study.from_frame."
        )
    effects = {}
    for key, given in study.side_effects.items():
        name = str(key)
        values = _by_row(name, given, index)
        if values.dtype != np.float64 or not np.isin(values[~np.isnan(values)], (0, 1)).all():
            values = columns.flags(pd.Series(values, name=name))
        if any(name in found[part] for part in _READ if found[part] is not None):
            raise InputError(f"{name!r} is a side effect. Leave it out of the covariates.")
        if np.isnan(values).any():
            _check_unknown(study, f"The side effect {name!r} is unknown in some rows")
        effects[name] = values
    if found["unknown_harm"] is not None:
        if harm is None:
            raise InputError("unknown_harm marks some rows, and there is no harm. Give it too.")
        _check_unknown(study, "unknown_harm marks some rows")
        harm = harm & ~found["unknown_harm"]
    if unsure is not None:
        _check_unknown(study, "unknown_loss marks some rows")
    if study.loss_range is not None:
        if loss.dtype != np.float64:
            loss = columns.numbers(pd.Series(loss, name="loss")).astype(np.float64)
        loss = loss if unsure is None else np.where(unsure, 0.0, loss)
        mend = "Give a number from 0, the best, to 1, the worst; unknown_loss marks the unknown"
        _refuse("loss", loss, ~((loss >= 0) & (loss <= 1)), mend)
    elif unsure is not None:
        loss = loss & ~unsure
    return {"loss": loss, "harm": harm, "side_effects": effects}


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


def _check_unknown(study: "Study", found: str) -> None:
    keeps_rows = study.harm is not None or bool(study.side_effects)
    allowed = ("worst", "weight", *["drop"] * keeps_rows)
    if study.missing_loss not in allowed:
        raise InputError(
            f"{found}, and missing_loss is {study.missing_loss!r}. Choose from {listing(allowed)}."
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
        "competing", competing, competing & (lost | unsure), "Such a row is free of the bad outcome"
    )
    mend = f"That is after the horizon, {horizon:g}, so it is no bad outcome or competing event"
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
