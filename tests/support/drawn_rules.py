"""Random structures that ask every kind of question, and rows that sit on their edges."""

import numpy as np
import pandas as pd

import nonnocere as nc
from nonnocere.checks.regions import Region
from nonnocere.data.conditions import Flag, Levels, Missing, Threshold

NUMBERS = ("a", 'b "x" -- y', "c'); /* \\ `z`")
CATEGORY, FLAG = "site */ #\n%s", "frail?"
CUTS = (-1.5, 0.0, 0.1, 1.0, 1e-7, 273.0, 0.1 + 0.2)
LEVELS = ("north", "O'Neil", 'say "hi"', "a\\b", "-- */ #", "Zürich ✓", "x\ny", "100%")


def rows(size=300, seed=0):
    rng = np.random.default_rng(seed)
    near = [*CUTS, *np.nextafter(CUTS[2:], np.inf), *np.nextafter(CUTS[2:], -np.inf), np.nan]
    table = {name: rng.choice(near, size) for name in NUMBERS}
    table[CATEGORY] = rng.choice(np.array([*LEVELS, "never seen", None], object), size)
    table[FLAG] = pd.array(rng.choice(np.array([True, False, None]), size), "boolean")
    return pd.DataFrame(table)


def _pick(rng, choices):
    return choices[rng.integers(len(choices))]


def condition(rng):
    side, missing = (bool(each) for each in rng.integers(2, size=2))
    levels = tuple(sorted({_pick(rng, LEVELS[: rng.integers(2, 9)]) for _ in range(2)}))
    threshold = Threshold(_pick(rng, NUMBERS), side, _pick(rng, CUTS), missing)
    absent = Missing(_pick(rng, (*NUMBERS, CATEGORY, FLAG)), missing)
    others = [Levels(CATEGORY, side, levels, missing), Flag(FLAG, side, missing), absent]
    return _pick(rng, [threshold, threshold, *others])


def question(rng):
    kind = rng.integers(8)
    if kind == 0:
        return Region((condition(rng), condition(rng)))
    if kind == 1:
        items = [(condition(rng), _pick(rng, (-2, 1, 3))) for _ in range(3)]
        return nc.PointScore(items, int(rng.integers(3)))
    if kind == 2:
        features = [
            *(nc.Feature(name, "numeric", fill=_pick(rng, CUTS)) for name in NUMBERS),
            nc.Feature(FLAG, "boolean"),
            nc.Feature(CATEGORY, "unordered", _pick(rng, LEVELS)),
            nc.Feature(NUMBERS[0], "numeric", marks_missing=True),
        ]
        terms = [(_pick(rng, features), _pick(rng, (1.0, -0.1, 0.2, 3.0))) for _ in range(3)]
        return nc.WeightedSum(terms, bool(rng.integers(2)), _pick(rng, CUTS))
    return condition(rng)


def structure(rng, depth, arms=(0, 1), ask=question):
    if not depth or rng.random() < 0.1:
        return _pick(rng, arms)
    return nc.Branch(ask(rng), *(structure(rng, depth - 1, arms, ask) for _ in range(2)))
