"""Count wrong certificates from the whole engine, in worlds where they are tempting."""

import functools
from typing import Any

import attrs
import numpy as np

from nonnocere.testing.rates import Simulation
from nonnocere.testing.subject import Subject, trying
from nonnocere.testing.worlds import World, tilt

_TAU, _ALPHA = 0.3, 0.1


def count_wrong(subject: Subject) -> str:
    """Simulate with the subject in its slot, and say how large a violation could have shown."""
    worlds = _worlds()
    simulation = Simulation(*((200, 1000) if subject.thorough else (15, 150)), len(worlds))
    for description, (world, method) in worlds.items():
        slots = {"method": method, subject.kind: subject.component}
        under = "At" if subject.kind == "method" else f"Under {method!r} at"
        case = f"{under} τ = {_TAU}, in {world.rows} rows of {description}"
        wrong = functools.partial(_wrong, subject, world, slots, subject.rng(case))
        with trying(case):
            simulation.judge(wrong, _ALPHA, f"{case}, the certified rule's true risk was over τ")
    return simulation.reach(_ALPHA)


def _wrong(subject: Subject, world: World, slots: dict[str, Any], rng: np.random.Generator) -> bool:
    seed = int(rng.integers(2**32))
    study = world.redraw(seed)
    result = subject.engine.certify(study, _TAU, _ALPHA, world.gamma, random_state=seed, **slots)
    return world.treatment_risk(result.policy) > _TAU


def _worlds() -> dict[str, tuple[World, str]]:
    even, rising = np.ones((8, 2)), np.linspace(0, 0.7, 8)[:, None]
    flat = World(subjects=even, risk=_TAU + 0.002, design="trial", rows=600)
    confounded = World(
        subjects=even,
        risk=rising * [0.6, 1.4],
        assignment=tilt(0.5, np.array([1.5, 1 / 1.5])),
        rows=1500,
    )
    return {
        "a trial in which every rule is just unsafe": (flat, "tight"),
        "a trial with rising risk": (
            World(subjects=even, risk=rising, design="trial", rows=1500),
            "paper",
        ),
        "a trial in clusters of 10, in which every rule is just unsafe": (
            attrs.evolve(flat, risk=[_TAU - 0.248, _TAU + 0.252], rows=1500, cluster_rows=10),
            "tight",
        ),
        "a study with rising risk, confounded at Γ = 1.5": (confounded, "tight"),
    }
