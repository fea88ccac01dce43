"""A component's options: listing them, checking their types, and reading them from text."""

import collections.abc
import contextlib
import dataclasses
import functools
import inspect
import json
import math
import numbers
import os
import types
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from nonnocere.errors import InputError, NonnocereError, suggestion

_ACCEPTS: dict[Any, Any] = {
    int: numbers.Integral,
    float: numbers.Real,
    bool: (bool, np.bool_),
    str: str,
    Path: (str, os.PathLike),
    type(None): type(None),
}
_UNIONS = (types.UnionType, typing.Union)
_SEQUENCES = (collections.abc.Sequence, tuple, list)


def parameters(factory: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    """The factory's options, with their annotations evaluated where that can be done."""
    # Only classes and functions are remembered: a callable object may have no hash.
    remembered = inspect.isclass(factory) or inspect.isfunction(factory)
    return (_parameters if remembered else _parameters.__wrapped__)(factory)


@functools.lru_cache(maxsize=256)
def _parameters(factory: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(factory, eval_str=True).parameters
    except NameError:
        return inspect.signature(factory).parameters


def build(title: str, factory: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    """Call a factory, refusing options that are unknown, absent or of the wrong type."""
    known = {
        name: p
        for name, p in parameters(factory).items()
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    }
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters(factory).values())
    for name, value in options.items():
        if name not in known and not takes_any:
            raise InputError(f"The {title} has no option {name!r}. {suggestion(name, known)}")
        if name in known and not _fits(value, known[name].annotation):
            raise InputError(
                f"Option {name!r} of the {title} is {value!r:.80}. "
                f"Give {type_name(known[name].annotation)}."
            )
    for name, parameter in known.items():
        if parameter.default is parameter.empty and name not in options:
            raise InputError(
                f"The {title} needs the option {name!r}. Give {type_name(parameter.annotation)}."
            )
    try:
        return factory(**options)
    except NonnocereError:
        raise
    except (TypeError, ValueError) as error:
        cause = error.args[0] if error.args else error
        raise InputError(f"The {title} refused its options: {cause}.") from error


def from_text(factory: Callable[..., Any], name: str, text: str) -> object:
    """Read an option typed on the command line as the first form that fits its annotation."""
    parameter = parameters(factory).get(name)
    annotation = parameter.annotation if parameter else Any
    forms: list[object] = [text, [part.strip() for part in text.split(",")]]
    words = {"none": "null", "true": "true", "false": "false"}
    for parse in (float, json.loads):
        with contextlib.suppress(ValueError, RecursionError):
            forms.insert(0, parse(words.get(text.lower(), text)))
    return next((form for form in forms if _fits(form, annotation)), text)


def type_name(annotation: Any) -> str:
    """An annotation in a reader's words."""
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in _UNIONS:
        return " or ".join(map(type_name, parts))
    if origin is typing.Literal:
        return " or ".join(map(repr, parts))
    if origin in _SEQUENCES:
        return "a list"
    if origin is collections.abc.Mapping:
        return "a dict"
    names = {int: "a whole number", float: "a number", bool: "True or False", str: "text"}
    return {**names, Path: "a path", type(None): "None"}.get(annotation, "a value")


def of(instance: object) -> dict[str, Any]:
    """The options of a built component, as plain data for a certificate."""
    if attrs.has(kind := type(instance)):
        found = {f.alias: getattr(instance, f.name) for f in attrs.fields(kind) if f.init}
    elif dataclasses.is_dataclass(kind):
        found = {f.name: getattr(instance, f.name) for f in dataclasses.fields(kind) if f.init}
    else:
        found = {k: v for k, v in getattr(instance, "__dict__", {}).items() if k[:1] != "_"}
    return {name: _plain(value) for name, value in found.items()}


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, list | tuple) and len(value) <= 100:
        return [_plain(item) for item in value]
    # Anything else may hold rows of data, so only an estimator's settings are written out.
    return " ".join(repr(value).split()) if hasattr(value, "get_params") else type(value).__name__


def _fits(value: object, annotation: Any) -> bool:
    origin, parts = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in _UNIONS:
        return any(_fits(value, part) for part in parts)
    if origin is typing.Literal:
        return any(isinstance(value, type(part)) and value == part for part in parts)
    if origin in _SEQUENCES:
        return isinstance(value, collections.abc.Collection) and not isinstance(value, str)
    if origin is collections.abc.Mapping:
        return isinstance(value, Mapping)
    if annotation in (int, float) and isinstance(value, bool):
        return False
    return annotation not in _ACCEPTS or isinstance(value, _ACCEPTS[annotation])
