"""One result of each kind, for the tests of what displays them.

The effects are so large that each verdict is the same whatever the split.
"""

import functools
import warnings

import attrs
import numpy as np
import pandas as pd

import nonnocere as nc

COLUMN, LEVEL = "<b>dose</b> $x_1$", "=1+1"


def frame(rows=1500, seed=0):
    """A trial whose drug helps where COLUMN is LEVEL, and harms the old."""
    rng = np.random.default_rng(seed)
    dose, age = rng.choice([LEVEL, "low", "high"], rows), rng.integers(30, 90, rows)
    arm = rng.random(rows) < 0.5
    risk = np.where(arm, np.where(dose == LEVEL, 0.04, 0.9), 0.55)
    died, bled = rng.random(rows) < risk, rng.random(rows) < arm * np.where(age > 70, 0.7, 0.03)
    return pd.DataFrame({COLUMN: dose, "age": age, "arm": arm, "died": died, "bled": bled})


def trial(table=None, **options):
    table = frame() if table is None else table
    options = {"covariates": [COLUMN, "age"], "design": "trial", **options}
    return nc.Study.from_frame(table, "arm", "died", **options)


def synthetic(scenario="unconfounded", seed=0):
    return nc.load_study("synthetic", scenario=scenario, random_state=seed)


@attrs.frozen
class Young:
    """A rule with no steps."""

    def predict(self, frame):
        return frame["X1"].to_numpy() < 45

    def __str__(self):
        return "Treat those whose $X_1$ is <45."


@attrs.frozen
class Listed:
    """A rule of any steps, for drawing. It treats everyone."""

    steps: tuple

    def predict(self, frame):
        return np.ones(len(frame), bool)

    def __str__(self):
        return nc.describe_steps(self.steps)


def listed(*conditions):
    steps = [nc.Step(text, index % 2 == 0) for index, text in enumerate([*conditions, None])]
    return Listed(tuple(steps))


@attrs.frozen
class Built(nc.StructuredRule):
    """A rule of any structure."""

    root: object

    def structure(self):
        return self.root


def below(column, value, missing=False):
    return nc.conditions.Threshold(column, True, value, missing)


BRANCHING = Built(
    nc.Branch(
        below("a", 1), nc.Branch(below("b", 2), True, False), nc.Branch(below("c", 3), False, True)
    )
)
_CLINICS = ", ".join(f'"Clinic {number}"' for number in range(150))
_SUM = " + ".join(f"0.{number}25 × measure_{number}" for number in range(1, 12))
AWKWARD = {
    "deep": listed(*(f"x{number} < {number} (or is missing)" for number in range(32))),
    "many levels": listed(f"site is one of {_CLINICS} (or is missing)", "age < 50"),
    "long sum": listed(f"{_SUM} < 4.5 (a missing measure_1 counts as 3)"),
    "long name": listed("W" * 200 + " is yes"),
}


@attrs.frozen
class Only:
    """A policy class that proposes the rules it is given."""

    rules: tuple

    def propose(self, problem):
        return self.rules


def _everyone():
    table = frame(400).query(f"`{COLUMN}` == @LEVEL")
    return nc.certify(trial(table), 0.5, policy=nc.create("policy", "fft", depth=1))


def _reused():
    with warnings.catch_warnings(action="ignore", category=nc.NonnocereWarning):
        return nc.audit(trial(), result("typed"), 0.2)


_MAKERS = {
    "certified": lambda: nc.certify(synthetic("confounded"), 0.25, gamma=2),
    "typed": lambda: nc.certify(trial(), 0.2),
    "linear": lambda: nc.certify(synthetic(), 0.18, policy="linear"),
    "stepless": lambda: nc.certify(synthetic(), 0.3, policy=Only((Young(),))),
    "everyone": _everyone,
    "nobody": lambda: nc.certify(synthetic(), 0.002, policy=Only((Young(), nc.EVERYONE))),
    "untried": lambda: nc.certify(synthetic(), 0.3, policy=Only(())),
    "average": lambda: nc.certify(synthetic(), 0.18, bound="conformal"),
    "harm": lambda: nc.certify(trial(harm="bled"), 0.15),
    "audit passed": lambda: nc.audit(trial(frame(seed=1)), result("typed"), 0.2, gamma=1.2),
    "audit failed": lambda: nc.audit(trial(frame(seed=1)), result("typed"), 0.01),
    "audit reused": _reused,
}
KINDS = tuple(_MAKERS)


@functools.cache
def result(kind):
    return _MAKERS[kind]()


def with_tests(risks, untested=0, chosen=None):
    """A result whose rules had these risks, of which the last failed."""
    count = len(risks)
    table = pd.DataFrame(
        {
            "rule": [f"Rule {number}." for number in range(1, count + untested + 1)],
            "verdict": ["passed"] * (count - 1) + ["failed"] + ["not tested"] * untested,
            "chosen": np.arange(1, count + untested + 1) == chosen,
            "chain": "learned",
            "share_treated": np.linspace(0.1, 1, count + untested),
            "benefit": 0.1,
            "worst_case_risk": [*risks, *[np.nan] * untested],
        }
    )
    return attrs.evolve(result("typed"), candidates=table)
