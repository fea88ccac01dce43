"""What a rule does to patients: from a simulation's truth, or from rows that it never saw."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.components import Rule
from nonnocere.errors import InputError, listing
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.setup import Setup
from nonnocere.guarantee.split import Split
from nonnocere.learning.rows import nominal_ratio, stands_for
from nonnocere.results.units import Scales
from nonnocere.rules import arm_numbers, arms_of, decide
from nonnocere.study.part import Part
from nonnocere.study.study import Study, Truth


class Score(NamedTuple):
    """A rule that treats nobody has a treatment risk of 0. A numeric loss runs from 0 to 1."""

    treatment_risk: float
    population_risk: float
    share_treated: float

    def in_units(self, nobody: "Score", scales: Scales) -> tuple["Score", float]:
        """The figures in the outcome's own units, and the benefit against treating nobody.

        A mean among nobody is NaN.
        """
        risk, overall = self.treatment_risk, self.population_risk
        benefit = nobody.population_risk - overall
        if scales.tau.scale is not None:
            risk = scales.tau.scale.in_units(risk) if self.share_treated else float("nan")
        if (scale := scales.loss.scale) is not None:
            overall, benefit = scale.in_units(overall), benefit * scale.width
        return Score(risk, overall, self.share_treated), benefit


Scorer = Callable[[Rule], Score]


def on_truth(truth: Truth) -> Scorer:
    """Score rules by their true risks."""
    return lambda rule: Score(
        truth.treatment_risk(rule), truth.population_risk(rule), truth.share_treated(rule)
    )


def on_held_out(study: Study, setup: Setup, used: Ints, held: Ints) -> Scorer:
    """Score rules on the `held` rows, each weighted by r/p with no allowance for hidden bias.

    The nominal density ratio r and arm probability p are given, or fitted on the `used` rows. A
    risk is the weighted mean over the rows whose arm is the one that the rule would give them,
    and NaN if there are none. The share treated comes from the population sample where one is used.
    """
    patients = study.population if setup.selection is not None else None
    everyone = np.arange(0 if patients is None else len(patients))
    fitting, scored = Part(used, everyone), Part(held, everyone)
    whole = Part(np.concatenate([used, held]), everyone)
    analysis = Analysis(study, setup, restricts=False, parts=Split(fitting, scored, whole, fitting))
    rows = analysis.weigh(1.0, scored)
    frame = study.covariates.take(held).reset_index(drop=True)
    ratio = np.broadcast_to(nominal_ratio(rows), len(rows))
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = ratio / np.select(
            [rows.arm == a for a in rows.arms], [*map(rows.chance, rows.arms)]
        )
        (loss, of_loss), (outcome, of_outcome) = (
            (each.values[1], weights * stands_for(rows, each))
            for each in (rows.outcomes["loss"], rows.outcomes["limited"])
        )

    def score(rule: Rule) -> Score:
        treats = decide(rule, frame.copy(deep=False))
        followed = rows.arm == (treats if study.arm is None else _arms(rule, frame, study, treats))
        if patients is None:
            share = _mean(treats, ratio, np.ones_like(treats))
        else:
            share = float(decide(rule, patients.copy(deep=False)).mean())
        risk = _mean(outcome, of_outcome, treats & followed) if share or treats.any() else 0.0
        return Score(risk, _mean(loss, of_loss, followed), share)

    return score


def remembering(scorer: Scorer) -> Scorer:
    """Score equal rules once."""
    known: dict[Rule, Score] = {}

    def score(rule: Rule) -> Score:
        try:
            hash(rule)
        except TypeError:
            return scorer(rule)
        if rule not in known:
            known[rule] = scorer(rule)
        return known[rule]

    return score


def _arms(rule: Rule, frame: pd.DataFrame, study: Study, treats: Bools) -> Ints:
    if treats.any() and arms_of(rule) != study.arms:
        raise InputError(
            "There are several treatments, and the rule does not say which it gives. Give an "
            f"Assigned rule with the arms {listing(study.arms)}."
        )
    return arm_numbers(rule, frame.copy(deep=False))


def _mean(values: Bools | Floats, weights: Floats, rows: Bools) -> float:
    """A row that the model calls impossible has no finite weight, and says nothing."""
    rows = rows & np.isfinite(weights)
    total = weights[rows].sum()
    return float(weights[rows] @ values[rows] / total) if total else float("nan")
