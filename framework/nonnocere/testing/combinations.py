"""The scenarios in which the engine is tested: under each claim, every two features meet.

They meet among many others. Under the four main claims, the features of a two-arm study also meet
alone, where no other feature's caution can hide a fault. Every claim has a few such lone scenarios.
"""

import functools
import itertools
from typing import Any

import numpy as np

from nonnocere.testing.claimed import BENEFITS, BUDGETS, EXCESSES
from nonnocere.testing.scenarios import FEATURES, Scenario

_TRIES = 300
"""How many scenarios are drawn for each one that is kept. More make the grid a little smaller."""
_ROWS = 4000, 12_000, 48_000
"""The second is for weighted follow-up, whose noise would hide a fault in its weights. The third is
for hidden bias in that follow-up, where a fault moves the risk least."""
_Values = dict[str, Any]

_MAIN_CLAIMS = ("risk", *BENEFITS, "share")
_NOT_PAIRED_ALONE = ("order", "claim", "arms", "outcome", "more_unknown", "no_tau")
_FEW: tuple[_Values, ...] = (
    {},
    {"no_tau": True},
    {"hidden_bias": True},
    {"hidden_bias": True, "design": "known propensity"},
    {"population": "sample"},
    {"arms": 3},
    {"arms": 4, "design": "stated trial"},
    {"arms": 3, "design": "observational"},
    {"arms": 3, "hidden_bias": True, "design": "known propensity"},
    {"arms": 3, "clusters": "assigned whole"},
    {"arms": 3, "unknown": "drop"},
    {"outcome": "score"},
    {"outcome": "rare extremes"},
    *({"more_unknown": True, "unknown": unknown} for unknown in FEATURES["unknown"][1:]),
)
_MIXING, _SEVERAL = (*BENEFITS, *EXCESSES, "each arm"), FEATURES["arms"][1:]
_CLUSTERED = {"clusters": FEATURES["clusters"][1:]}, {"population": ("clustered sample",)}
_ROWS_DROPPED: dict[str, tuple[Any, ...]] = {
    "arms": _SEVERAL,
    "design": ("stated trial", "stratified trial", "known propensity"),
    "unknown": ("drop",),
    "harm": (False,),
    "more_unknown": (False,),
}
"""With no other outcome to keep them for, rows are removed, which changes the stated chances."""
_NO_VALID_TEST: tuple[dict[str, tuple[Any, ...]], ...] = (
    {"survey": (True,), "population": FEATURES["population"][1:]},
    {"outcome": FEATURES["outcome"][1:], "times": FEATURES["times"][1:]},
    {
        "claim": (*BENEFITS, "excess of the loss"),
        "unknown": ("drop",),
        "times": FEATURES["times"][1:],
    },
    {"claim": ("each arm",), "arms": (2,)},
    *({"claim": _MIXING, "design": ("trial",), **each} for each in _CLUSTERED),
    *({"arms": _SEVERAL, "design": ("trial",), **each} for each in _CLUSTERED),
    {**_ROWS_DROPPED, "claim": (*_MAIN_CLAIMS, *BUDGETS, "excess of the loss")},
    {**_ROWS_DROPPED, "claim": ("each arm",), "no_tau": (False,)},
)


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
    """A simple trial with no other feature, or with one or two. The orders take turns."""
    others = [name for name in FEATURES if name not in _NOT_PAIRED_ALONE]
    values = [(name, value) for name in others for value in FEATURES[name][1:]]
    chosen = (each for count in range(3) for each in itertools.combinations(values, count))
    wanted = []
    for features in (dict(each) for each in chosen if len(dict(each)) == len(each)):
        wanted.append(features)
        if "hidden_bias" in features and "design" not in features:  # in who is treated, too
            wanted.append(features | {"design": "known propensity"})
    wanted = wanted if claim in _MAIN_CLAIMS else []
    wanted += [features for features in _FEW if features not in wanted]
    if claim == "each arm":
        wanted = [{"arms": 3} | each for each in wanted if each != {"arms": 3}]
    if claim == "risk":
        wanted += [each | {"harm": True} for each in _FEW if "more_unknown" in each]
    plain = {name: choices[0] for name, choices in FEATURES.items()} | {"claim": claim}
    found = [
        {"design": "stated trial"} | each if has_no_valid_test(plain | each) else each
        for each in wanted
    ]
    valid = (each for each in found if not has_no_valid_test(plain | each))
    return [
        Scenario(**each, claim=claim, order=order, rows=_rows(each))
        for each, order in zip(valid, itertools.cycle(FEATURES["order"]))
    ]


def _rows(values: _Values) -> int:
    return _ROWS[(values.get("unknown") == "weight") * (1 + ("hidden_bias" in values))]


@functools.cache
def _covering(claim: str) -> tuple[Scenario, ...]:
    """Add, one by one, the scenario that brings the most new pairs together."""
    rng, found = np.random.default_rng(0), []
    features = {**FEATURES, "claim": (claim,)}
    values = [(name, value) for name, choices in features.items() for value in choices]
    sizes = np.array([len(choices) for choices in features.values()])
    feature, first = np.repeat(np.arange(len(sizes)), sizes), sizes.cumsum() - sizes
    # A scenario is a row of places in `values`, and a clash is refused if it has all of its names.
    clashes = np.array([[v in clash.get(n, ()) for n, v in values] for clash in _NO_VALID_TEST])
    needed = np.array([len(clash) for clash in _NO_VALID_TEST])[:, None]
    wanted = feature[:, None] < feature
    for pair in np.argwhere(wanted):
        wanted[*pair] = not has_no_valid_test({"claim": claim, **dict(values[n] for n in pair)})
    while wanted.any():
        pair, drawn = np.argwhere(wanted)[0], first + rng.integers(sizes, size=(_TRIES, len(sizes)))
        drawn[:, feature[pair]] = pair
        valid = drawn[(clashes[:, drawn].sum(axis=2) < needed).all(axis=0)]
        best = valid[wanted[valid[:, :, None], valid[:, None]].sum(axis=(1, 2)).argmax()]
        wanted[np.ix_(best, best)] = False
        found.append(Scenario(**dict(values[place] for place in best)))
    return tuple(found)
