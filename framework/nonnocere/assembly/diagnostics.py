"""Summaries of a study for a reader of the result. Counts and means only, never rows."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Ints
from nonnocere.contracts.components import Rule
from nonnocere.data import columns
from nonnocere.data.study import Study
from nonnocere.guarantee.weighting import Weighted

_PROFILED_LEVELS, _GROUPED_LEVELS = 8, 20
_SMALLEST_GROUP = 5


def diagnose(study: Study, rows: Weighted, rule: Rule, treats: Bools) -> dict[str, Any]:
    """Summarise all the study's `rows`, which are in its own order, and whom the rule treats."""
    bins = np.minimum(rows.propensity * 20, 19).astype(np.intp)
    counts = np.bincount(bins + 20 * rows.treated, minlength=40).tolist()
    return {
        "overlap": {"controls": counts[:20], "treated": counts[20:]},
        "weights": {"treated": _weights(rows, True), "controls": _weights(rows, False)},
        "steps": count_steps(study, rule, treats),
        "profile": [
            line for name in getattr(rule, "columns", ()) for line in _profile(study, name, treats)
        ],
        **_harms(study, rule, treats),
        **({} if study.adjust_for is None else {"groups": _groups(study.adjust_for, rows, treats)}),
    }


def _groups(frame: pd.DataFrame, rows: Weighted, treats: Bools) -> list[dict[str, Any]]:
    """The share of patients treated in each level, or each quarter, of these columns."""
    found, patients = [], rows.patient_share
    for name, column in frame.items():
        if columns.kind_of(column) == "numeric" and column.nunique() > _PROFILED_LEVELS:
            values = columns.numbers(column)
            cuts = sorted({float(f"{q:.3g}") for q in np.nanquantile(values, [0.25, 0.5, 0.75])})
            marks = {f"{name} < {cuts[0]:g}": values < cuts[0]}
            for low, high in itertools.pairwise(cuts):
                marks[f"{low:g} ≤ {name} < {high:g}"] = (values >= low) & (values < high)
            marks[f"{name} ≥ {cuts[-1]:g}"] = values >= cuts[-1]
        else:
            levels = columns.common(column, _GROUPED_LEVELS)
            places = columns.positions(column, levels)
            marks = {f"{name} = {level}": places == place for place, level in enumerate(levels)}
            marks[f"any other {name}"] = places == len(levels)
        marks[f"{name} is missing"] = column.isna().to_numpy()
        found += [
            {
                "group": group,
                "rows": int(inside.sum()),
                "share_treated": float(patients[inside & treats].sum() / patients[inside].sum()),
            }
            for group, inside in marks.items()
            if inside.sum() >= _SMALLEST_GROUP and patients[inside].any()
        ]
    return found


def _weights(rows: Weighted, treated: bool) -> dict[str, float]:
    """The nominal weights in one arm. Effective rows are (Σw)² / Σw²."""
    arm = rows.treated == treated
    chance = rows.propensity[arm] if treated else 1 - rows.propensity[arm]
    with np.errstate(all="ignore"):
        weights = rows.ratio[arm] / chance
    finite = weights[weights < 1e100]
    return {
        "rows": len(weights),
        "unbounded": len(weights) - len(finite),
        "mean": float(finite.sum() / max(len(finite), 1)),
        "largest": float(finite.max(initial=0.0)),
        "effective_rows": float(finite.sum() ** 2 / (finite @ finite or 1.0)),
    }


def _tally(
    study: Study, rule: Any, treats: Bools, outcome: Bools
) -> tuple[list[tuple[str | None, bool]], Ints]:
    """The rule's steps, or its two sides, and the rows by step, arm and outcome."""
    if hasattr(rule, "steps") and hasattr(rule, "explain"):
        steps = [(step.condition, step.treat) for step in rule.steps]
        places = rule.explain(study.covariates)
    else:
        steps, places = [("the rule says to treat", True), (None, False)], (~treats).astype(np.intp)
    cells = np.bincount(4 * places + 2 * study.treatment + outcome, minlength=4 * len(steps))
    return steps, cells.reshape(-1, 2, 2)


def _harms(study: Study, rule: Rule, treats: Bools) -> dict[str, Any]:
    if study.harm is None:
        return {}
    controls, treated = _tally(study, rule, treats, study.harm)[1][:, :, 1].T.tolist()
    return {"harms": {"controls": controls, "treated": treated}}


def count_steps(study: Study, rule: Any, treats: Bools) -> list[dict[str, Any]]:
    """Rows and losses by arm at each step of the rule, or on either side of it."""
    steps, cells = _tally(study, rule, treats, study.loss)
    return [
        {
            "condition": condition,
            "treat": bool(treat),
            "controls": int(counts[0].sum()),
            "control_losses": int(counts[0, 1]),
            "treated": int(counts[1].sum()),
            "treated_losses": int(counts[1, 1]),
        }
        for (condition, treat), counts in zip(steps, cells, strict=True)
    ]


def _profile(study: Study, name: str, treats: Bools) -> list[dict[str, Any]]:
    """A covariate's mean, or each level's share, among those the rule treats and the rest."""
    column, kind = columns.find(study.covariates, name), study.kinds[str(name)]
    measures: dict[str | None, Any]
    if kind == "numeric":
        measures = {None: columns.numbers(column)}
    elif kind == "boolean":
        measures = {"yes": columns.flags(column)}
    else:
        levels = columns.common(column, _PROFILED_LEVELS)
        places = columns.positions(column, levels)
        measures = {
            level: marks
            for place, level in enumerate(levels)
            if np.count_nonzero(marks := places == place) >= _SMALLEST_GROUP
        }
    return [
        {
            "column": str(name),
            "level": level,
            "treated": _mean(values.compress(treats)),
            "untreated": _mean(values.compress(~treats)),
        }
        for level, values in measures.items()
    ]


def _mean(values: Any) -> float | None:
    present = values[~np.isnan(values)]
    return float(present.mean()) if len(present) >= _SMALLEST_GROUP else None
