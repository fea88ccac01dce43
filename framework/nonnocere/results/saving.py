"""Results as versioned JSON, laid out by `result.schema.json` beside this file.

A file names the policy class that reads its rule. That name is only ever looked up among the
installed plugins, so loading imports and runs nothing on the file's say.
"""

import functools
import json
import math
import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere import limits
from nonnocere.checks.regions import Region, Restricted
from nonnocere.contracts.components import Rule
from nonnocere.errors import InputError, PluginError, listing
from nonnocere.registry import Registry
from nonnocere.results import strict_json
from nonnocere.results.certificate import Certificate
from nonnocere.results.design_check import DesignCheck
from nonnocere.results.result import Result
from nonnocere.rules import NOBODY, Assigned, UniformRule, arms_of
from nonnocere.structure import storing
from nonnocere.tables import content
from nonnocere.tables.codebook import informed
from nonnocere.tables.reading import naming
from nonnocere.tables.writing import PathLike, check_output, write_atomic

FORMAT = "nonnocere-result"
FORMAT_VERSION = 3

_EDITED = "It was edited or damaged: use the original, or save the result again."
_NOT_PLAIN = ("policy", "certificate", "candidates", "checks", "nearest", "_registry")
_NUMBERS = ("risk_estimate", "risk_bound", "breakdown_gamma")
_INTERVALS = ("benefit_interval", "risk_interval")
_TABLES = (".csv", ".tsv", ".tab", ".gz", ".xlsx", ".parquet", ".sav", ".dta", ".sas7bdat", ".xpt")
_DTYPES: dict[str, Any] = {"boolean": bool, "integer": np.int64, "number": float, "text": object}


def save_result(result: Result, path: PathLike, registry: Registry) -> None:
    """Write a result atomically, and only if it would load again."""
    target = check_output(path)
    # A result does not know the file that its study came from, so no table is ever replaced.
    if target.suffix.lower() in _TABLES and os.path.exists(target):
        raise InputError(
            f"{os.fspath(path)} is a table, and may be an input. Save as a .json file."
        )
    text = json.dumps(_document(result, registry), indent=1, ensure_ascii=False, allow_nan=False)
    data = f"{text}\n".encode(errors="replace")
    try:
        if len(data) > limits.RESULT_BYTES:
            raise content.too_large("It is", limits.RESULT_BYTES)
        _result(strict_json.parse(data.decode()), registry)
    except InputError as error:
        raise PluginError(
            f"{os.fspath(path)} was not written, as it would not load again. Check that the rule's "
            f"from_data undoes its to_data. Loading said: {error}"
        ) from error
    write_atomic(path, data)


def load_result(path: PathLike, registry: Registry) -> Result:
    """Read a saved result, checking it against the schema and its rule against the rule's text."""
    with naming(path):
        data = content.read_bytes(Path(os.path.expanduser(path)), limits.RESULT_BYTES)
        try:
            text = data.decode(json.detect_encoding(data))
        except UnicodeError as error:
            cause = "was cut short" if "end of data" in str(error) else "is not UTF-8 text"
            raise InputError(f"It {cause}. Give a result as nonnocere saved it.") from None
        return _result(strict_json.parse(text), registry)


@functools.cache
def schema() -> dict[str, Any]:
    """The JSON Schema. Each format only adds to the last, so one schema serves them all."""
    file = resources.files("nonnocere.results").joinpath("result.schema.json")
    found: dict[str, Any] = json.loads(file.read_text("utf-8"))
    return found


def _document(result: Result, registry: Registry) -> dict[str, Any]:
    names = [field.name for field in attrs.fields(Result) if field.name not in _NOT_PLAIN]
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "certified": bool(result.certified),
        "rule": _rule_data(result, registry),
        "certificate": _plain(attrs.asdict(result.certificate)),
        **{
            name: (_number if name in _NUMBERS else _plain)(getattr(result, name)) for name in names
        },
        "nearest": result.nearest and _document(result.nearest, registry),
        "checks": [attrs.asdict(check) for check in result.checks],
        "candidates": [_column_data(column) for _, column in result.candidates.items()],
    }


def _result(document: Any, registry: Registry) -> Result:
    _check(document)
    rule = _rule(document["rule"], registry)
    if document["certified"] == (isinstance(rule, UniformRule) and rule == NOBODY):
        raise InputError(f"Its verdict and its rule disagree. {_EDITED}")
    stated = _known(Certificate, document["certificate"])
    stated |= {name: tuple(value) for name, value in stated.items() if isinstance(value, list)}
    if (ends := stated.get("loss_range")) and not ends[0] < ends[1]:
        raise InputError(f"Its outcome's range is empty. {_EDITED}")
    if unknown := [n for n in getattr(rule, "columns", ()) if n not in stated["covariates"]]:
        raise InputError(f"Its rule reads {listing(unknown)}, which the study lacked. {_EDITED}")
    fields = _known(Result, document)
    fields |= {name: float(fields[name]) for name in _NUMBERS if fields.get(name) is not None}
    fields |= {name: tuple(fields[name]) for name in _INTERVALS if fields.get(name) is not None}
    fields |= {
        "benefit": math.nan if fields["benefit"] is None else fields["benefit"],
        "policy": informed(rule, stated.get("codebook", {})),
        "certificate": Certificate(**stated),
        "candidates": _candidates(document["candidates"]),
        "checks": tuple(DesignCheck(**_known(DesignCheck, c)) for c in document.get("checks", ())),
        "nearest": document.get("nearest") and _result(document["nearest"], registry),
        "engine": registry,
    }
    return Result(**fields)


def _known(cls: type, data: Mapping[str, Any]) -> dict[str, Any]:
    """The entries that a class has fields for; a later release may write more."""
    names = [field.name for field in attrs.fields(cls) if not field.name.startswith("_")]
    return {name: data[name] for name in names if name in data}


def _check(document: Any) -> None:
    import jsonschema

    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            "It is JSON, but not a saved result. Give a file from --save or Result.save."
        )
    version = document.get("format_version")
    if isinstance(version, int | float) and version > FORMAT_VERSION:
        raise InputError(
            f"It is in format {version:g}, and this release of nonnocere reads formats up to "
            f"{FORMAT_VERSION}. Upgrade nonnocere to load it."
        )
    error = next(jsonschema.Draft202012Validator(schema()).iter_errors(document), None)
    if error is not None:
        raise InputError(f"At {error.json_path:.100}, {error.message:.200}. {_EDITED}")


def _rule_type(name: str, registry: Registry) -> Any:
    factory = registry.component("policy", name).factory
    policy = factory if isinstance(factory, type) else registry.create("policy", name)
    return getattr(policy, "rule_type", None)


def _rule_data(result: Result, registry: Registry) -> dict[str, Any]:
    rule: Any = result.policy
    around: dict[str, Any] = {"excluded": []}
    if arms := arms_of(rule):
        around["arms"] = list(arms)
    if isinstance(rule, Restricted):
        rule, around["excluded"] = rule.rule, [region.to_data() for region in rule.excluded]
    if isinstance(rule, Assigned):
        rule, around["which"] = rule.whom, storing.to_data(rule.which)
    if isinstance(rule, Restricted) and "which" in around:
        rule, around["inner_excluded"] = rule.rule, [region.to_data() for region in rule.excluded]
    title = type(rule).__name__
    if not hasattr(rule, "to_data") or not hasattr(rule, "from_data"):
        raise PluginError(
            f"A {title} cannot be saved. Choose a policy class whose rules can be, such as 'fft'. "
            "Is the rule your own? Give it to_data() and a classmethod from_data(data)."
        )
    owner = None
    if not isinstance(rule, UniformRule):
        used = result.certificate.components.get("policy")
        names = sorted(registry.entries("policy"), key=lambda name: name != used)
        owner = next((name for name in names if _rule_type(name, registry) is type(rule)), None)
        if owner is None:
            raise PluginError(
                f"No registered policy class could load a {title}. Set rule_type = {title} on "
                "the policy class, and install or register its plugin before saving."
            )
    data = rule.to_data()
    try:
        data = json.loads(json.dumps(data, allow_nan=False, default=lambda value: value.tolist()))
    except (AttributeError, TypeError, ValueError) as error:
        raise PluginError(
            f"{title}.to_data() gave what JSON cannot hold ({error}). Return only dicts, lists, "
            "text, booleans and finite numbers."
        ) from None
    return {"text": str(result.policy), "policy": owner, "data": data, **around}


def _rule(saved: Mapping[str, Any], registry: Registry) -> Rule:
    name, errors = saved["policy"], []
    if name is None:
        return _read_rule(saved, UniformRule)
    # A built-in and a plugin may share a name. The rule's text tells which of them saved it.
    for meant in registry.meanings("policy", name):
        try:
            return _read_rule(saved, _rule_type(meant, registry))
        except InputError as error:
            errors.append(error)
    if not errors:
        raise InputError(
            f"Its rule comes from the policy class {name!r:.80}, which is not installed (there "
            f"are {listing(registry.entries('policy'))}). Install or register the plugin that "
            "provides it."
        )
    if registry.may_be_anothers("policy", name):
        raise InputError(f"{errors[0]} If a plugin's own {name!r} saved it, install that plugin.")
    raise errors[0]


def _read_rule(saved: Mapping[str, Any], rule_type: Any) -> Rule:
    name = saved["policy"]
    if not hasattr(rule_type, "from_data"):
        raise InputError(
            f"The installed policy class {name!r} cannot load rules. Install the version of its "
            "plugin that saved this file."
        )
    try:
        rule: Rule = rule_type.from_data(saved["data"])
        rule = _restricted(rule, saved.get("inner_excluded", ()))
        if "which" in saved:
            rule = Assigned(rule, storing.from_data(saved["which"]), saved["arms"])
        elif isinstance(rule, UniformRule):
            rule = attrs.evolve(rule, arms=tuple(saved.get("arms", ())))
        rule = _restricted(rule, saved.get("excluded", ()))
        text = str(rule)
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"Its rule cannot be read ({cause!s:.200}). {_EDITED}") from error
    if text != saved["text"]:
        raise InputError(
            f"Its rule's text and data disagree. The text says {saved['text']!r:.400}, but the "
            f"data gives {text!r:.400}. {_EDITED}"
        )
    return rule


def _restricted(rule: Rule, excluded: Any) -> Rule:
    return Restricted(rule, tuple(map(Region.from_data, excluded))) if excluded else rule


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _number(value: float | None) -> float | str | None:
    """JSON has no NaN or infinity, so they become null, "inf" and "-inf"."""
    if value is None or math.isnan(value):
        return None
    return float(value) if math.isfinite(value) else str(float(value))


def _column_data(column: pd.Series) -> dict[str, Any]:
    kinds = {"b": "boolean", "i": "integer", "u": "integer", "f": "number"}
    kind = kinds.get(column.dtype.kind, "text")
    values = column.tolist()
    if kind == "number":
        values = [_number(value) for value in values]
    elif kind == "text":
        values = [None if pd.isna(value) else str(value) for value in values]
    return {"name": str(column.name), "type": kind, "values": values}


def _candidates(saved: list[dict[str, Any]]) -> pd.DataFrame:
    columns = {}
    for column in saved:
        values = [np.nan if value is None else value for value in column["values"]]
        if column["type"] == "number":
            values = [float(value) for value in values]
        columns[column["name"]] = np.array(values, _DTYPES[column["type"]])
    if len(columns) < len(saved) or len({len(values) for values in columns.values()}) > 1:
        raise InputError(f"Its candidates do not make a table. {_EDITED}")
    return pd.DataFrame(columns)
