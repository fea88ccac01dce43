"""`monitor`: from a result and the rows so far to a `Watch`."""

import numbers
import os
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from nonnocere.arguments import check_share
from nonnocere.assembly.labelling import is_about
from nonnocere.data import coding, columns
from nonnocere.data.frames import Frame
from nonnocere.engine import load_result
from nonnocere.errors import InputError
from nonnocere.monitoring import order, wording
from nonnocere.monitoring import patients as reading
from nonnocere.monitoring.drift import drift
from nonnocere.monitoring.outcomes import Finding, Limited, judge
from nonnocere.monitoring.watch import Watch
from nonnocere.results import saved_roles
from nonnocere.results.certificate import Certificate
from nonnocere.results.result import Result
from nonnocere.rules import arm_numbers, arms_of
from nonnocere.study.scale import Scale
from nonnocere.tables.codebook import informed

_OF_THE_LOSS = (
    *("loss", "loss_value", "loss_above", "loss_below", "loss_range", "higher_is_better"),
    *("time", "horizon", "competing", "censored"),
)
_LABELS = {
    "treatment": ("treated", "control", "choose_from"),
    "loss": ("loss_value", "loss_above", "loss_below", "loss_range", "competing", "censored"),
    "harm": ("harm_value",),
}
"""If these are given anew, the column need not be written as the study's was."""


def monitor(
    result: Result | str | os.PathLike[str],
    patients: Frame,
    tau: float | None = None,
    alpha: float | None = None,
    *,
    limits: Mapping[str, float] | None = None,
    all_treated: bool = False,
    **roles: Any,
) -> Watch:
    """Test the risk of the patients who were treated as a certified rule says.

    It needs no controls, and is valid however often it is run on a growing table.

    Args:
        result: A certified result, or the path of a saved one.
        patients: Every row so far, in order of treatment, under the study's column names. Leave an
            outcome missing while it is pending.
        tau: The limit on the risk, or on a numeric outcome's mean. Default: the result's.
        alpha: The chance, at most, of ever raising a false alarm. Default: the result's.
        limits: The limit on the risk of each side effect, by column. Default: the result's.
        all_treated: Every row was treated, so that no column says so.
        **roles: Arguments of `Study.from_frame` for the arm, the outcomes and `cluster`, in place
            of the saved ones. None removes one. `missing_loss="no"` says that nothing is pending.
    """
    result = result if isinstance(result, Result) else load_result(result)
    certificate, rule = result.certificate, informed(result.policy, {})
    if not result.certified:
        raise InputError("This result certified nothing and treats nobody: give one that did.")
    alpha = check_share("alpha", certificate.alpha if alpha is None else alpha)
    tau = certificate.tau if tau is None else tau
    limits = {**certificate.limits, **(limits or {})}
    asked = _roles(certificate, roles, all_treated, len(arms_of(rule)) > 2)
    limited = _limited(asked, tau, limits, certificate.roles)
    names = [asked.get("treatment"), asked.get("cluster")]
    names += [own.get(role) for own, _ in limited for role in ("loss", "time")]
    anew = {str(asked.get(role)) for role, labels in _LABELS.items() if roles.keys() & set(labels)}
    saved = {name: entry for name, entry in certificate.role_columns.items() if name not in anew}
    rows = reading.read(result, patients, [str(n) for n in names if n is not None], saved)

    advised = arm_numbers(rule, rows.covariates)
    given = np.ones_like(advised) if all_treated else reading.arms_given(rows, asked, arms_of(rule))
    treated = given > 0
    followed = treated & (given == advised)
    if "cluster" in asked:
        order.refuse_clusters(asked["cluster"], rows.column(asked["cluster"], followed))
    for name in getattr(rule, "columns", ()):
        if certificate.covariates[name] == "numeric":
            order.warn_if_sorted(name, columns.numbers(rows.covariate(name)))

    findings, outside = list[Finding](), list[Finding]()
    for own, outcome in limited:
        losses, name = reading.losses(rows, own, outcome.scale, treated)
        order.warn_if_sorted(str(own["loss"]), losses)
        if own is limited[0][0] and tau is not None and not roles.keys() & {*_OF_THE_LOSS, "harm"}:
            name = certificate.words.get("outcome", name)
        if label := (certificate.column_labels or {}).get(column := str(own["loss"])):
            name = label + name.removeprefix(column) if is_about(name, column) else name
        for found, whose in ((findings, followed[treated]), (outside, ~followed[treated])):
            theirs = attrs.evolve(outcome, name=name, losses=losses[whose])
            found.append(judge(theirs, alpha / len(limited)))
    table, unread = drift(result, rows.covariate, followed, None if treated.all() else advised > 0)
    index = rows.with_roles.index
    first = min((f.alarm_after for f in findings if f.alarm_after is not None), default=None)
    return Watch(
        alarm_at=None if first is None else index[followed][first - 1 : first].tolist()[0],
        alpha=alpha,
        counts={
            "rows": len(given),
            "monitored": int(followed.sum()),
            "against_rule": int((treated & ~followed).sum()),
            "withheld": int((~treated & (advised > 0)).sum()),
        },
        against_rule=index[treated & ~followed],
        drift=table,
        notes=(*rows.notes, *wording.notes(certificate, roles, tau, limits, unread)),
        result=result,
        findings=tuple(findings),
        outside=tuple(outside),
    )


def _roles(
    certificate: Certificate, given: Mapping[str, Any], all_treated: bool, several: bool
) -> dict[str, Any]:
    """The roles to read by, once nothing that the study relied on is lacking."""
    saved_roles.check_names(given)
    roles, labels = saved_roles.with_saved(certificate, given), certificate.labels
    if "side_effects" in given:
        raise InputError("A side effect is monitored if it has a limit: give limits (--limit).")
    if roles.get("missing_loss") not in (None, "no") or {"missing_loss", "loss_range"} <= set(
        roles
    ):
        raise InputError(
            f"missing_loss is {roles['missing_loss']!r}, but a missing outcome is pending. "
            "Leave it out, or give 'no' if every blank of a yes/no outcome is final and means no."
        )
    if all_treated:
        if several or given.keys() & {"treatment", *_LABELS["treatment"]}:
            raise InputError(
                "all_treated (--all-treated) is for a rule with one treatment, and a file with no "
                "column for it. Leave it out."
            )
        roles.pop("treatment", None)
    if "clusters" in certificate.sizes and "cluster" not in {*roles, *given}:
        order.refuse_clusters(labels.get("cluster"), None)
    needed = ["treatment"] * (not all_treated)
    outcomes = ["harm"] if "harm" in labels else ["time"] * ("time" in labels)
    needed += [role for role in outcomes if role not in given] + ["loss"] * ("harm" not in roles)
    if lacking := [role for role in needed if role not in roles]:
        had = "".join(f" The study had: {labels[role]}." for role in lacking[:1] if role in labels)
        raise InputError(
            f"This result does not hold the column for the {lacking[0]}. Name it with "
            f"{coding.flag(lacking[0])}.{had}"
        )
    if "harm" in roles and "harm" not in given and given.keys() & set(_OF_THE_LOSS):
        raise InputError(
            f"τ limits the harm, {roles['harm']!r}, so only that is read. Describe the harm, or "
            "give harm=None (--harm '') to monitor the main outcome."
        )
    return roles


def _limited(
    roles: Mapping[str, Any],
    tau: float | None,
    limits: Mapping[str, float],
    saved: Mapping[str, Any],
) -> list[tuple[dict[str, Any], Limited]]:
    """Each outcome that has a limit, with the roles that read it as a loss."""
    own = {"loss": {role: roles[role] for role in _OF_THE_LOSS if role in roles}}
    if "harm" in roles:
        own["harm"] = {"loss": roles["harm"], "loss_value": roles.get("harm_value")}
    named = {each.get(role): own[role] for each in (saved, roles) for role in own}
    asked = [] if tau is None else [("tau", own.get("harm", own["loss"]), tau)]
    for name, limit in limits.items():
        outcome = named.get(name) or own.get(name) or {"loss": name}
        asked.append((f"The limit on {name!r}", outcome, limit))
    found: list[tuple[dict[str, Any], float, Scale | None]] = []
    for name, outcome, limit in asked:
        scale = Scale.of(outcome.get("loss_range"), outcome.get("higher_is_better", False))
        if "loss_range" not in outcome:
            found.append((outcome, check_share(name, limit), None))
        elif isinstance(limit, numbers.Real) and scale.low < limit < scale.high:
            found.append((outcome, scale.to_loss(limit), scale))
        else:
            raise InputError(
                f"{name} is {limit!r}. Give a mean strictly inside the range, {scale}."
            )
    if not found:
        raise InputError("This result limits no outcome. Give tau (--tau) or limits (--limit).")
    shared = {"missing_loss": roles.get("missing_loss")}
    return [
        (own | shared, Limited(name=own["loss"], losses=np.empty(0), limit=limit, scale=units))
        for own, limit, units in found
    ]
