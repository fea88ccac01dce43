"""Components as they are typed: a registered name, `module:Name` or `file.py:Name`.

Only the command line imports code by name. The registry never does, so no saved result can.
"""

import hashlib
import importlib
import importlib.util
import inspect
import operator
import os
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from nonnocere import options
from nonnocere.errors import InputError, PluginError, suggestion
from nonnocere.registry import registry_of

OWN = "Any component may be your own, as file.py:Name or module:Name."


def choose(kind: str, name: str | None, typed: Mapping[str, str]) -> object:
    """What to give `certify`: a registered name as it is, and anything else built."""
    if name is None:
        raise InputError(f"Say which {kind} the options are for, with --{kind} NAME.")
    factory = factory_of(kind, name)
    if not typed and not _is_reference(kind, name):
        return name
    given = {key: options.from_text(factory, key, text) for key, text in typed.items()}
    return options.build(f"{kind} {name!r}", factory, given)


def factory_of(kind: str, name: str) -> Callable[..., Any]:
    """What builds the component. `Name` may be a class, a function or a component itself."""
    if not _is_reference(kind, name):
        return registry_of(None).component(kind, name).factory
    place, attribute = _halves(name)
    module = _load(place)
    try:
        found = operator.attrgetter(attribute)(module)
    except AttributeError:
        cause = f"{place} has no {attribute!r}" if attribute else f"Write it as {place}:Name"
        raise InputError(f"{cause}. {suggestion(attribute, _defined_in(module))}") from None
    return found if inspect.isclass(found) or inspect.isroutine(found) else lambda: found


def files(names: Iterable[str | None]) -> list[Path]:
    """The files that these components are read from, which no output may replace."""
    places = (_halves(name)[0] for name in names if name)
    return [Path(place) for place in places if place.endswith(".py")]


def _is_reference(kind: str, name: str) -> bool:
    return (":" in name or name.endswith(".py")) and name not in registry_of(None).entries(kind)


def _halves(reference: str) -> tuple[str, str]:
    place, _, attribute = reference.rpartition(":")
    return (reference, "") if reference.endswith(".py") else (place, attribute)


def _defined_in(module: ModuleType) -> list[str]:
    own = (n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__)
    return [name for name in own if not name.startswith("_")]


def _load(place: str) -> ModuleType:
    path = Path(place).expanduser().resolve() if place.endswith(".py") else None
    if path is not None and not path.is_file():
        raise InputError(f"There is no file {place}. Check its name and its folder.")
    # It goes last, so that a user's file can import its neighbours but hides no library.
    if (folder := os.getcwd() if path is None else str(path.parent)) not in sys.path:
        sys.path.append(folder)
    try:
        return importlib.import_module(place) if path is None else _import_file(path)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{place}.".startswith(f"{error.name}."):
            raise InputError(f"There is no module {place!r}. {OWN}") from None
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame for frame in frames if frame.name == "<module>"]
        where = f" at line {lines[0].lineno} of {Path(lines[0].filename).name}" if lines else ""
        raise PluginError(
            f"Importing {place} raised {type(error).__name__}{where}: {error}. Mend it, and keep "
            'any script under `if __name__ == "__main__":`.'
        ) from error


def _import_file(path: Path) -> ModuleType:
    """Import a file under its own name if that is free, as its neighbours would import it."""
    name = path.stem
    if name.isidentifier() and name != "__main__":
        importlib.invalidate_caches()
        origin = getattr(importlib.util.find_spec(name), "origin", None)
        if origin is not None and Path(origin).resolve() == path:
            return importlib.import_module(name)
    name = f"file_{hashlib.sha256(os.fsencode(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        assert spec.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
