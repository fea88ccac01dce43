"""Import a package's public names on first use, from the list that type checkers read."""

import ast
import importlib
import sys
from collections.abc import Callable
from pathlib import Path


def exports(package: str) -> tuple[list[str], Callable[[str], object], Callable[[], list[str]]]:
    """The `__all__`, `__getattr__` and `__dir__` of a package (PEP 562).

    Its names are those that its `__init__.py` imports as `from module import name as name`. Its own
    subpackages are attributes too, but stay out of `__all__`, since they may need an extra.
    """
    module = sys.modules[package]
    homes = {
        alias.name: str(node.module)
        for node in ast.walk(ast.parse(Path(str(module.__file__)).read_bytes()))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if alias.asname == alias.name
    }

    def load(name: str) -> object:
        value: object
        if name == "__version__":
            value = importlib.import_module("importlib.metadata").version(package)
        elif name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        elif homes[name] == package:
            value = importlib.import_module(f"{package}.{name}")
        else:
            # Unlike import_module, this also finds a name that is a submodule of its home.
            value = getattr(__import__(homes[name], fromlist=[name]), name)
        setattr(module, name, value)
        return value

    public = sorted(name for name, home in homes.items() if home != package)
    return public, load, lambda: sorted({*vars(module), *public, "__version__"})
