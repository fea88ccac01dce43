"""Gather an audit into a `Result`, and notice when the rule was learned from the same data."""

import warnings

import attrs

from nonnocere.assembly import refusal
from nonnocere.assembly.asking import learned_from
from nonnocere.assembly.result import assemble
from nonnocere.contracts.components import Rule
from nonnocere.contracts.setup import Setup
from nonnocere.data.study import Study
from nonnocere.errors import InputError, NonnocereWarning
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.audit import Audit
from nonnocere.guarantee.split import learning_share
from nonnocere.methods.forecast import best_plan
from nonnocere.methods.tight import Tight
from nonnocere.results.result import Result
from nonnocere.results.text import REUSED

_NOBODY_TREATED = (
    "The rule treats nobody in this study, so there is no risk to certify. Check its columns and "
    "their units. A result that certified nothing holds the rule that treats nobody."
)


def audit_result(
    study: Study, setup: Setup, rule: Rule | Result, tau: float, alpha: float, gamma: float
) -> Result:
    """Audit a rule, or the rule of an earlier result."""
    if setup.bound.guarantee == "average":
        raise InputError(
            f"An audit gives confidence bounds, which the bound {setup.names['bound']!r} does "
            "not. Choose a high-probability bound, such as 'auto'."
        )
    share = min(learning_share(study, setup), 1 / 3)  # no rule is searched for
    if setup.names["nuisance"] == "known" and not setup.fits_odds and study.cluster is None:
        share /= 2  # nothing is fitted, and a cap needs fewer rows
    analysis = Analysis(
        study, attrs.evolve(setup, method=Tight(learning_share=share)), restricts=False
    )
    reused = isinstance(rule, Result) and learned_from(rule, analysis.study)
    if reused:
        warnings.warn(REUSED, NonnocereWarning, stacklevel=4)
    audit = Audit(analysis, rule.policy if isinstance(rule, Result) else rule, alpha, best_plan)
    run, breakdown = audit.run(tau, gamma)
    result = assemble(analysis, run)
    candidates = result.candidates.assign(chain="fixed")
    old = result.certificate
    reason = "" if result.certified else _NOBODY_TREATED
    if audit.treats_anyone and not result.certified:
        reason = f"The rule failed: {refusal.failure(run, run.tested[0], setup)} {refusal.CAUTION}"
    every_row = {"learning": 0, "calibration": old.sizes["rows"]}
    certificate = attrs.evolve(
        old,
        claim=old.claim if result.certified else refusal.audit_refusal(run),
        assumptions=(*old.assumptions, "The rule was fixed without looking at these rows."),
        components={k: v for k, v in old.components.items() if k != "policy"} | {"method": "audit"},
        options={k: v for k, v in old.options.items() if k != "policy"} | {"method": {}},
        sizes=old.sizes | (every_row if audit.uses_every_row else {}),
        notes=old.notes + (REUSED,) * reused,
    )
    return attrs.evolve(
        result,
        certificate=certificate,
        candidates=candidates,
        reason=reason,
        risk_bound=audit.risk_bound(tau, gamma),
        breakdown_gamma=breakdown,
    )
