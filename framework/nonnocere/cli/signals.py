"""A request to stop, as from `kill` or a batch system, is met as Ctrl-C is."""

import contextlib
import signal
import threading
from collections.abc import Iterator

_REQUESTS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def as_interrupts() -> Iterator[None]:
    """Let the command end its workers and keep its work. It then exits with 128 + the signal."""
    received: list[int] = []

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        # `timeout` signals both the process and its group. The second must not spoil the writing.
        if len(received) == 1:
            raise KeyboardInterrupt

    with contextlib.ExitStack() as undo:
        for number in _REQUESTS if threading.current_thread() is threading.main_thread() else ():
            if signal.getsignal(number) is signal.SIG_DFL:  # nohup's choice stands
                undo.callback(signal.signal, number, signal.signal(number, interrupt))
        try:
            yield
        except BaseException:
            if not received:
                raise
    if received:
        raise SystemExit(128 + received[0])
