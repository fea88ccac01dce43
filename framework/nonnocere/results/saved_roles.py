"""The roles that a result kept of its study's columns, applied to other rows."""

import inspect
import warnings
from collections.abc import Collection, Mapping
from typing import Any

from nonnocere.errors import InputError, NonnocereWarning, listing, suggestion
from nonnocere.results.certificate import Certificate
from nonnocere.rules import EVERYONE, NOBODY, Assigned
from nonnocere.study import recorded
from nonnocere.study.study import Study

_OF_ONE_STUDY = ("design", "propensity", "selection_weight", "sample_weight", "adjust_for")
"""How the study's own rows were gathered, which says nothing of any others."""
_RIVALS = {
    "treated": ("control", "choose_from"),
    "choose_from": ("treated",),
    "loss_value": ("loss_above", "loss_below", "loss_range", "higher_is_better"),
    "loss_above": ("loss_value", "loss_below", "loss_range", "higher_is_better"),
    "loss_below": ("loss_value", "loss_above", "loss_range", "higher_is_better"),
    "loss_range": ("loss_value", "loss_above", "loss_below"),
}
"""The saved arguments that each given one displaces."""
_OF_BOTH_ARMS = ("excess_limits", "costs", "max_cost", "min_benefit", "max_share")
"""The settings whose claims are about untreated patients too."""
_NEEDING = {"time": ("horizon", "competing", "censored"), "harm": ("harm_value",)}


def check_names(given: Collection[str]) -> None:
    """Refuse an argument that does not describe the arm, an outcome or the clusters."""
    unfit = (*_OF_ONE_STUDY, *recorded.NO_ROLES)
    names = [name for name in inspect.signature(Study.from_frame).parameters if name not in unfit]
    for name in given:
        if name not in names:
            raise InputError(f"{name!r} is not an argument here. {suggestion(name, names)}")


def with_saved(certificate: Certificate, given: Mapping[str, Any]) -> dict[str, Any]:
    """Arguments of `Study.from_frame`: those given, and the saved ones that they leave standing.

    None or "" removes a role. What the study did about its unknown outcomes is not carried over.
    """
    gone = {*_OF_ONE_STUDY, "missing_loss"}
    for name, value in given.items():
        gone.update((_NEEDING if _removes(value) else _RIVALS).get(name, ()))
    saved = {name: value for name, value in certificate.roles.items() if name not in gone}
    return {name: value for name, value in {**saved, **given}.items() if not _removes(value)}


def for_audit(
    certificate: Certificate, given: Mapping[str, Any], names: Collection[str]
) -> dict[str, Any]:
    """The same for a new study with these columns, of which only the old study's are modelled."""
    roles = with_saved(certificate, given)
    if not {"treatment", "loss"} <= roles.keys():
        raise InputError(
            "This result does not hold the roles of its columns. Name them with --treatment and "
            "--loss, or in Python build a Study with Study.from_frame."
        )
    if "covariates" in roles or "adjust_for" in roles:
        return roles
    kept = {"covariates": certificate.covariates, "adjust_for": certificate.roles.get("adjust_for")}
    for role, old in kept.items():
        listed = [old] if isinstance(old, str) else old or ()
        if present := [name for name in listed if name in names]:
            roles[role] = present
    return roles


def with_saved_limits(
    certificate: Certificate, given: Mapping[str, Any], has_controls: bool
) -> dict[str, Any]:
    """The settings of an audit: those given, and a result's further limits where none is.

    A result with no τ also lends its benefit and its share, which may be all that it claimed.
    """
    names = ["limits", "excess_limits", "each_arm", "costs", "max_cost"]
    names += ["min_benefit", "max_share"] if certificate.tau is None else []
    saved = {name: getattr(certificate, name) for name in names if given.get(name) is None}
    saved = {
        n: value for n, value in saved.items() if value not in (None, {}) and value is not False
    }
    if not has_controls and (lost := [name for name in _OF_BOTH_ARMS if name in saved]):
        warnings.warn(
            f"Treated rows alone cannot test the result's {listing(lost)}, so the audit's claim "
            "leaves that out. Add the untreated patients' rows to test it.",
            NonnocereWarning,
            stacklevel=4,
        )
        saved = {name: value for name, value in saved.items() if name not in lost}
    if "min_benefit" in saved and certificate.baseline and given.get("baseline") is None:
        if (baseline := named_baseline(certificate)) is None:
            raise InputError(
                "This result's benefit is against another rule, which it does not hold. Give that "
                "rule as baseline (--baseline)."
            )
        saved["baseline"] = baseline
    return {**given, **saved}


def named_baseline(certificate: Certificate) -> str | None:
    """What to give as `baseline` for the result's own, if that gives one arm to all."""
    named = {str(EVERYONE): "everyone", str(NOBODY): "nobody"}
    for number, arm in enumerate(certificate.arms[1:], 1):
        named[str(Assigned(EVERYONE, number, certificate.arms))] = arm
    return named.get(certificate.baseline or "")


def _removes(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value)
