"""Summaries of a study for a reader of the result. Counts and means only, never rows."""

import itertools
from typing import Any

import numpy as np

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.assembly.characteristics import SMALLEST_GROUP, characteristics
from nonnocere.contracts.components import Rule
from nonnocere.data.binning import Bins
from nonnocere.data.encoded import Encoded
from nonnocere.rules import explained
from nonnocere.study.study import Study

_PROFILED_LEVELS, _GROUPED_LEVELS = 8, 20


def diagnose(
    study: Study,
    propensity: Floats,
    ratio: Floats,
    rule: Rule,
    treats: Bools,
    encoded: Encoded | None = None,
) -> dict[str, Any]:
    """Summarise the study's rows, with their nominal odds, and whom the rule treats.

    `encoded` is the study's covariates, if they have been read already.
    """
    read = tuple(map(str, getattr(rule, "columns", ())))
    covariates = Encoded.of(study.covariates) if encoded is None else encoded
    arms = study.treatment if study.arm is None else study.arm
    table = characteristics(covariates, read, arms, treats)
    bins = np.minimum(propensity * 20, 19).astype(np.uint8)
    counts = np.bincount(bins + np.uint8(20) * study.treatment, minlength=40).tolist()
    treated, controls = np.flatnonzero(study.treatment), np.flatnonzero(~study.treatment)
    adjusted = None if study.adjust_for is None else Encoded.of(study.adjust_for)
    return {
        "overlap": {"controls": counts[:20], "treated": counts[20:]},
        "weights": {
            "treated": _weights(ratio[treated], propensity[treated]),
            "controls": _weights(ratio[controls], 1 - propensity[controls]),
        },
        "steps": count_steps(study, rule, treats),
        "profile": _profile(table["lines"], read),
        "characteristics": table,
        **_harms(study, rule, treats),
        **({} if adjusted is None else {"groups": _groups(adjusted, ratio, treats)}),
    }


def _groups(adjusted: Encoded, ratio: Floats, treats: Bools) -> list[dict[str, Any]]:
    """The share of patients treated in each level, or each quarter, of these columns."""
    found, patients = [], np.where(np.isfinite(ratio), ratio, 0.0)
    for name in adjusted.names:
        column = adjusted[name]
        present = column.numbers[~column.missing] if column.kind == "numeric" else ()
        if len(np.unique(present)) > _PROFILED_LEVELS:
            values = column.numbers
            cuts = sorted({float(f"{q:.3g}") for q in np.nanquantile(values, [0.25, 0.5, 0.75])})
            marks = {f"{name} < {cuts[0]:g}": values < cuts[0]}
            for low, high in itertools.pairwise(cuts):
                marks[f"{low:g} ≤ {name} < {high:g}"] = (values >= low) & (values < high)
            marks[f"{name} ≥ {cuts[-1]:g}"] = values >= cuts[-1]
        else:
            levels = column.common(_GROUPED_LEVELS)
            codes = Bins(name, levels=levels).codes(column)
            marks = {f"{name} = {level}": codes == code for code, level in enumerate(levels, 1)}
            marks[f"any other {name}"] = codes == len(levels) + 1
        marks[f"{name} is missing"] = column.missing
        found += [
            {
                "group": group,
                "rows": int(inside.sum()),
                "share_treated": float(patients[inside & treats].sum() / patients[inside].sum()),
            }
            for group, inside in marks.items()
            if inside.sum() >= SMALLEST_GROUP and patients[inside].any()
        ]
    return found


def _weights(ratio: Floats, chance: Floats) -> dict[str, float]:
    """The nominal weights in one arm. Effective rows are (Σw)² / Σw²."""
    with np.errstate(all="ignore"):
        weights = ratio / chance
    finite = weights if weights.max(initial=0.0) < 1e100 else weights[weights < 1e100]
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
    if (found := explained(rule, study.covariates)) is not None:
        steps, places = [(step.condition, step.treat) for step in found[0]], found[1]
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


def _profile(lines: list[dict[str, Any]], read: tuple[str, ...]) -> list[dict[str, Any]]:
    """The mean or share of each column that the rule reads, among those treated and the rest."""
    return [
        {
            "column": line["column"],
            "level": "yes" if line["measure"] == "yes" else line["level"],
            "treated": line["means"][-1],
            "untreated": line["means"][-2],
        }
        for line in lines
        if line["column"] in read
    ]
