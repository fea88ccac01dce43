"""What a check is given, and the ways in which it can end.

A check is a function of a `Subject`. Its name is the check's name, and the first line of its
docstring is the requirement. It raises `Fault` or `Skip`, or else passes, and may then return a
sentence on how large a violation it could have seen.
"""

import contextlib
import functools
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import attrs
import numpy as np

from nonnocere.engine import Engine
from nonnocere.seeds import derive

_T = TypeVar("_T")
_LIBRARIES = ("nonnocere", "numpy", "pandas", "scipy", "sklearn", "contextlib")


class Fault(Exception):
    """The component broke the requirement."""

    def __init__(
        self, description: str, observed: float | None = None, allowed: float | None = None
    ) -> None:
        super().__init__(description)
        self.observed, self.allowed = observed, allowed


class Skip(Exception):
    """The requirement does not apply to this component."""


@attrs.frozen(eq=False, kw_only=True)
class Subject:
    """A component under test."""

    kind: str
    name: str
    component: Any
    engine: Engine
    thorough: bool
    random_state: int
    spelling: str
    """How a user would write the component in Python."""
    command: str | None = None
    """The command that checks it, where the suite was run from the command line."""
    memory: dict[object, Any] = attrs.field(factory=dict, init=False)

    def rng(self, *purpose: object) -> np.random.Generator:
        """A stream of its own for each purpose, so that a check gives the same result alone."""
        return np.random.default_rng(derive(self.random_state, "suite", *purpose))

    def declares(self, ability: str) -> bool:
        return bool(getattr(self.component, ability, False))

    def rerun(self, check: str) -> str:
        """How to run one check again."""
        if self.command is not None:
            level = " --thorough" * self.thorough
            return f"{self.command} --only {check} --seed {self.random_state}{level}"
        level = ", thorough=True" * self.thorough
        arguments = f"{self.spelling}, only={check!r}, random_state={self.random_state}{level}"
        return f"nc.testing.check_{self.kind}({arguments})"


CheckFunction = Callable[[Subject], str | None]


def shared(work: Callable[[Subject], _T]) -> Callable[[Subject], _T]:
    """Do a piece of work once for all the checks of a subject."""

    @functools.wraps(work)
    def once(subject: Subject) -> _T:
        if work not in subject.memory:
            subject.memory[work] = work(subject)
        done: _T = subject.memory[work]
        return done

    return once


@contextlib.contextmanager
def trying(case: str) -> Iterator[None]:
    """Turn an error in the component into a fault that names the case and the component's line."""
    try:
        yield
    except (Fault, Skip):
        raise
    except Exception as error:
        lines = [
            f" ({Path(frame.f_code.co_filename).name}, line {line})"
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__", "").partition(".")[0] not in _LIBRARIES
        ]
        place = lines[-1] if lines else ""
        raise Fault(f"{case}, it raised {type(error).__name__}{place}: {error}") from error
