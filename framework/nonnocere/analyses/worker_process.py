"""What holds in a process while it runs a job: one thread, and warnings kept for the caller."""

import collections
import contextlib
import functools
import importlib
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

Warned = list[tuple[str, type[Warning]]]
"""The text and the category of each warning."""

_LOOK_FOR_CALLER = 1.0
"""Seconds between a worker's looks for its caller, and so the longest that it outlives it."""


class _Shared:
    """A setting of the whole process, which the last of several threads to leave lifts."""

    def __init__(self, setting: Callable[[], AbstractContextManager[Any]]) -> None:
        self._setting, self._undo = setting, contextlib.ExitStack()
        self._lock, self._holders = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._undo.enter_context(self._setting())
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._undo.close()


@functools.cache
def _thread_pools() -> Any:
    # A library that was loaded after this look would keep its threads.
    importlib.import_module("sklearn")
    return importlib.import_module("threadpoolctl").ThreadpoolController()


_warned: collections.deque[tuple[str, type[Warning]]] = collections.deque()


@contextlib.contextmanager
def _keeping_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.showwarning = _keep
        yield


def _keep(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    try:
        category(str(message))
    except TypeError:  # the caller could not make this one from its text
        category = UserWarning
    _warned.append((str(message), category))


_ONE_BLAS_THREAD = _Shared(lambda: _thread_pools().select(user_api="blas").limit(limits=1))
_KEPT_WARNINGS = _Shared(_keeping_warnings)


def on_one_thread(job: Callable[[_Item], _Answer], item: _Item) -> _Answer:
    """Sums split among threads round differently, so every worker is held to one."""
    with _ONE_BLAS_THREAD, _thread_pools().select(user_api="openmp").limit(limits=1):
        return job(item)


def for_caller(job: Callable[[_Item], _Answer], item: _Item, caller: int) -> tuple[_Answer, Warned]:
    """The answer, and the warnings for the process `caller` to give."""
    if os.getpid() == caller:
        return on_one_thread(job, item), []
    with _KEPT_WARNINGS:
        answer = on_one_thread(job, item)
    warned = []
    with contextlib.suppress(IndexError):
        while True:
            warned.append(_warned.popleft())
    return answer, list(dict.fromkeys(warned))


def serve(caller: int) -> None:
    """Start a local worker: leave Ctrl-C to the caller, and end if the caller is killed."""

    def watch(parent: int) -> None:
        with contextlib.suppress(ProcessLookupError):
            while os.getppid() == parent:
                os.kill(caller, 0)  # sends nothing, and fails if the caller is gone
                time.sleep(_LOOK_FOR_CALLER)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, args=[os.getppid()], daemon=True).start()
