"""The errors and the warning that nonnocere raises. Each message names a cause and a mend."""

import contextlib
import difflib
import importlib
import warnings
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any


class NonnocereError(Exception):
    """The base of every error that nonnocere raises on purpose."""


class InputError(NonnocereError, ValueError):
    """A study, file, argument or option cannot be used as given."""


class PluginError(NonnocereError):
    """A plugin or one of its components broke its contract."""


class MissingExtraError(NonnocereError, ImportError):
    """An optional dependency is not installed."""


class NonnocereWarning(UserWarning):
    """Something that deserves a look but does not stop the work."""


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """Show no warning's text twice. Python forgets what it has shown whenever a filter changes."""
    show, shown = warnings.showwarning, set[str]()

    def show_if_new(message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            show(message, *details, **more)

    # This also undoes any filters that workers which are threads leave behind.
    with warnings.catch_warnings():
        warnings.showwarning = show_if_new
        yield


def listing(items: Iterable[object], most: int = 12) -> str:
    """Quote items for a message, cutting a long list short."""
    shown = [repr(item) for item in items]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest if shown else "none"


def suggestion(name: object, choices: Iterable[object]) -> str:
    """Say which of the choices a mistaken name is near, and list them."""
    names = [str(choice) for choice in choices]
    folded = {choice.casefold(): choice for choice in names}
    near = [folded[match] for match in difflib.get_close_matches(str(name).casefold(), folded)]
    guess = f"Did you mean {' or '.join(map(repr, near))}? " if near else ""
    return f"{guess}Choose from: {listing(names, 30)}."


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {module.partition('.')[0]}. Install it with "
            f'pip install "nonnocere[{extra}]", or pip install ".[{extra}]" in a clone.'
        ) from error
