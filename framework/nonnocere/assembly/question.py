"""Check the claims that are asked for beside the risk, and gather them into a `Question`."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from nonnocere.arguments import check_mean, check_share
from nonnocere.assembly.asking import baseline_rule
from nonnocere.contracts.components import Rule
from nonnocere.data import coding, columns
from nonnocere.data.encoded import Encoded
from nonnocere.errors import InputError, listing
from nonnocere.guarantee.claims import CONTROL
from nonnocere.guarantee.decisions import given_arms
from nonnocere.guarantee.question import Question
from nonnocere.registry import Registry
from nonnocere.rules import EVERYONE, Assigned
from nonnocere.study.outcomes import side_effect
from nonnocere.study.scale import Scale
from nonnocere.study.study import Study, predictors

_FLAGS = {"limits": "--limit", "excess_limits": "--excess-limit", "costs": "--cost"}


def question_of(study: Study, registry: Registry, given: Mapping[str, Any]) -> Question:
    """The question that these settings ask of this study."""
    scale, arms = Scale.of(study.loss_range, study.higher_is_better), study.arms
    scales = {"loss": scale} | ({"limited": scale} if study.harm is None else {})
    margin, share = given["min_benefit"], given["max_share"]
    if given["baseline"] is not None and margin is None:
        raise InputError(
            "A baseline is what a benefit is certified against. Give min_benefit (--min-benefit) "
            "too, such as 0."
        )
    if not isinstance(given["each_arm"], bool | np.bool_):
        raise InputError(f"each_arm is {given['each_arm']!r:.60}. Give True or False.")
    if given["each_arm"] and study.arm is None:
        raise InputError(
            "each_arm (--each-arm) is for a study with several treatments. Leave it out, or name "
            "them with choose_from (--choose-from)."
        )
    limits, excesses = _mapping(given, "limits"), _mapping(given, "excess_limits")
    outcomes = {name: _outcome(study, name) for name in limits | excesses}
    of = {name: scales.get(outcome, Scale()) for name, outcome in outcomes.items()}
    baseline, arms = baseline_rule(given["baseline"], study, registry), arms or Question().arms
    return Question(
        arms=arms,
        gives=tuple(range(1, len(arms))),
        scales=scales,
        outcomes=outcomes,
        limits={n: check_mean(f"The limit on {n!r}", v, of[n]) for n, v in limits.items()},
        excess_limits={n: _change(f"The excess of {n!r}", v, of[n]) for n, v in excesses.items()},
        each_arm=bool(given["each_arm"]),
        min_benefit=None if margin is None else _change("min_benefit", margin, scale),
        baseline=baseline,
        baselines=_baselines(baseline, study),
        max_share=None if share is None else check_share("max_share", share),
        **_budget(study, arms, _mapping(given, "costs"), given["max_cost"]),
    )


def _mapping(given: Mapping[str, Any], name: str) -> dict[str, Any]:
    if not isinstance(found := {} if given[name] is None else given[name], Mapping):
        raise InputError(
            f"{name} is {found!r:.60}. Give a value for each name, as in {{'name': 0.05}} or "
            f"{_FLAGS[name]} name=0.05."
        )
    return {columns.level_name(key): value for key, value in found.items()}


def _outcome(study: Study, name: str) -> str:
    """The outcome that a name among the limits stands for."""
    known = {"loss": "loss", str(study.roles.get("loss", "loss")): "loss"}
    if study.harm is not None:
        known |= {"harm": "limited", str(study.roles.get("harm", "harm")): "limited"}
    known |= {each: side_effect(each) for each in study.side_effects}
    if name not in known:
        raise InputError(
            f"There is a limit on {name!r}, which is not one of the study's outcomes: "
            f"{listing(known)}. Name its column in side_effects (--side-effect)."
        )
    return known[name]


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def _change(name: str, value: Any, scale: Scale) -> float:
    if not (_is_number(value) and abs(value) < scale.width):
        hint = "Write 2 points as 0.02" if scale == Scale() else "Use the outcome's own units"
        raise InputError(
            f"{name} is {value!r} but must lie between -{scale.width:g} and {scale.width:g}. "
            f"{hint}."
        )
    return float(value)


def _baselines(baseline: Rule | None, study: Study) -> tuple[int, ...]:
    if baseline is None:
        return (CONTROL,)
    treats_all = isinstance(baseline, Assigned) and baseline.whom == EVERYONE
    return (*[CONTROL] * (not treats_all), *sorted(given_arms(baseline, study.arms)))


def _budget(
    study: Study, arms: tuple[str, ...], costs: dict[str, Any], most: Any
) -> dict[str, Any]:
    """Each arm's cost, the budget, and the largest cost that any patient can have."""
    if not costs and most is None:
        return {}
    if not costs or most is None:
        raise InputError(f"costs (--cost) and {coding.flag('max_cost')} go together. Give both.")
    if not (_is_number(most) and most > 0):
        raise InputError(f"max_cost is {most!r:.60}. Give a number above 0.")
    places = {"control": CONTROL} | ({"treated": 1} if study.arm is None else {})
    places |= {label: arm for arm, label in enumerate(arms)}
    if strange := [label for label in costs if label not in places]:
        raise InputError(f"costs names {listing(strange)}. The arms are {listing(arms)}.")
    by_arm = {places[label]: cost for label, cost in costs.items()}
    if lacking := [label for arm, label in enumerate(arms) if arm and arm not in by_arm]:
        raise InputError(f"costs (--cost) has no cost for {listing(lacking)}. Give each one's.")
    dearest = max(_dearest(study, label, cost) for label, cost in costs.items())
    plain = {arm: cost if isinstance(cost, str) else float(cost) for arm, cost in by_arm.items()}
    return {"costs": plain, "max_cost": float(most), "dearest": dearest or 1.0}


def _dearest(study: Study, label: str, cost: Any) -> float:
    if _is_number(cost) and cost >= 0:
        return float(cost)
    if not (isinstance(cost, str) and cost in (own := predictors(study))):
        raise InputError(
            f"The cost of {label!r} is {cost!r:.60}. Give a number of at least 0, or the name of "
            "a column among the covariates or in adjust_for."
        )
    largest = 0.0
    for frame in (own, *[study.population] * (study.population is not None)):
        assert frame is not None
        column, mend = Encoded.of(frame)[cost], "A cost is a number of at least 0"
        values = (
            column.numbers if column.kind in ("numeric", "boolean") else np.full(len(frame), -1)
        )
        if (bad := ~(values >= 0)).any():
            columns.refuse(frame[cost], bad, mend)
        largest = max(largest, float(values.max()))
    return largest
