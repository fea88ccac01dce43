"""The table of every rule that was planned, with its verdict and estimates."""

import collections
import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nonnocere.assembly.estimates import Estimates
from nonnocere.guarantee.planning import Test
from nonnocere.guarantee.testing import Run, Verdict
from nonnocere.learning.risk_estimate import RiskEstimate

_COLUMNS = {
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
_BLANK = dict.fromkeys(_COLUMNS, np.nan) | {"verdict": "not tested", "chosen": False}


def candidates(
    effects: Estimates, run: Run, risks: Mapping[Verdict, RiskEstimate], with_benefit: bool
) -> pd.DataFrame:
    """A line for each rule in test order, with the fixed chains first."""
    chains = sorted(zip(run.orders, run.verdicts, strict=True), key=lambda pair: not pair[0].fixed)
    lines, counts, lesson = [], collections.Counter[str](), run.lesson
    tests = dict.fromkeys(test for order in run.orders for test in order.tests)
    planned = {test: _planned(test, lesson.scores[0].claim.limit) for test in tests}
    rows = len(lesson.allowed) or np.nan
    for order, verdicts in chains:
        kind, opening, kept = "fixed" if order.fixed else "learned", "", lesson.allowed
        if (group := order.group) is not None:
            kind, opening = f"without {group.phrase}", f"If {group}: do not treat. Otherwise:\n"
            kept = ~group.holds(lesson.covariates)
        counts[kind] += 1
        name = kind if counts[kind] == 1 else f"{kind} {counts[kind]}"
        for test, verdict in itertools.zip_longest(order.tests, verdicts):
            line = planned[test] | {"chain": name}
            if opening:
                line["rule"], line["predicted_z"] = opening + line["rule"], np.nan
            if verdict is None:
                line["share_treated"] = np.count_nonzero(test.learned & kept) / rows
            else:
                line |= _tested(effects, verdict, risks[verdict], with_benefit)
                if verdict is run.chosen:
                    line["chosen"], line["rule"] = True, str(run.rule)
            lines.append(line)
    columns = list(zip(*(line.values() for line in lines), strict=True)) or [()] * len(_BLANK)
    table = dict(zip(_BLANK, map(np.array, columns, _COLUMNS.values()), strict=True))
    for name in ("worst_case_risk", "risk_limit", "centre"):
        table[name] = lesson.setup.question.scale().in_units(table[name])
    return pd.DataFrame(table)


def _planned(test: Test, tau: float) -> dict[str, Any]:
    (centre, *_), cap = test.tunings[0]
    return _BLANK | {
        "rule": str(test.rule),
        "predicted_z": test.predicted_z,
        "centre": centre.low if centre.values is None else tau,
        "cap": cap,
    }


def _tested(
    effects: Estimates, verdict: Verdict, risk: RiskEstimate, with_benefit: bool
) -> dict[str, Any]:
    return {
        "verdict": "failed" if verdict.failed else "passed",
        "share_treated": effects.share(verdict),
        "benefit": effects.benefit(verdict) if with_benefit else np.nan,
        "worst_case_risk": risk.risk,
        "risk_limit": risk.limit(verdict),
        "failed_claim": verdict.failed.claim.name if verdict.failed else np.nan,
        "alpha": verdict.alpha,
        "rows": risk.draws,
        "capped_rows": risk.capped,
    }
