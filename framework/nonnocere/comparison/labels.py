"""What is compared: settings of `certify`, or a function, each as a way to learn a rule."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import attrs

from nonnocere.arguments import check_gamma
from nonnocere.comparison.case import Case
from nonnocere.contracts.components import Rule
from nonnocere.engine import certify
from nonnocere.errors import InputError, suggestion
from nonnocere.hooks import HOOKS
from nonnocere.registry import Registry
from nonnocere.results.result import Result
from nonnocere.study.study import Study

Learner = Callable[[Study, Case, int], Rule | Result]
"""Learns a rule from one repeat's study, given its case and its seed."""
Label = Mapping[str, Any] | Learner

_SHARED = {
    "study": "Give it in a Case",
    "tau": "Give it in a Case",
    "alpha": "Give it to compare",
    "random_state": "Give it to compare",
}


def learners(
    labels: Mapping[str, Label], case: Case, alpha: float, registry: Registry
) -> dict[str, Learner]:
    """Each label's way to learn on this case. Names are looked up here, and not by the workers."""
    if not isinstance(labels, Mapping) or not labels:
        raise InputError(
            f"The labels are {labels!r:.80}. Give a dict from each label to its settings, such as "
            "{'betting': {'bound': 'betting'}}."
        )
    found: dict[str, Learner] = {}
    for label, given in labels.items():
        if not isinstance(label, str):
            raise InputError(f"The label {label!r:.80} is not text. Put it in quotes.")
        if isinstance(given, Mapping):
            settings = {"gamma": case.gamma, **case.settings, **given}
            found[label] = _Certifier(alpha, _built(label, settings, registry))
        elif callable(given) and not inspect.isclass(given):
            found[label] = given
        else:
            raise InputError(
                f"The label {label!r} stands for {given!r:.80}. Give a dict of settings, such as "
                "{'bound': 'betting'}, or a function of (study, case, seed) that returns a rule."
            )
    return found


@attrs.frozen(eq=False)
class _Certifier:
    alpha: float
    settings: dict[str, Any]

    def __call__(self, study: Study, case: Case, seed: int) -> Result:
        return certify(study, case.tau, self.alpha, random_state=seed, **self.settings)


def _built(label: str, settings: dict[str, Any], registry: Registry) -> dict[str, Any]:
    known = [name for name in inspect.signature(certify).parameters if name not in _SHARED]
    built = {}
    for name, value in settings.items():
        if name in _SHARED:
            raise InputError(f"{label!r} sets {name}, which all labels share. {_SHARED[name]}.")
        if name not in known:
            raise InputError(
                f"{label!r} sets {name!r}, which certify does not take. {suggestion(name, known)}"
            )
        is_component = name in HOOKS and value is not None
        built[name] = registry.resolve(name, value)[1] if is_component else value
    check_gamma(built["gamma"])
    if built.get("bound") is None and hasattr(built.get("method"), "default_bound"):
        built["bound"] = registry.resolve("bound", built["method"].default_bound)[1]
    return built
