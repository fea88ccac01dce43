"""Hand items to joblib's active backend, and end with one plain error if its workers are lost."""

import os
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any

from nonnocere.analyses import worker_process
from nonnocere.errors import NonnocereError

PATIENCE = 30.0
"""Seconds for which a Dask cluster may have no worker, as it does while one restarts."""
_POLL = 1.0

_KILLED = (
    "A worker process was killed, most often for lack of memory. Run again with fewer workers "
    "(--jobs, n_jobs) or more memory."
)
_NO_SCHEDULER = "The Dask scheduler was lost, or cancelled the work. Check it, and run again."


def count(n_jobs: int | None) -> int:
    """How many items the backend can work on at once."""
    import joblib

    if (dask := _dask_backend()) is not None:
        _dask_threads(dask.client)
    try:
        return int(joblib.effective_n_jobs(n_jobs))
    except TimeoutError:
        raise NonnocereError(
            "The Dask cluster has no workers. Start some, and run again."
        ) from None


def answers(
    call: Callable[[Any], Any], items: Sequence[Any], n_jobs: int | None
) -> Generator[Any, None, None]:
    """Each item's answer, in order and as soon as it is ready."""
    import joblib
    from joblib.parallel import LokyBackend, MultiprocessingBackend, get_active_backend

    if (dask := _dask_backend()) is not None:
        yield from _from_dask(dask.client, call, items, dask.submit_kwargs)
        return
    backend = get_active_backend()[0]
    if isinstance(backend, LokyBackend | MultiprocessingBackend):
        # The second's pool waits for ever on a killed worker. loky's processes do the same work.
        start = {"initializer": worker_process.serve, "initargs": (os.getpid(),)}
        start = {} if "initializer" in backend.backend_kwargs else start
        chosen = backend if isinstance(backend, LokyBackend) else "loky"
        parallel = joblib.Parallel(
            joblib.effective_n_jobs(n_jobs), chosen, return_as="generator", **start
        )
    else:
        lazy = backend.supports_return_generator
        parallel = joblib.Parallel(n_jobs, return_as="generator" if lazy else "list")
    try:
        yield from parallel(joblib.delayed(call)(item) for item in items)
    except BrokenExecutor as error:
        killed = type(error).__name__ == "TerminatedWorkerError"
        raise NonnocereError(_KILLED if killed else f"The workers failed: {error}") from error


def _dask_backend() -> Any:
    from joblib.parallel import get_active_backend

    backend = get_active_backend()[0]
    return backend if type(backend).__name__ == "DaskDistributedBackend" else None


def _from_dask(
    client: Any, call: Callable[[Any], Any], items: Sequence[Any], settings: dict[str, Any]
) -> Iterator[Any]:
    """Submit the items directly, as joblib waits for ever on a cluster with no worker."""
    from distributed import KilledWorker

    # The job is a task of its own: it is sent once, and made again if its worker is lost.
    settings = {**settings, "pure": False}
    job = client.submit(_Given(call), **settings)
    futures = [client.submit(_Given.apply, job, _Given(item), **settings) for item in items]
    try:
        for future in futures:
            yield _result(client, future)
    except KilledWorker as error:
        raise NonnocereError(_KILLED) from error
    except CancelledError as error:
        raise NonnocereError(_NO_SCHEDULER) from error


def _result(client: Any, future: Any) -> Any:
    """Wait for an answer for as long as the cluster has a worker.

    Dask's own `no-workers-timeout` is the scheduler's setting, and is off by default.
    `wait_for_workers` would give up on workers that have only paused to free memory.
    """
    last_worker = time.monotonic()
    while True:
        try:
            return future.result(timeout=_POLL)
        except TimeoutError:
            if future.status == "error":
                raise  # The job's own.
            if _dask_threads(client):
                last_worker = time.monotonic()
            elif time.monotonic() - last_worker > PATIENCE:
                raise NonnocereError(
                    f"The Dask cluster has had no worker for {PATIENCE:g} seconds. Start some, "
                    "and run again."
                ) from None


def _dask_threads(client: Any) -> int:
    """The threads that a cluster's workers have in all."""
    try:
        if client.status == "running":
            return int(sum(client.nthreads(callback_timeout=PATIENCE).values()))
    except (OSError, RuntimeError, AttributeError):
        pass
    raise NonnocereError(_NO_SCHEDULER)


class _Given:
    """A value that Dask passes on as it is, where it would look inside a tuple for tasks."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def __call__(self) -> Any:
        return self._value

    @staticmethod
    def apply(job: Callable[[Any], Any], item: "_Given") -> Any:
        return job(item())
