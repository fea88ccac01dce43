"""Gather a run's tests into a `Result`."""

import collections
import functools
import importlib.metadata
import itertools
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere import options
from nonnocere.assembly import refusal, sentences
from nonnocere.assembly.advice import advise
from nonnocere.assembly.design_checks import design_checks
from nonnocere.assembly.diagnostics import diagnose
from nonnocere.assembly.estimates import Estimates, risk_interval, risk_limit
from nonnocere.data.codebook import codebook_for, informed
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.chains import Outcome, Run
from nonnocere.guarantee.evidence import Test
from nonnocere.results.certificate import Certificate
from nonnocere.results.result import Result

CANDIDATE_COLUMNS = {
    "rule": object,
    "verdict": object,
    "chosen": bool,
    "chain": object,
    "share_treated": float,
    "benefit": float,
    "worst_case_risk": float,
    "predicted_z": float,
    "centre": float,
    "cap": float,
    "alpha": float,
    "rows": float,
    "capped_rows": float,
    "risk_limit": float,
    "failed_claim": object,
}
_WORST = (
    "The estimate of benefit counts an unknown loss as a loss in both arms. Its interval allows "
    "for any values of the unknown losses."
)


@functools.cache
def version() -> str:
    """The installed version of nonnocere."""
    return importlib.metadata.version("nonnocere")


def assemble(analysis: Analysis, run: Run, tested: Analysis | None = None) -> Result:
    """The result of one run. If it is retold for a subgroup, `tested` is the analysis that ran."""
    study, chosen, effects = analysis.study, run.chosen, Estimates(analysis, run)
    deciding, rows = chosen or next(iter(run.tested), None), effects.rows
    treats = np.zeros(len(study), np.bool_) if chosen is None else chosen.decisions.study
    certificate, diagnostics = _certificate(analysis, run), diagnose(study, rows, run.rule, treats)
    advice = None if chosen or tested or not run.tested else advise(analysis, run)
    if advice is not None:
        diagnostics["advice"] = attrs.asdict(advice)
    result = Result(
        certified=chosen is not None,
        policy=informed(run.rule, certificate.codebook),
        reason=refusal.reason(run, analysis.setup, advice),
        certificate=certificate,
        candidates=_candidates(effects, run),
        share_treated=0.0,
        benefit=0.0,
        risk_estimate=None,
        capped_rows=0 if deciding is None else deciding.capped_rows,
        rows_without_overlap=int(np.count_nonzero((rows.propensity == 0) | (rows.propensity == 1))),
        diagnostics=diagnostics,
        checks=design_checks(tested or analysis, run.design),
    )
    if chosen is None:
        return result
    if analysis.setup.baseline is not None:
        diagnostics["against_baseline"] = [
            effects.benefit(chosen, analysis.baseline.study),
            *effects.benefit_interval(chosen, analysis.baseline.study),
        ]
    known = not np.isnan(chosen.worst_case_risk)
    return attrs.evolve(
        result,
        share_treated=effects.share(chosen),
        benefit=effects.benefit(chosen),
        benefit_interval=effects.benefit_interval(chosen),
        risk_estimate=chosen.worst_case_risk if known else None,
        risk_interval=risk_interval(chosen, run.alpha / 2) if known else None,
    )


def _certificate(analysis: Analysis, run: Run) -> Certificate:
    study, setup = analysis.study, analysis.setup
    treated = int(study.treatment.sum())
    return Certificate(
        claim=sentences.claim(study, run, setup),
        assumptions=sentences.assumptions(study, run, analysis.nominal, setup),
        tau=run.tau,
        alpha=run.alpha,
        gamma=run.design.gamma,
        guarantee=setup.bound.guarantee,
        components=dict(setup.names),
        options={slot: options.of(getattr(setup, slot)) for slot in setup.names},
        sizes={
            "rows": len(study),
            "learning": len(analysis.split.learning.rows),
            "calibration": len(analysis.split.calibration.rows),
            "treated": treated,
            "controls": len(study) - treated,
            "population": 0 if study.population is None else len(study.population),
            **(
                {"free_controls": free}
                if (free := len(analysis.taught.rows) - len(analysis.split.learning.rows))
                else {}
            ),
            **({} if study.cluster is None else {"clusters": len(np.unique(study.cluster))}),
        },
        random_state=setup.random_state,
        data_hash=study.data_hash,
        covariates=dict(study.kinds),
        labels=dict(study.labels),
        notes=study.notes
        + (_WORST,) * (study.unknown_loss is not None and analysis.nominal.recorded is None),
        version=version(),
        codebook=codebook_for(study, run.rule),
        min_benefit=setup.min_benefit,
        baseline=None if setup.baseline is None else str(setup.baseline),
        max_share=setup.max_share,
        words=dict(setup.words),
    )


def _candidates(effects: Estimates, run: Run) -> pd.DataFrame:
    chains = sorted(zip(run.orders, run.outcomes, strict=True), key=lambda pair: not pair[0].fixed)
    lines, counts = [], collections.Counter[str]()
    for order, outcomes in chains:
        kind = "fixed" if order.fixed else "learned"
        counts[kind] += 1
        name = kind if counts[kind] == 1 else f"{kind} {counts[kind]}"
        for test, outcome in itertools.zip_longest(order.tests, outcomes):
            found = {} if outcome is None else _tested(effects, outcome, run)
            lines.append(_planned(test, name) | found)
    return pd.DataFrame(
        {
            name: np.array([line.get(name, np.nan) for line in lines], dtype)
            for name, dtype in CANDIDATE_COLUMNS.items()
        }
    )


def _planned(test: Test, chain: str) -> dict[str, Any]:
    return {
        "rule": str(test.rule),
        "verdict": "not tested",
        "chosen": False,
        "chain": chain,
        "share_treated": np.count_nonzero(test.learned) / len(test.learned),
        "predicted_z": test.predicted_z,
        "centre": test.centre,
        "cap": test.cap,
    }


def _tested(effects: Estimates, outcome: Outcome, run: Run) -> dict[str, Any]:
    return {
        "verdict": "passed" if outcome.passed else "failed",
        "chosen": outcome is run.chosen,
        "share_treated": effects.share(outcome),
        "benefit": effects.benefit(outcome),
        "worst_case_risk": outcome.worst_case_risk,
        "risk_limit": risk_limit(outcome, run.tau),
        "failed_claim": outcome.failed or np.nan,
        "alpha": outcome.alpha,
        "rows": outcome.rows,
        "capped_rows": outcome.capped_rows,
    }
