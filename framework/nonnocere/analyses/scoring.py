"""What a rule does to patients: from a simulation's truth, or from rows that it never saw."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.components import Rule
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.setup import Setup
from nonnocere.guarantee.split import Split
from nonnocere.learning.rows import nominal_ratio, stands_for
from nonnocere.rules import decide
from nonnocere.study.part import Part
from nonnocere.study.study import Study, Truth


class Score(NamedTuple):
    """A rule that treats nobody has a treatment risk of 0."""

    treatment_risk: float
    population_risk: float
    share_treated: float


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
    frame, treated = study.covariates.take(held).reset_index(drop=True), rows.arm > 0
    ratio = np.broadcast_to(nominal_ratio(rows), len(rows))
    with np.errstate(divide="ignore", invalid="ignore"):
        weights = ratio / np.where(treated, rows.propensity, 1 - rows.propensity)
        (loss, of_loss), (outcome, of_outcome) = (
            (each.values[1] > 0, weights * stands_for(rows, each))
            for each in (rows.outcomes["loss"], rows.outcomes["limited"])
        )

    def score(rule: Rule) -> Score:
        treats = decide(rule, frame.copy(deep=False))
        if patients is None:
            share = _mean(treats, ratio, np.ones_like(treats))
        else:
            share = float(decide(rule, patients.copy(deep=False)).mean())
        risk = _mean(outcome, of_outcome, treats & treated) if share or treats.any() else 0.0
        return Score(risk, _mean(loss, of_loss, treats == treated), share)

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


def _mean(values: Bools, weights: Floats, rows: Bools) -> float:
    """A row that the model calls impossible has no finite weight, and says nothing."""
    rows = rows & np.isfinite(weights)
    total = weights[rows].sum()
    return float(weights[rows & values].sum() / total) if total else float("nan")
