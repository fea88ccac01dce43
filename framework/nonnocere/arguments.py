"""Checks on the arguments that define an analysis."""

import math
import numbers
from typing import Any

import attrs

from nonnocere.errors import InputError
from nonnocere.study.scale import Scale
from nonnocere.study.study import Study


def check_share(name: str, value: object) -> float:
    """Require a number strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise InputError(
            f"{name} is {value!r} but must lie strictly between 0 and 1. Write 20% as 0.2."
        )
    return float(value)


def check_gamma(value: object) -> float:
    """Require a finite Γ of at least 1."""
    if not isinstance(value, numbers.Real) or not 1 <= float(value) < math.inf:
        raise InputError(
            f"gamma is {value!r} but must be a finite number of at least 1. "
            "Use 1 for no hidden bias."
        )
    return float(value)


def check_mean(name: str, value: object, scale: Scale) -> float:
    """Require a limit on a mean: strictly inside the outcome's range, or else a share."""
    if scale == Scale():
        return check_share(name, value)
    if not isinstance(value, numbers.Real) or not scale.low < float(value) < scale.high:
        raise InputError(
            f"{name} is {value!r} but must lie strictly inside the outcome's range, which is "
            f"{scale}. Give it in the outcome's own units."
        )
    return float(value)


def check_tau(tau: object, study: Study) -> float | None:
    """Require a τ in the units of the outcome that it limits, or None."""
    scale = Scale.of(study.loss_range, study.higher_is_better) if study.harm is None else Scale()
    return None if tau is None else check_mean("tau", tau, scale)


def check_levels(
    tau: object, alpha: object, gamma: object, study: Study
) -> tuple[float | None, float, float]:
    """Require a τ, an α and a Γ."""
    check_study(study, needs_controls=False)
    return check_tau(tau, study), check_share("alpha", alpha), check_gamma(gamma)


def check_seed(value: object) -> int:
    """Require a seed that a certificate can record."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 0:
        raise InputError(f"random_state is {value!r}. Give a whole number of at least 0.")
    return int(value)


def check_count(name: str, value: object) -> int:
    """Require a whole number of at least 1."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 1:
        raise InputError(f"{name} is {value!r}. Give a whole number of at least 1.")
    return int(value)


def check_jobs(n_jobs: object) -> int | None:
    """Require a number of workers as joblib counts them."""
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise InputError(f"n_jobs is {n_jobs!r}. Give a number of processes, or -1 for every core.")
    return None if n_jobs is None else int(n_jobs)


def check_study(value: object, needs_controls: bool = True) -> None:
    """Require a `Study`."""
    if not isinstance(value, Study):
        raise InputError(
            f"The study is a {type(value).__name__}. Build one with Study.from_frame or load_study."
        )
    if needs_controls and value.treatment.all():
        raise InputError(
            "The control arm is empty. Add controls: only an audit takes treated rows alone."
        )


def whole_number(_: object, field: "attrs.Attribute[Any]", value: object) -> None:
    """`check_count` as an attrs validator."""
    check_count(field.name, value)
