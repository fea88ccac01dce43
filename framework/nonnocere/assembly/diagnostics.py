"""Summaries of a study for a reader of the result. Counts and means only, never rows."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.assembly.characteristics import SMALLEST_GROUP, characteristics
from nonnocere.contracts.components import Rule, Step
from nonnocere.data.binning import Bins
from nonnocere.data.encoded import Encoded
from nonnocere.results.units import Units
from nonnocere.rules import arm_numbers, arms_of, explained
from nonnocere.study.study import Study

_PROFILED_LEVELS, _GROUPED_LEVELS = 8, 20


def diagnose(
    study: Study, covariates: Encoded, propensity: Floats, ratio: Floats, rule: Rule, treats: Bools
) -> dict[str, Any]:
    """Summarise the study's rows, with their nominal odds, and whom the rule treats."""
    read = tuple(map(str, getattr(rule, "columns", ())))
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


def _tally(study: Study, rule: Any, treats: Bools) -> tuple[Sequence[Step], Ints]:
    """The rule's steps, or its decisions, and each row's cell: three for each step.

    The cells are the controls, the treated, and those given another treatment than the step's.
    """
    if (found := explained(rule, study.covariates)) is not None:
        steps, places = found
    elif arms := arms_of(rule):
        said = (Step(f'the rule says to give "{arm}"', True, arm) for arm in arms[1:])
        steps = (*said, Step(None, False, arms[0]))
        places = (arm_numbers(rule, study.covariates).astype(np.intp) - 1) % len(arms)
    else:
        steps = (Step("the rule says to treat", True), Step(None, False))
        places = (~treats).astype(np.intp)
    cells = 3 * places + study.treatment
    if study.arm is not None:
        named = [study.arms.index(s.arm) if s.treat and s.arm in study.arms else 0 for s in steps]
        given = np.array(named)[places]
        cells += study.treatment & (given > 0) & (given != study.arm)
    return steps, cells


def _sums(cells: Ints, steps: int, values: Any = None) -> Any:
    """The rows, or the sum of their values, by step and cell."""
    return np.bincount(cells, values, minlength=3 * steps).reshape(-1, 3)


def _harms(study: Study, rule: Rule, treats: Bools) -> dict[str, Any]:
    if study.harm is None:
        return {}
    steps, cells = _tally(study, rule, treats)
    controls, treated, _ = _sums(cells[study.harm], len(steps)).T.tolist()
    return {"harms": {"controls": controls, "treated": treated}}


def count_steps(study: Study, rule: Any, treats: Bools) -> list[dict[str, Any]]:
    """Rows by arm at each step of the rule, with their losses or their mean outcome."""
    steps, cells = _tally(study, rule, treats)
    rows = _sums(cells, len(steps)).tolist()
    if (scale := Units.of_loss(study).scale) is None:
        measure, figures = "losses", _sums(cells[study.loss], len(steps)).tolist()
    else:
        known = slice(None) if study.unknown_loss is None else ~study.unknown_loss
        counts, sums = (_sums(cells[known], len(steps), each) for each in (None, study.loss[known]))
        means = scale.in_units(sums / np.maximum(counts, 1))
        # Rounded, so that the same rows in another order give the same figures.
        means = np.vectorize(lambda mean: float(f"{mean:.9g}"))(means)
        measure, figures = (
            "mean",
            np.where(counts >= SMALLEST_GROUP, means, np.array(None)).tolist(),
        )
    return [
        {
            "condition": step.condition,
            "treat": bool(step.treat),
            "controls": count[0],
            f"control_{measure}": figure[0],
            "treated": count[1],
            f"treated_{measure}": figure[1],
        }
        | ({} if study.arm is None else {"arm": step.arm, "other_arms": count[2]})
        for step, count, figure in zip(steps, rows, figures, strict=True)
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
