"""The checks of the rules that a policy class proposes."""

import functools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from nonnocere.contracts.components import Rule
from nonnocere.rules import UniformRule, decide, rows_for, structure_of
from nonnocere.structure.branches import treated
from nonnocere.testing.frames import Predict, first_difference, require_rows_alone, row_of
from nonnocere.testing.searches import searches
from nonnocere.testing.subject import Fault, Skip, Subject, trying


def predictor(rule: Rule) -> Predict:
    """A rule's checked `predict`."""
    return functools.partial(decide, rule)


def rows_decided_alone(subject: Subject) -> str:
    """Each row is decided by its own covariates, whatever other rows are in the frame."""
    tried = list(_rules(subject))
    for rule, frame, who in tried:
        require_rows_alone(predictor(rule), frame, who, singles=20 if subject.thorough else 4)
    return f"one changed decision, by any of {len(tried)} rules on {len(frame)} rows regrouped."


def readable_text(subject: Subject) -> None:
    """A rule prints as words, and rules that decide differently print differently."""
    for search in searches(subject):
        seen: set[str] = set()
        for rule in search.by_decisions.values():
            text = str(rule)
            if not text.strip() or text == object.__repr__(rule):
                raise Fault(f"A {type(rule).__name__} prints as {text!r}. Give it a __str__.")
            if text in seen:
                raise Fault(
                    f"{search.case}, two rules that decide differently both print as {text!r}. "
                    "Print the exact numbers that predict uses, or round them before using them."
                )
            seen.add(text)


def declared_columns(subject: Subject) -> None:
    """A rule that lists its columns needs no others."""
    for rule, frame, who in _rules(subject, "columns"):
        with trying(f"{who}, given only its columns {list(rule.columns)}"):
            alone = decide(rule, frame[list(rule.columns)])
        _require_decisions(rule, frame, alone, f"{who}, given only its columns,")


def explained_steps(subject: Subject) -> None:
    """The step that explain names for a row gives the decision that predict makes."""
    for rule, frame, who in _rules(subject, "steps", "explain"):
        with trying(f"{who}: in steps and explain"):
            explained = np.array([step.treat for step in rule.steps])[rule.explain(frame.copy())]
        _require_decisions(rule, frame, explained, f"{who}, read by its steps,")


def exact_structure(subject: Subject) -> None:
    """A rule's structure, which is what gets drawn, decides as predict does."""
    for rule, frame, who in _rules(subject, "structure"):
        with trying(f"{who}: in structure"):
            if (structure := structure_of(rule)) is None:
                raise Skip("Its rules give no Branch from a structure() defined beside predict.")
            decisions = treated(structure, rows_for(rule, structure, frame.copy()))
        _require_decisions(rule, frame, decisions, f"{who}, read by its structure,")


def saved_form(subject: Subject) -> None:
    """A rule comes back from JSON with the same text and decisions."""
    rule_type = getattr(subject.component, "rule_type", None)
    if rule_type is None:
        raise Skip("It declares no rule_type, so its results cannot be saved.")
    for rule, frame, who in _rules(subject):
        if type(rule) is not rule_type:
            raise Fault(f"{who} is a {type(rule).__name__}, not the declared {rule_type.__name__}.")
        with trying(f"{who}: on its way through JSON"):
            text = json.dumps(rule.to_data(), allow_nan=False, default=lambda v: v.tolist())
            loaded = rule_type.from_data(json.loads(text))
            decisions = decide(loaded, frame.copy())
        if str(loaded) != str(rule):
            raise Fault(f"{who} comes back from {text:.200} as {str(loaded)!r}.")
        _require_decisions(rule, frame, decisions, f"{who}, once saved and loaded,")


def _rules(subject: Subject, *offering: str) -> Iterator[tuple[Any, pd.DataFrame, str]]:
    """The policy class's own rules that have these attributes, each with new rows and a title."""
    found = [
        (rule, search.frame, f"The rule {str(rule)!r}")
        for search in searches(subject)
        for rule in search.some_rules
        if not isinstance(rule, UniformRule) and all(hasattr(rule, name) for name in offering)
    ]
    if not found:
        having = f" with {' and '.join(offering)}" if offering else ""
        raise Skip(f"It has no rules of its own{having}.")
    return iter(found)


def _require_decisions(rule: Rule, frame: pd.DataFrame, decisions: Any, who: str) -> None:
    if (row := first_difference(decide(rule, frame.copy()), decisions)) is not None:
        raise Fault(f"{who} decides the row {row_of(frame, row)} the other way.")
