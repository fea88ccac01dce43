"""Gather a run's tests into a `Result`."""

import functools
import importlib.metadata
import itertools
from typing import Any

import attrs
import numpy as np
from scipy import special

from nonnocere import options
from nonnocere.arrays import Bools
from nonnocere.assembly import refusal, sentences
from nonnocere.assembly.advice import advise
from nonnocere.assembly.candidates import candidates
from nonnocere.assembly.design_checks import design_checks
from nonnocere.assembly.diagnostics import diagnose
from nonnocere.assembly.estimates import Estimates
from nonnocere.data.encoded import Encoded
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.claims import CONTROL
from nonnocere.guarantee.testing import Run, Verdict
from nonnocere.learning.risk_estimate import deciding_risk, estimate_risk
from nonnocere.learning.rows import nominal_ratio
from nonnocere.results.certificate import Certificate
from nonnocere.results.design_check import DesignCheck
from nonnocere.results.result import Result
from nonnocere.rules import NOBODY
from nonnocere.study.study import Study, hash_of
from nonnocere.tables.codebook import codebook_for, informed

_WORST = (
    "The estimate of benefit counts an unknown outcome as the worst in every arm. Its interval "
    "allows for any values of the unknown outcomes."
)
_NEAREST = (
    "This is the nearest certificate of a run at τ = {:g}, in which no rule passed. Its limit "
    "comes from the test that failed, so it holds with the same confidence."
)


@functools.cache
def version() -> str:
    """The installed version of nonnocere."""
    return importlib.metadata.version("nonnocere")


def assemble(analysis: Analysis, run: Run, group: Study | None = None) -> Result:
    """The result of one run. If its claims are about one `group`, it tells of that alone."""
    checks = design_checks(analysis, run.gamma)
    result = _result(analysis, run, group, checks)
    if run.nearest is None:
        return result
    nearest = _result(analysis, run.nearest, group, checks)
    notes = (*nearest.certificate.notes, _NEAREST.format(run.tau))
    nearest = attrs.evolve(nearest, certificate=attrs.evolve(nearest.certificate, notes=notes))
    return attrs.evolve(result, nearest=nearest)


def _result(
    analysis: Analysis, run: Run, group: Study | None, checks: tuple[DesignCheck, ...]
) -> Result:
    study, chosen, effects = group or analysis.study, run.chosen, Estimates(analysis, run)
    size, rows = len(analysis.study), effects.rows
    own = slice(size) if group is None else np.flatnonzero(effects.scope[:size])
    propensity, ratio = (
        np.broadcast_to(v, size)[own] for v in (rows.propensity, nominal_ratio(rows))
    )
    treats = np.zeros(len(study), np.bool_) if chosen is None else chosen.given[own] > 0
    several, question = study.arm is not None, analysis.setup.question
    rule = attrs.evolve(NOBODY, arms=study.arms) if several and chosen is None else run.rule
    read = Encoded.of(study.covariates) if group else analysis.encoded
    certificate = _certificate(analysis, run, study, read, effects.scope)
    diagnostics = diagnose(study, read, propensity, ratio, rule, treats)
    advice = None if chosen or group or not run.tested else advise(analysis, run)
    if advice is not None:
        diagnostics["advice"] = attrs.asdict(advice)
    risks = {each: estimate_risk(deciding_risk(each), each.test, each.given) for each in run.tested}
    deciding = risks.get(chosen or next(iter(run.tested), None))  # type: ignore[arg-type]
    why = "" if chosen is None else effects.why_no_benefit(chosen)
    result = Result(
        certified=chosen is not None,
        policy=informed(rule, certificate.codebook),
        reason=refusal.reason(run, advice),
        certificate=certificate,
        candidates=candidates(effects, run, risks, not why),
        share_treated=0.0,
        benefit=0.0,
        risk_estimate=None,
        capped_rows=0 if deciding is None else deciding.capped,
        rows_without_overlap=int(np.count_nonzero((propensity == 0) | (propensity == 1))),
        diagnostics=diagnostics,
        checks=checks,
        uses_seed=analysis.split.seeded,
    )
    if chosen is None or deciding is None:
        return result
    baseline, known = analysis.decisions.baseline, not np.isnan(deciding.risk)
    if question.baseline is not None and not effects.why_no_benefit(chosen, baseline):
        interval = effects.benefit_interval(chosen, baseline)
        diagnostics["against_baseline"] = [effects.benefit(chosen, baseline), *interval]
    if why:
        diagnostics["no_benefit_estimate"] = why
    diagnostics |= _further_estimates(analysis, effects, chosen)
    units, z = question.scale().in_units, float(special.ndtri(1 - run.alpha / 2))
    low, high = sorted(map(units, deciding.interval(z)))
    return attrs.evolve(
        result,
        share_treated=effects.share(chosen),
        benefit=np.nan if why else effects.benefit(chosen),
        benefit_interval=None if why else effects.benefit_interval(chosen),
        risk_estimate=units(deciding.risk) if known else None,
        risk_interval=(low, high) if known else None,
    )


def _further_estimates(analysis: Analysis, effects: Estimates, chosen: Verdict) -> dict[str, Any]:
    """Each treatment's share and risk, the limited outcomes, and the mean cost."""
    study, question, given = analysis.study, analysis.setup.question, chosen.given
    found: dict[str, Any] = {}
    if study.arm is not None:
        found["arms"] = [
            {
                "arm": label,
                "share": effects.mean(given == arm),
                "risk": effects.risk(chosen, given == arm, "limited", arm),
            }
            for arm, label in enumerate(study.arms[1:], 1)
        ]
    if question.outcomes:
        found["side_effects"] = [
            {
                "name": name,
                "treated": effects.risk(chosen, given > 0, outcome, given),
                "as_controls": effects.risk(chosen, given > 0, outcome, CONTROL),
            }
            for name, outcome in question.outcomes.items()
        ]
    if question.costs:
        parts = [each for each in (effects.rows, effects.rows.patients) if each is not None]
        costs = np.zeros(len(given))
        for (arm, cost), rows in itertools.product(question.costs.items(), parts):
            own = rows.costs[cost] if isinstance(cost, str) else cost
            costs[rows.places] += own * (given[rows.places] == arm)
        found["mean_cost"] = effects.mean(costs)
    return found


def _certificate(
    analysis: Analysis, run: Run, study: Study, read: Encoded, scope: Bools
) -> Certificate:
    setup, parts, treated = analysis.setup, analysis.split, int(study.treatment.sum())
    learning = int(np.count_nonzero(scope[parts.learning.rows]))
    sizes = {
        "rows": len(study),
        "learning": learning,
        "calibration": len(study) - learning,
        "treated": treated,
        "controls": len(study) - treated,
        "population": 0 if study.population is None else len(study.population),
    }
    if free := len(parts.learning_rows.rows) - len(parts.learning.rows):
        sizes["free_controls"] = free
    if study.cluster is not None:
        sizes["clusters"] = len(np.unique(study.cluster))
    slots = {slot: getattr(setup, slot, setup.planner.method) for slot in setup.names}
    worst = study.unknown_loss is not None and study.missing_loss == "worst"
    question = setup.question
    return Certificate(
        claim=sentences.claim(analysis, run),
        assumptions=sentences.assumptions(analysis, run),
        tau=run.tau,
        alpha=run.alpha,
        gamma=run.gamma,
        guarantee=setup.bound.guarantee,
        components=dict(setup.names),
        options={slot: options.of(component) for slot, component in slots.items()},
        sizes=sizes,
        random_state=setup.random_state,
        data_hash=hash_of(study, read),
        covariates=dict(study.kinds),
        labels=dict(study.labels),
        notes=study.notes + (_WORST,) * worst,
        version=version(),
        codebook=codebook_for(study.covariates, study.written, run.rule),
        min_benefit=question.min_benefit,
        baseline=None if question.baseline is None else str(question.baseline),
        max_share=question.max_share,
        limits=dict(question.limits),
        excess_limits=dict(question.excess_limits),
        each_arm=question.each_arm,
        costs={question.arms[arm]: cost for arm, cost in question.costs.items()},
        max_cost=question.max_cost,
        arms=() if study.arm is None else study.arms,
        loss_range=study.loss_range,
        higher_is_better=study.higher_is_better,
        words=dict(setup.words),
        learned_from=setup.planner.outside and dict(setup.planner.outside.record),
        column_labels=dict(setup.labels),
        roles=dict(study.roles),
        role_columns={name: dict(entry) for name, entry in study.role_columns.items()},
    )
