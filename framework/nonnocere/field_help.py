"""Lets `help()` show the docstrings under a class's fields, which Python itself discards.

They have to be parsed from the source. That is slow, so it waits until a `__doc__` is read.
"""

import ast
import functools
import inspect
import sys
import textwrap
from itertools import pairwise
from typing import Any

_PACKAGES = ("nonnocere.", "nonnocere_plugins.")
_covered: set[tuple[str, int]] = set()
"""Each module with its number of names, as one that is still being imported gains more."""


def assignments(owner: Any) -> dict[str, tuple[str, str]]:
    """The annotation and the docstring of each name that a class or a module assigns."""
    body: Any = ast.parse(textwrap.dedent(inspect.getsource(owner))).body
    body = body[0].body if inspect.isclass(owner) else body
    found = {}
    for node, after in pairwise([*body, None]):
        if isinstance(node, ast.Assign | ast.AnnAssign):
            if isinstance(node, ast.AnnAssign):
                name, kind = ast.unparse(node.target), ast.unparse(node.annotation).strip("'")
            else:
                name, kind = ast.unparse(node.targets[0]), ""
            text = getattr(after.value, "value", None) if isinstance(after, ast.Expr) else None
            found[name] = kind, inspect.cleandoc(text) if isinstance(text, str) else ""
    return found


class _WithFields(str):
    """A class's docstring, to which the fields' are added when it is read as an attribute."""

    def __get__(self, instance: object, owner: type) -> str:
        return _with_fields(str(self), owner)


@functools.cache
def _with_fields(own: str, owner: type) -> str:
    try:
        fields = assignments(owner)
    except OSError:  # installed without its source
        return own
    lines = [
        textwrap.fill(
            f"{name}: {' '.join(text.split())}",
            width=92,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
        for name, (_, text) in fields.items()
        if text and not name.startswith("_")
    ]
    return "\n".join([inspect.cleandoc(own), "", "Attributes:", *lines]) if lines else own


def cover_imported_classes() -> None:
    """Extend the docstring of each of the project's attrs classes that has been imported so far."""
    ours = [name for name in list(sys.modules) if name.startswith(_PACKAGES)]
    for name, size in {(name, len(vars(sys.modules[name]))) for name in ours} - _covered:
        _covered.add((name, size))
        for value in list(vars(sys.modules[name]).values()):
            if isinstance(value, type) and value.__module__ == name:
                own = vars(value)
                if "__attrs_attrs__" in own and type(own["__doc__"]) is str:
                    value.__doc__ = _WithFields(own["__doc__"])
