"""Checks on the counts that the studies take."""

import numbers

from nonnocere.errors import InputError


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
