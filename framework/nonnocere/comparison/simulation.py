"""A simulated study, written as formulas of its covariates."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.comparison.population import Population, PopulationTruth
from nonnocere.study.scale import Scale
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
    if_treated: Formula | Mapping[str, Formula]
    """The risk, or a numeric outcome's mean. Several treatments are allotted equally."""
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
    scale: Scale | None = None
    """The range of a numeric outcome. The formulas, `spread` and τ are then in its units."""
    spread: float = 0.0
    """The standard deviation of a numeric outcome about each patient's mean."""

    @property
    def population(self) -> Population:
        return _population(_ByName(self.name, self))

    def redraw(self, random_state: int) -> Study:
        rng = np.random.default_rng(random_state)
        frame = (self.subjects or self.patients)(rng, self.rows)
        people = self.population_of(frame)
        roles: dict[str, Any] = {}
        if len(people.arms) == 2:
            arm = given = np.asarray(rng.random(self.rows) < self.propensity(frame))
        else:
            arm = rng.integers(len(people.arms), size=self.rows)
            given = np.take(people.arms, arm)
            roles |= {"control": people.arms[0], "choose_from": people.arms[1:]}
        loss = people.draw(rng, np.arange(self.rows), arm.astype(np.intp))
        if (scale := self.scale) is not None:
            loss = np.clip(scale.in_units(loss), scale.low, scale.high)
            roles["loss_range"] = scale.low, scale.high
            roles["higher_is_better"] = scale.higher_is_better
        frame = frame.assign(treated=given, loss=loss)
        if self.subjects is not None:
            roles["population"] = self.patients(rng, self.rows)
        if self.selection_weight is not None:
            frame = frame.assign(weight=self.selection_weight)
            roles["population"] = roles["population"].assign(weight=self.selection_weight)
            roles["selection_weight"] = "weight"
        return Study.from_frame(frame, "treated", "loss", design=self.design, truth=self, **roles)

    def population_of(self, frame: pd.DataFrame) -> Population:
        """These people, with their risks in every arm."""
        given, scale = self.if_treated, self.scale or Scale()
        formulas = {"control": self.if_control}
        formulas |= given if isinstance(given, Mapping) else {"treated": given}
        risks = scale.to_loss(
            np.array([np.zeros(len(frame)) + np.asarray(risk(frame)) for risk in formulas.values()])
        )
        spreads = None if self.scale is None else np.full_like(risks, self.spread / scale.width)
        return Population.of(frame, risks, tuple(formulas), self.scale, spreads)


@attrs.frozen
class _ByName:
    """A worker gets a new copy of a simulation with each task, and finds its patients by name."""

    name: str
    simulation: Simulation = attrs.field(eq=False)


@functools.lru_cache(maxsize=2)
def _population(key: _ByName) -> Population:
    world = key.simulation
    rng = np.random.default_rng(_POPULATION_SEED)
    return world.population_of(world.patients(rng, world.scored_patients))
