"""Standard output and error, which may be a closed pipe or a file on a full disk."""

import contextlib
import ctypes
import io
import os
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from typing import TextIO

import click

from nonnocere.errors import InputError

_answers: ContextVar[TextIO | None] = ContextVar("answers", default=None)
"""Standard output, while `sys.stdout` stands for standard error."""


def prepare() -> None:
    """Make the streams show any character somehow, and never cut a write short in silence."""
    if isinstance(sys.stdout, io.TextIOWrapper) and isinstance(sys.stdout.buffer, io.FileIO):
        # Unbuffered, as under PYTHONUNBUFFERED, Python ignores a write that only partly succeeds.
        buffered = io.BufferedWriter(io.FileIO(sys.stdout.fileno(), "w", closefd=False))
        sys.stdout = io.TextIOWrapper(buffered, sys.stdout.encoding)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # not every terminal can show τ


@contextlib.contextmanager
def reserved() -> Iterator[None]:
    """Keep standard output for `emit`. Whatever else is printed goes to standard error."""
    with contextlib.ExitStack() as undo:
        answers = sys.stdout
        # A stream in memory, or a closed one, has no descriptor to move.
        with contextlib.suppress(AttributeError, OSError, ValueError):
            answers = undo.enter_context(_moved(sys.stdout))
        undo.callback(_answers.reset, _answers.set(answers))
        with contextlib.redirect_stdout(sys.stderr):
            yield


@contextlib.contextmanager
def _moved(stream: TextIO) -> Iterator[TextIO]:
    """Give the stream a new descriptor, since workers and compiled code write to the old one."""
    old, errors = stream.fileno(), sys.stderr.fileno()
    if os.name == "nt" and stream.isatty():
        raise io.UnsupportedOperation  # a console shows both streams, and needs its own writer
    stream.flush()
    kept = os.dup(old)
    try:
        with open(os.dup(old), "w", encoding=stream.encoding, errors="backslashreplace") as moved:
            os.dup2(errors, old)
            yield moved
    finally:
        with contextlib.suppress(OSError, TypeError):
            for buffered in filter(None, (stream, sys.__stdout__)):
                buffered.flush()
            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, old)
        os.close(kept)


def is_terminal() -> bool:
    """Whether a person reads what `emit` writes."""
    return (_answers.get() or sys.stdout).isatty()


def emit(text: str | bytes, err: bool = False) -> None:
    """Write it all. If the reader has left, as `head` does, the command goes on without it."""
    stream = sys.stderr if err else _answers.get() or sys.stdout
    try:
        click.echo(text, stream, nl=False)
    except OSError as error:
        # What is still buffered must not fail again when Python exits.
        with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not err and not isinstance(error, BrokenPipeError):
            raise InputError(
                f"The output is incomplete: {error.strerror or error}. Send it somewhere else."
            ) from None
