"""What a study keeps of how its columns were read, so that later rows are read in the same way."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from nonnocere.data import coding, columns
from nonnocere.data.provenance import Provenance
from nonnocere.tables.codebook import entry_for

NO_ROLES = ("cls", "frame", "covariates", "population", "notes", "truth")
_MEASURING = ("loss_above", "loss_below", "loss_range")


def roles(function: Callable[..., object], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `Study.from_frame` that are not at their defaults, as plain data."""
    return {
        name: value
        for name, parameter in inspect.signature(function).parameters.items()
        if name not in NO_ROLES
        and (value := _plain(arguments[name])) not in (None, [], parameter.default)
    }


def role_columns(
    frame: pd.DataFrame, names: Collection[str], given: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """A codebook of the arm and the outcomes. A column of labels lists them, even if numbers."""
    measured = [given.get("time"), *(given["loss"] for way in _MEASURING if way in given)]
    found, written = {}, Provenance.of(frame).columns
    for name in names:
        column, how = columns.find(frame, name), written.get(name, {})
        graded = getattr(column.dtype, "ordered", False) or (
            "codes" in how and columns.kind_of(column) != "numeric"
        )
        if name in map(str, measured) and not graded:
            found[name] = {"kind": "numeric", **{k: v for k, v in how.items() if k != "codes"}}
            continue
        found[name] = entry = entry_for(column, how)
        entry.setdefault("levels", coding.values_of(column))
        if coding.is_plain(entry["levels"]) and entry["kind"] != "ordered":
            entry["kind"] = "boolean"
            del entry["levels"]
    return found


def _plain(value: object) -> Any:
    if isinstance(value, np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if isinstance(value, Mapping):
        return {columns.level_name(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Collection) and not isinstance(value, bytes):
        return [_plain(item) for item in value]
    return columns.level_name(value)
