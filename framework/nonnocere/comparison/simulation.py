"""A simulated study, written as formulas of its covariates."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.comparison.population import Population, PopulationTruth
from nonnocere.study.study import Study

Covariates = Callable[[np.random.Generator, int], pd.DataFrame]
"""Draws so many people."""
Formula = Callable[[pd.DataFrame], Any]
"""Gives a value for each person, or one for all."""

_POPULATION_SEED = 2**40


@attrs.frozen(eq=False, repr=False)
class Simulation(PopulationTruth):
    """A named case: how its studies are drawn, and the τ at which they are analysed."""

    name: str
    tau: float
    if_treated: Formula
    if_control: Formula
    patients: Covariates
    rows: int = 2000
    design: str = "trial"
    propensity: Formula = lambda x: 0.5
    """The true chance of treatment. The analysis is never told it."""
    subjects: Covariates | None = None
    """Who is enrolled, if not the patients. The study then has a sample of the patients too."""
    selection_weight: Formula | None = None
    """The density ratio that the study states, rightly or not."""
    settings: Callable[[], Mapping[str, Any]] = dict
    """Builds any settings of `certify` that are part of the case."""
    scored_patients: int = 50_000
    """More make the true risks more exact, and each rule slower to score."""

    @property
    def population(self) -> Population:
        return _population(_ByName(self.name, self))

    def redraw(self, random_state: int) -> Study:
        rng = np.random.default_rng(random_state)
        frame = (self.subjects or self.patients)(rng, self.rows)
        treated = rng.random(self.rows) < self.propensity(frame)
        risk = np.where(treated, self.if_treated(frame), self.if_control(frame))
        frame = frame.assign(treated=treated, loss=rng.random(self.rows) < risk)
        roles: dict[str, Any] = {}
        if self.subjects is not None:
            roles["population"] = self.patients(rng, self.rows)
        if self.selection_weight is not None:
            frame = frame.assign(weight=self.selection_weight)
            roles["population"] = roles["population"].assign(weight=self.selection_weight)
            roles["selection_weight"] = "weight"
        return Study.from_frame(frame, "treated", "loss", design=self.design, truth=self, **roles)


@attrs.frozen
class _ByName:
    """A worker gets a new copy of a simulation with each task, and finds its patients by name."""

    name: str
    simulation: Simulation = attrs.field(eq=False)


@functools.lru_cache(maxsize=2)
def _population(key: _ByName) -> Population:
    world = key.simulation
    frame = world.patients(np.random.default_rng(_POPULATION_SEED), world.scored_patients)
    control, treated = (
        np.zeros(len(frame)) + np.asarray(risk(frame))
        for risk in (world.if_control, world.if_treated)
    )
    return Population(frame, control, treated)
