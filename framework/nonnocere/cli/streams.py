"""Standard output and error, which may be a closed pipe or a file on a full disk."""

import contextlib
import io
import os
import sys

import click

from nonnocere.errors import InputError


def prepare() -> None:
    """Make the streams show any character somehow, and never cut a write short in silence."""
    if isinstance(sys.stdout, io.TextIOWrapper) and isinstance(sys.stdout.buffer, io.FileIO):
        # Unbuffered, as under PYTHONUNBUFFERED, Python ignores a write that only partly succeeds.
        buffered = io.BufferedWriter(io.FileIO(sys.stdout.fileno(), "w", closefd=False))
        sys.stdout = io.TextIOWrapper(buffered, sys.stdout.encoding)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every terminal can show τ


def emit(text: str | bytes, err: bool = False) -> None:
    """Write it all. If the reader has left, as `head` does, the command goes on without it."""
    try:
        click.echo(text, nl=False, err=err)
    except OSError as error:
        # What is still buffered must not fail again when Python exits.
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), (sys.stderr if err else sys.stdout).fileno())
        if not err and not isinstance(error, BrokenPipeError):
            raise InputError(
                f"The output is incomplete: {error.strerror or error}. Send it somewhere else."
            ) from None
