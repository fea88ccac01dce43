"""Read a rule that the user brings, and notice when it was learned from the same rows."""

import numbers
import os
import warnings
from typing import Any

from nonnocere.assembly.diagnostics import count_steps
from nonnocere.contracts.components import Rule
from nonnocere.data import columns
from nonnocere.errors import InputError, NonnocereWarning, listing
from nonnocere.registry import Registry
from nonnocere.results.result import Result
from nonnocere.results.text import REUSED
from nonnocere.rules import EVERYONE, NOBODY, Assigned
from nonnocere.study.study import Study


def given_rule(given: Any, registry: Registry) -> Rule | Result:
    """A rule, a result, "everyone", "nobody", or the result that is saved at a path."""
    if not isinstance(given, str | os.PathLike):
        found: Rule | Result = given
        return found
    from nonnocere.results.saving import load_result

    named = {"everyone": EVERYONE, "nobody": NOBODY}
    return (
        named[given] if isinstance(given, str) and given in named else load_result(given, registry)
    )


def baseline_rule(given: Any, study: Study, registry: Registry) -> Rule | None:
    """What a benefit is measured against: any `given_rule`, or one arm for all by its label."""
    label = columns.level_name(given) if isinstance(given, str | numbers.Real) else None
    if label in study.arms and label not in ("everyone", "nobody"):
        arm = study.arms.index(label)
        one_arm = EVERYONE if study.arm is None else Assigned(EVERYONE, arm or 1, study.arms)
        return one_arm if arm else NOBODY
    if study.arm is not None and label == "everyone":
        raise InputError(
            "With several treatments, name the baseline's arm in place of 'everyone': one of "
            f"{listing(study.arms)}."
        )
    rule = None if given is None else given_rule(given, registry)
    if not isinstance(rule, Result):
        return rule
    if rule.certified and learned_from(rule, study):
        warnings.warn(
            "The baseline seems to have been learned from these same rows, so the claim of benefit "
            "does not hold. Use a baseline that was fixed without this study.",
            NonnocereWarning,
            stacklevel=6,
        )
    return rule.policy


def learned_from(earlier: Result, study: Study) -> bool:
    """Equal counts at every step give the same rows away, even reordered or with fewer columns."""
    if earlier.certificate.components["method"] == "audit":
        return REUSED in earlier.certificate.notes and _same_rows(earlier, study)
    return _same_rows(earlier, study)


def _same_rows(earlier: Result, study: Study) -> bool:
    treats = earlier.policy.predict(study.covariates)
    return earlier.certificate.data_hash == study.data_hash or (
        count_steps(study, earlier.policy, treats) == earlier.diagnostics.get("steps")
    )
