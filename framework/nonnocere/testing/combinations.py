"""The scenarios in which the engine is tested: under each claim, every two features meet twice.

They meet alone, where no other feature's caution can hide a fault, and among many others.
"""

import functools
import itertools
from typing import Any

import numpy as np

from nonnocere.testing.scenarios import FEATURES, Scenario

_TRIES = 60
"""How many scenarios are drawn for each one that is kept. More make the grid a little smaller."""
_ROWS = 4000, 12_000
"""The larger size is for weighted follow-up, whose noise would hide a fault in its weights."""
_BENEFITS = ("benefit", "benefit over everyone")
_NO_VALID_TEST: tuple[dict[str, tuple[Any, ...]], ...] = (
    {"survey": (True,), "population": FEATURES["population"][1:]},
    {"claim": _BENEFITS, "unknown": ("drop",), "times": FEATURES["times"][1:]},
    {"claim": _BENEFITS, "design": ("trial",), "clusters": FEATURES["clusters"][1:]},
    {"claim": _BENEFITS, "design": ("trial",), "population": ("clustered sample",)},
)

_Values = dict[str, Any]


def grid() -> list[Scenario]:
    """Scenarios in which, under each claim, every two values of two features meet.

    Combinations that have no valid test, and that are therefore refused, are left out.
    """
    return [each for claim in FEATURES["claim"] for each in (*_alone(claim), *_covering(claim))]


def has_no_valid_test(values: _Values) -> bool:
    """Whether a scenario with these values is refused, whatever its other features."""
    return any(
        all(values.get(name, ()) in refused for name, refused in clash.items())
        for clash in _NO_VALID_TEST
    )


def _alone(claim: str) -> list[Scenario]:
    """A simple trial with no other feature, each one, and each two. The orders take turns."""
    others = [name for name in FEATURES if name not in ("order", "claim")]
    values = [(name, value) for name in others for value in FEATURES[name][1:]]
    chosen = (each for count in range(3) for each in itertools.combinations(values, count))
    found = []
    for features in (dict(each) for each in chosen if len(dict(each)) == len(each)):
        if "design" not in features and has_no_valid_test(
            {"design": "trial", "claim": claim} | features
        ):
            features = {"design": "stated trial"} | features
        found.append(features)
        if "hidden_bias" in features and "design" not in features:  # in who is treated, too
            found.append(features | {"design": "known propensity"})
    valid = (each for each in found if not has_no_valid_test({"claim": claim} | each))
    return [
        Scenario(**each, claim=claim, order=order, rows=_ROWS[each.get("unknown") == "weight"])
        for each, order in zip(valid, itertools.cycle(FEATURES["order"]))
    ]


@functools.cache
def _covering(claim: str) -> tuple[Scenario, ...]:
    """Add, one by one, the scenario that brings the most new pairs together."""
    rng, found = np.random.default_rng(0), []
    features = {**FEATURES, "claim": (claim,)}
    values = [(name, value) for name, choices in features.items() for value in choices]
    wanted = dict.fromkeys(
        pair
        for pair in itertools.combinations(values, 2)
        if pair[0][0] != pair[1][0] and not has_no_valid_test({"claim": claim, **dict(pair)})
    )
    while wanted:
        pair = dict(next(iter(wanted)))
        drawn = (
            {name: choices[rng.integers(len(choices))] for name, choices in features.items()} | pair
            for _ in itertools.count()
        )
        valid = itertools.islice(itertools.filterfalse(has_no_valid_test, drawn), _TRIES)
        best = max(valid, key=lambda each: sum(map(wanted.__contains__, _pairs(each))))
        for met in _pairs(best):
            wanted.pop(met, None)
        found.append(Scenario(**best))
    return tuple(found)


def _pairs(values: _Values) -> list[Any]:
    return list(itertools.combinations(values.items(), 2))
