"""The flags that spread a long run over processes, or over a Dask cluster."""

import contextlib
import logging
from collections.abc import Iterator

import click

from nonnocere.cli.headings import Command
from nonnocere.errors import InputError, import_extra


def worker_options(command: Command, default: int = 1) -> Command:
    """Add the flags that `workers` takes. `default` is the number of processes that help shows."""
    command = click.option(
        "--scheduler", metavar="ADDRESS", help="Run on your Dask cluster, at this address."
    )(command)
    text = f"Processes; -1 for every core [default: {default}]."
    return click.option("--jobs", "--n-jobs", "jobs", type=int, help=text)(command)


@contextlib.contextmanager
def workers(jobs: int | None, scheduler: str | None) -> Iterator[int | None]:
    """Give `n_jobs`, with joblib sending its work to the scheduler if one is named."""
    if scheduler is None:
        yield jobs
        return
    if jobs is not None:
        raise click.UsageError("A cluster uses all its workers. Give --jobs or --scheduler.")
    import joblib

    distributed = import_extra("distributed", "dask", "--scheduler")
    # Dask would log pages on a lost scheduler, which the command reports in one line.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(scheduler)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler!r}: {error}. Give the address that it "
            "printed when it started, as tcp://HOST:PORT."
        ) from None
    with client, joblib.parallel_config(backend="dask", client=client):
        yield -1
