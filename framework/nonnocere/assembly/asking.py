"""Check the claims that are asked for beside the risk, and any rule that the user brings."""

import numbers
import os
import warnings
from typing import Any

import attrs

from nonnocere.arguments import check_share
from nonnocere.assembly.diagnostics import count_steps
from nonnocere.contracts.components import Rule
from nonnocere.errors import InputError, NonnocereWarning
from nonnocere.guarantee.setup import Setup
from nonnocere.registry import Registry
from nonnocere.results.result import Result
from nonnocere.results.text import REUSED
from nonnocere.rules import EVERYONE, NOBODY
from nonnocere.study.study import Study


def with_claims(
    setup: Setup, study: Study, registry: Registry, min_benefit: Any, baseline: Any, max_share: Any
) -> Setup:
    """The setup with these claims."""
    if baseline is not None and min_benefit is None:
        raise InputError(
            "A baseline is what a benefit is certified against. Give min_benefit (--min-benefit) "
            "too, such as 0."
        )
    if max_share is not None:
        setup = attrs.evolve(setup, max_share=check_share("max_share", max_share))
    if min_benefit is None:
        return setup
    if isinstance(min_benefit, bool) or not (
        isinstance(min_benefit, numbers.Real) and -1 < float(min_benefit) < 1
    ):
        raise InputError(
            f"min_benefit is {min_benefit!r} but must lie between -1 and 1. Write 2 points as 0.02."
        )
    return attrs.evolve(
        setup, min_benefit=float(min_benefit), baseline=_baseline(baseline, study, registry)
    )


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


def _baseline(given: Any, study: Study, registry: Registry) -> Rule | None:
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
