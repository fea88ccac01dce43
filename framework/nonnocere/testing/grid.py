"""A few scenarios among which every two features meet, under every claim."""

import functools
import itertools
from typing import Any

import numpy as np

from nonnocere.testing.scenarios import FEATURES, Scenario

_TRIES = 60
"""How many scenarios are drawn for each one that is kept. More make the grid a little smaller."""
_BENEFITS = ("benefit", "benefit over everyone")
_NO_VALID_TEST: tuple[dict[str, tuple[Any, ...]], ...] = (
    {"harm": (True,), "unknown": ("weight",)},
    {"survey": (True,), "population": FEATURES["population"][1:]},
    {"claim": _BENEFITS, "unknown": ("drop",), "times": FEATURES["times"][1:]},
    {"claim": _BENEFITS, "design": ("trial",), "clusters": FEATURES["clusters"][1:]},
    {"claim": _BENEFITS, "design": ("trial",), "population": ("clustered sample",)},
)

_Values = dict[str, Any]


def grid() -> list[Scenario]:
    """Scenarios in which, under each claim, every two values of two features meet.

    Combinations that have no valid test, and that `certify` therefore refuses, are left out.
    """
    return [scenario for claim in FEATURES["claim"] for scenario in _covering(claim)]


def has_no_valid_test(values: _Values) -> bool:
    """Whether a scenario with these values is refused, whatever its other features."""
    return any(
        all(values.get(name, ()) in refused for name, refused in clash.items())
        for clash in _NO_VALID_TEST
    )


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
