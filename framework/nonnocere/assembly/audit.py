"""Gather an audit into a `Result`, and notice when the rule was learned from the same data."""

import math
import warnings

import attrs
import numpy as np
from scipy import special

from nonnocere.assembly import refusal
from nonnocere.assembly.asking import learned_from
from nonnocere.assembly.audited_rows import ALL_TREATED, check_without_controls
from nonnocere.assembly.result import assemble
from nonnocere.contracts.components import Rule
from nonnocere.errors import NonnocereWarning
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.audit import Audit
from nonnocere.guarantee.setup import Setup
from nonnocere.guarantee.split import split
from nonnocere.guarantee.testing import Run
from nonnocere.results.result import Result
from nonnocere.results.text import REUSED, percent
from nonnocere.study.study import Study

_NOBODY_TREATED = (
    "The rule treats nobody in this study, so there is no risk to certify. Check its columns and "
    "their units. A result that certified nothing holds the rule that treats nobody."
)
_OF_BOTH_ARMS = ("overlap", "allocation")


def audit_result(
    study: Study, setup: Setup, rule: Rule | Result, tau: float | None, alpha: float, gamma: float
) -> Result:
    """Audit a rule, or the rule of an earlier result."""
    if all_treated := study.treatment.all():
        check_without_controls(study, setup)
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
        failure = refusal.failure(run, run.tested[0])
        reason = f"{_breach(study, run)}The rule failed: {failure} {refusal.CAUTION}"
    every_row = {"learning": 0, "calibration": old.sizes["rows"]}
    assumed = (ALL_TREATED, *old.assumptions[1:]) if all_treated else old.assumptions
    certificate = attrs.evolve(
        old,
        claim=old.claim if result.certified else refusal.audit_refusal(run),
        assumptions=(*assumed, "The rule was fixed without looking at these rows."),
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
        checks=tuple(c for c in result.checks if not (all_treated and c.name in _OF_BOTH_ARMS)),
        rows_without_overlap=0 if all_treated else result.rows_without_overlap,
        risk_bound=audit.risk_bound(tau, gamma),
        breakdown_gamma=breakdown,
    )


def _breach(study: Study, run: Run) -> str:
    """A sentence if the treated rows are a plain sample whose Clopper-Pearson limit is above τ."""
    (verdict,) = run.tested
    plain = run.gamma == 1 and verdict.evidence[0].shows_outcomes and not any(study.dropped)
    bad = study.loss if study.harm is None else study.harm
    bad = bad[study.treatment & (verdict.given[: len(study)] > 0)]
    whole = study.arm is None and study.unknown_harm is None and run.tau is not None
    if not (plain and whole and bad.dtype == np.bool_ and bad.any()):
        return ""
    least = float(special.betaincinv(bad.sum(), (~bad).sum() + 1, run.alpha))
    if least <= verdict.evidence[0].claim.limit:
        return ""
    return (
        f"This is a breach, and not a lack of data: with {percent(1 - run.alpha)} confidence the "
        f"risk is at least {math.floor(1000 * least) / 10:g}%. "
    )
