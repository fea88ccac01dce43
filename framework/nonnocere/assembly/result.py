"""Gather a run's tests into a `Result`."""

import functools
import importlib.metadata
from typing import Any

import numpy as np
import pandas as pd

from nonnocere import options
from nonnocere.assembly import sentences
from nonnocere.assembly.diagnostics import diagnose
from nonnocere.data.codebook import codebook_for, informed
from nonnocere.guarantee.analysis import Analysis, Run
from nonnocere.guarantee.chains import Outcome
from nonnocere.guarantee.evidence import Decisions, Plan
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
}


@functools.cache
def version() -> str:
    """The installed version of nonnocere."""
    return importlib.metadata.version("nonnocere")


def assemble(analysis: Analysis, run: Run) -> Result:
    """The result of one run."""
    study, chosen, rows = analysis.study, run.chosen, analysis.in_order
    deciding = chosen or next(iter([*run.tested, *run.fixed]), None)
    treats = np.zeros(len(study), np.bool_) if chosen is None else chosen.decisions.study
    share, benefit = (0.0, 0.0) if chosen is None else _effect(analysis, chosen.decisions)
    risk = np.nan if chosen is None else chosen.worst_case_risk
    certificate = _certificate(analysis, run)
    return Result(
        certified=chosen is not None,
        policy=informed(run.rule, certificate.codebook),
        reason=sentences.reason(run),
        certificate=certificate,
        candidates=_candidates(analysis, run),
        share_treated=share,
        benefit=benefit,
        risk_estimate=None if np.isnan(risk) else float(risk),
        capped_rows=0 if deciding is None else deciding.capped_rows,
        rows_without_overlap=int(np.count_nonzero((rows.propensity == 0) | (rows.propensity == 1))),
        diagnostics=diagnose(study, rows, run.rule, treats),
    )


def _certificate(analysis: Analysis, run: Run) -> Certificate:
    study, setup = analysis.study, analysis.setup
    treated = int(study.treatment.sum())
    return Certificate(
        claim=sentences.claim(study, run, setup.bound.guarantee),
        assumptions=sentences.assumptions(run.design, analysis.nominal),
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
        },
        random_state=analysis.random_state,
        data_hash=study.data_hash,
        covariates=dict(study.kinds),
        labels=dict(study.labels),
        notes=study.notes,
        version=version(),
        codebook=codebook_for(study, run.rule),
    )


def _effect(analysis: Analysis, decisions: Decisions) -> tuple[float, float]:
    """The share of patients that a rule treats, and its estimated benefit."""
    treats = decisions.study
    if len(decisions.population):
        share = decisions.population.mean()
    elif isinstance(analysis.nominal.ratio, float):
        share = np.count_nonzero(treats) / len(treats)
    else:
        share = analysis.in_order.patient_share @ treats / len(treats)
    return float(share), float(analysis.row_benefit @ treats / len(treats))


def _candidates(analysis: Analysis, run: Run) -> pd.DataFrame:
    lines = [
        _planned(outcome.plan, chain) | _tested(analysis, outcome, outcome is run.chosen)
        for chain, outcomes in (("fixed", run.fixed), ("learned", run.tested))
        for outcome in outcomes
    ] + [_planned(plan, "learned") for plan in run.untested]
    return pd.DataFrame(
        {
            name: np.array([line.get(name, np.nan) for line in lines], dtype)
            for name, dtype in CANDIDATE_COLUMNS.items()
        }
    )


def _planned(plan: Plan, chain: str) -> dict[str, Any]:
    return {
        "rule": str(plan.rule),
        "verdict": "not tested",
        "chosen": False,
        "chain": chain,
        "share_treated": np.count_nonzero(plan.learned) / len(plan.learned),
        "predicted_z": plan.predicted_z,
        "centre": plan.centre,
        "cap": plan.cap,
    }


def _tested(analysis: Analysis, outcome: Outcome, chosen: bool) -> dict[str, Any]:
    share, benefit = _effect(analysis, outcome.decisions)
    return {
        "verdict": "passed" if outcome.passed else "failed",
        "chosen": chosen,
        "share_treated": share,
        "benefit": benefit,
        "worst_case_risk": outcome.worst_case_risk,
        "alpha": outcome.alpha,
        "rows": outcome.rows,
        "capped_rows": outcome.capped_rows,
    }
