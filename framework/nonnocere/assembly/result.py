"""Gather a run's tests into a `Result`."""

import collections
import functools
import importlib.metadata
import itertools
from typing import Any

import numpy as np
import pandas as pd

from nonnocere import options
from nonnocere.arrays import Floats
from nonnocere.assembly import sentences
from nonnocere.assembly.design_checks import design_checks
from nonnocere.assembly.diagnostics import diagnose
from nonnocere.data.codebook import codebook_for, informed
from nonnocere.guarantee.analysis import Analysis, Run
from nonnocere.guarantee.chains import Outcome
from nonnocere.guarantee.evidence import Decisions, Test
from nonnocere.methods import benefit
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


def assemble(analysis: Analysis, run: Run, tested: Analysis | None = None) -> Result:
    """The result of one run. If it is retold for a subgroup, `tested` is the analysis that ran."""
    study, chosen, effects = analysis.study, run.chosen, _Effects(analysis, run)
    deciding, rows = chosen or next(iter(run.tested), None), effects.rows
    treats = np.zeros(len(study), np.bool_) if chosen is None else chosen.decisions.study
    share, gain = (0.0, 0.0) if chosen is None else effects.of(chosen.decisions)
    risk = np.nan if chosen is None else chosen.worst_case_risk
    certificate = _certificate(analysis, run)
    return Result(
        certified=chosen is not None,
        policy=informed(run.rule, certificate.codebook),
        reason=sentences.reason(run),
        certificate=certificate,
        candidates=_candidates(effects, run),
        share_treated=share,
        benefit=gain,
        risk_estimate=None if np.isnan(risk) else float(risk),
        capped_rows=0 if deciding is None else deciding.capped_rows,
        rows_without_overlap=int(np.count_nonzero((rows.propensity == 0) | (rows.propensity == 1))),
        diagnostics=diagnose(study, rows, run.rule, treats),
        checks=design_checks(tested or analysis, run.design),
    )


def _certificate(analysis: Analysis, run: Run) -> Certificate:
    study, setup = analysis.study, analysis.setup
    treated = int(study.treatment.sum())
    return Certificate(
        claim=sentences.claim(study, run, setup.bound.guarantee),
        assumptions=sentences.assumptions(study, run, analysis.nominal, setup.bound.guarantee),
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
            **({} if study.cluster is None else {"clusters": len(np.unique(study.cluster))}),
        },
        random_state=setup.random_state,
        data_hash=study.data_hash,
        covariates=dict(study.kinds),
        labels=dict(study.labels),
        notes=study.notes,
        version=version(),
        codebook=codebook_for(study, run.rule),
    )


class _Effects:
    """Estimates of what any rule does, with no allowance for hidden bias."""

    def __init__(self, analysis: Analysis, run: Run) -> None:
        self._analysis, self._review = analysis, analysis.review(run)
        self.rows = self._review.rows

    @functools.cached_property
    def _row_benefit(self) -> Floats:
        expected = getattr(self._analysis.setup.method, "expected_risks", benefit.modelled_risks)
        return benefit.doubly_robust(self.rows, *expected(self._review))

    def of(self, decisions: Decisions) -> tuple[float, float]:
        """The share of patients that a rule treats, and its estimated benefit."""
        treats = decisions.study
        if len(decisions.population):
            share = decisions.population.mean()
        elif isinstance(self._analysis.nominal.ratio, float):
            share = np.count_nonzero(treats) / len(treats)
        else:
            share = self.rows.patient_share @ treats / len(treats)
        return float(share), float(self._row_benefit @ treats / len(treats))


def _candidates(effects: _Effects, run: Run) -> pd.DataFrame:
    chains = sorted(zip(run.orders, run.outcomes, strict=True), key=lambda pair: not pair[0].fixed)
    lines, counts = [], collections.Counter[str]()
    for order, outcomes in chains:
        kind = "fixed" if order.fixed else "learned"
        counts[kind] += 1
        name = kind if counts[kind] == 1 else f"{kind} {counts[kind]}"
        for test, outcome in itertools.zip_longest(order.tests, outcomes):
            found = {} if outcome is None else _tested(effects, outcome, outcome is run.chosen)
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
        "centre": np.nan if test.row_centres else test.centre,
        "cap": test.cap,
    }


def _tested(effects: _Effects, outcome: Outcome, chosen: bool) -> dict[str, Any]:
    share, gain = effects.of(outcome.decisions)
    return {
        "verdict": "passed" if outcome.passed else "failed",
        "chosen": chosen,
        "share_treated": share,
        "benefit": gain,
        "worst_case_risk": outcome.worst_case_risk,
        "alpha": outcome.alpha,
        "rows": outcome.rows,
        "capped_rows": outcome.capped_rows,
    }
