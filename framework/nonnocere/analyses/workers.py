"""Run one job on many items through joblib, with the same answers for any number of workers."""

import contextlib
import functools
import importlib
import os
import pickle
import sys
import sysconfig
import warnings
from collections.abc import Callable, Generator, Sequence
from types import ModuleType
from typing import Any, TypeVar

from nonnocere.analyses import backends, display, worker_process
from nonnocere.arguments import check_jobs
from nonnocere.errors import InputError, NonnocereWarning, each_warning_once

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

INTERRUPTED = "Interrupted after"
"""How the warning of an unfinished run starts."""
_OWN_PACKAGES = ("nonnocere", "nonnocere_plugins", "__main__")


def run_all(
    job: Callable[[_Item], _Answer],
    items: Sequence[_Item],
    n_jobs: int | None,
    title: str,
    on_answer: Callable[[_Answer], object] = lambda _: None,
) -> list[_Answer]:
    """Each item's answer, in order. After Ctrl-C, those that were finished, if there are any.

    Items should be small, with the data inside `job`, which is pickled once. Code that the job
    needs travels with it unless it is installed. Each distinct warning is given once, here.
    """
    finished: list[_Answer] = []
    try:
        with each_warning_once(), contextlib.closing(_answers(job, items, n_jobs)) as answers:
            for answer in display.progress(answers, title, len(items)):
                finished.append(answer)
                on_answer(answer)
    except KeyboardInterrupt:
        if not finished:
            raise
    return finished


def warn_if_interrupted(done: int, planned: int, units: str) -> None:
    """Tell the user of a function that its table rests on less than was asked for."""
    if done < planned:
        message = f"{INTERRUPTED} {done:,} of {planned:,} {units}. The table has only those."
        warnings.warn(message, NonnocereWarning, stacklevel=3)


def _answers(
    job: Callable[[_Item], _Answer], items: Sequence[_Item], n_jobs: int | None
) -> Generator[_Answer, None, None]:
    if check_jobs(n_jobs) == 1 or backends.count(n_jobs) == 1:
        yield from (worker_process.on_one_thread(job, item) for item in items)
        return
    parcel = _Parcel(_pack(job), os.getpid())
    with contextlib.closing(backends.answers(parcel, items, n_jobs)) as answers:
        for answer, warned in answers:
            for text, category in warned:
                warnings.warn(text, category, stacklevel=1)
            yield answer


class _Parcel:
    """A job that is pickled once, and opened only by the process that runs it."""

    def __init__(self, packed: bytes, caller: int) -> None:
        self._packed, self._caller = packed, caller

    def __call__(self, item: Any) -> tuple[Any, worker_process.Warned]:
        return worker_process.for_caller(self._job, item, self._caller)

    @functools.cached_property
    def _job(self) -> Any:
        return pickle.loads(self._packed)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._packed, self._caller)


def _pack(job: object) -> bytes:
    try:
        cloudpickle = importlib.import_module("cloudpickle")
    except ImportError:  # joblib once carried its own copy, and now depends on the package
        cloudpickle = importlib.import_module("joblib.externals.cloudpickle")

    already = cloudpickle.list_registry_pickle_by_value()
    carried = [module for module in _local_modules() if module.__name__ not in already]
    # A module that cannot travel whole may still be one that the workers can import.
    with contextlib.suppress(Exception), contextlib.ExitStack() as undo:
        for module in carried:
            cloudpickle.register_pickle_by_value(module)
            undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(job))
    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:
        raise InputError(
            f"The study or a component cannot be sent to other processes ({error}). "
            "Make it picklable, or run in one process with n_jobs=1."
        ) from error


def _local_modules() -> list[ModuleType]:
    """The loaded modules that are the user's own files. Only those that a job reaches travel."""
    standard = os.path.join(sysconfig.get_path("stdlib"), "")
    return [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and vars(module).get("__name__") == name
        and name.partition(".")[0] not in _OWN_PACKAGES
        and (file := str(vars(module).get("__file__"))).endswith(".py")
        and not (file.startswith(standard) or "site-packages" in file or "dist-packages" in file)
    ]
