"""Gather an audit into a `Result`, and notice when the rule was learned from the same data."""

import warnings

import attrs

from nonnocere.assembly import refusal
from nonnocere.assembly.asking import learned_from
from nonnocere.assembly.result import assemble
from nonnocere.contracts.components import Rule
from nonnocere.errors import NonnocereWarning
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.audit import Audit
from nonnocere.guarantee.setup import Setup
from nonnocere.guarantee.split import split
from nonnocere.results.result import Result
from nonnocere.results.text import REUSED
from nonnocere.study.study import Study

_NOBODY_TREATED = (
    "The rule treats nobody in this study, so there is no risk to certify. Check its columns and "
    "their units. A result that certified nothing holds the rule that treats nobody."
)


def audit_result(
    study: Study, setup: Setup, rule: Rule | Result, tau: float, alpha: float, gamma: float
) -> Result:
    """Audit a rule, or the rule of an earlier result."""
    # No rule is searched for. If nothing is fitted either, a cap needs fewer rows still.
    share = min(setup.planner.learning_share(*study.covariates.shape, setup.fits_odds), 1 / 3)
    if study.propensity is not None and not setup.fits_odds and study.cluster is None:
        share /= 2
    parts = split(study, share, setup.random_state)
    analysis = Analysis(study, setup, restricts=False, parts=parts)
    reused = isinstance(rule, Result) and learned_from(rule, analysis.study)
    if reused:
        warnings.warn(REUSED, NonnocereWarning, stacklevel=4)
    audit = Audit(analysis, rule.policy if isinstance(rule, Result) else rule, alpha)
    run, breakdown = audit.run(tau, gamma)
    result = assemble(analysis, run)
    candidates = result.candidates.assign(chain="fixed")
    old = result.certificate
    reason = "" if result.certified else _NOBODY_TREATED
    if run.tested[0].given.any() and not result.certified:
        reason = f"The rule failed: {refusal.failure(run, run.tested[0])} {refusal.CAUTION}"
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
