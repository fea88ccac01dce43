"""Run one job on many items through joblib, with the same answers for any number of workers."""

import contextlib
import functools
import importlib
import os
import pickle
import sys
import sysconfig
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from types import ModuleType
from typing import Any, TypeVar

from nonnocere.analyses import backends, display
from nonnocere.arguments import check_jobs
from nonnocere.errors import InputError

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

_OWN_PACKAGES = ("nonnocere", "nonnocere_plugins", "__main__")


def run_all(
    job: Callable[[_Item], _Answer], items: Sequence[_Item], n_jobs: int | None, title: str
) -> list[_Answer]:
    """Each item's answer, in order. See `run_each`."""
    return list(run_each(job, items, n_jobs, title))


def run_each(
    job: Callable[[_Item], _Answer], items: Sequence[_Item], n_jobs: int | None, title: str
) -> Generator[_Answer, None, None]:
    """Each item's answer, in order and as soon as it is ready.

    Items should be small, with the data inside `job`, which is pickled once. Code that the job
    needs travels with it unless it is installed.
    """
    answers: Iterator[_Answer]
    if check_jobs(n_jobs) == 1 or backends.count(n_jobs) == 1:
        answers = (_on_one_thread(job, item) for item in items)
    else:
        answers = backends.answers(_Parcel(_pack(job)), items, n_jobs)
    yield from display.progress(answers, title, len(items))


class _Parcel:
    """A job that is pickled once, and opened only by the process that runs it."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    def __call__(self, item: Any) -> Any:
        return _on_one_thread(self._job, item)

    @functools.cached_property
    def _job(self) -> Any:
        return pickle.loads(self._packed)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Parcel, (self._packed,)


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


@functools.cache
def _thread_pools() -> Any:
    # A library that was loaded after this look would keep its threads.
    importlib.import_module("sklearn")
    return importlib.import_module("threadpoolctl").ThreadpoolController()


class _BlasLimit:
    """The BLAS limit is the whole process's, so the last of several threads to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._limit: Any = None

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._limit = _thread_pools().select(user_api="blas").limit(limits=1)
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limit.restore_original_limits()


_BLAS = _BlasLimit()


def _on_one_thread(job: Callable[[_Item], _Answer], item: _Item) -> _Answer:
    """Sums split among threads round differently, so every worker is held to one."""
    with _BLAS.held(), _thread_pools().select(user_api="openmp").limit(limits=1):
        return job(item)
