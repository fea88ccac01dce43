"""Strategies for hypothesis: worlds, studies and rules whose truth is exact.

    @given(nc.testing.strategies.studies())
    def test_my_policy(study):
        result = nc.certify(study, tau=0.3, gamma=study.truth.gamma, policy=MyPolicy())
        risk = study.truth.treatment_risk(result.policy)

A certificate may be wrong in a share α of studies, so count wrong ones; do not assert on each.
"""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arguments import check_gamma
from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.components import Rule
from nonnocere.data import columns
from nonnocere.errors import InputError, import_extra, suggestion
from nonnocere.study.fields import DESIGNS
from nonnocere.study.study import Study
from nonnocere.testing.worlds import World, tilt

if TYPE_CHECKING:
    from hypothesis import strategies as st
else:
    st = import_extra("hypothesis.strategies", "strategies", "nonnocere.testing.strategies")

__all__ = ["rules", "studies", "worlds"]


def worlds(
    *, design: str | None = None, gamma: float | None = None, rows: int = 1000
) -> st.SearchStrategy[World]:
    """Worlds of up to five cells whose true odds are within `gamma` of the nominal ones.

    The hidden factor marks the frail. Often the odds are at the very edge, in the direction that
    keeps the frail out of the treated arm and out of the study, where they flatter a rule most.
    """
    if design is not None and design not in DESIGNS:
        raise InputError(f"Unknown design {design!r}. {suggestion(design, DESIGNS)}")
    return _worlds(design, None if gamma is None else check_gamma(gamma), rows)


def studies(
    *, design: str | None = None, gamma: float | None = None, rows: int = 1000
) -> st.SearchStrategy[Study]:
    """Studies drawn from `worlds`. Each has its world as its `truth`."""
    seeds = st.integers(0, 2**32 - 1)
    return st.builds(World.redraw, worlds(design=design, gamma=gamma, rows=rows), seeds)


def rules(world: World) -> st.SearchStrategy[Rule]:
    """Rules that treat one or more of a world's cells."""
    cells = st.sets(st.integers(0, len(world.subjects) - 1), min_size=1)
    return cells.map(lambda chosen: _Cells(tuple(sorted(chosen))))


@attrs.frozen
class _Cells:
    cells: tuple[int, ...]

    def predict(self, frame: pd.DataFrame) -> Bools:
        return np.isin(columns.numbers(columns.find(frame, "cell")), self.cells)

    def __str__(self) -> str:
        return f"Treat if cell is one of {', '.join(map(str, self.cells))}."


@st.composite
def _worlds(draw: st.DrawFn, design: str | None, gamma: float | None, rows: int) -> World:
    design = design or draw(st.sampled_from(DESIGNS))
    strength = gamma or draw(st.sampled_from([1.0, 1.25, 2.0, 3.0]))
    count = draw(st.integers(1, 5))

    def each(values: st.SearchStrategy[Any]) -> Floats:
        return np.array(draw(st.lists(values, min_size=count, max_size=count)), np.float64)

    def errors() -> Floats:
        """The true odds over the nominal, for the sturdy and the frail of each cell."""
        power = st.sampled_from([1.0, -1.0]) | st.floats(-1, 1)
        edge = draw(st.sampled_from([True, True, False]))
        powers = np.tile([1.0, -1.0], (count, 1)) if edge else each(st.tuples(power, power))
        return np.power(strength, powers)

    frail = each(st.sampled_from([0.5, 0.25, 0.1]))
    subjects = each(st.integers(1, 10))[:, None] * np.column_stack([1 - frail, frail])
    risks = st.tuples(st.just(0.0) | st.floats(0, 0.4), st.just(1.0) | st.floats(0.2, 1))
    propensity = np.array(draw(st.sampled_from([0.5, 0.3, 0.8])))
    if draw(st.booleans()):
        propensity = each(st.floats(0.1, 0.9))
        # Past the first, a cell may be treated seldom or never.
        propensity[1:] *= each(st.sampled_from([1.0, 1.0, 1.0, 0.01, 0.0]))[1:]
    world = World(
        subjects=subjects,
        risk=np.sort(each(risks)),
        propensity=propensity,
        assignment=tilt(propensity.reshape(-1, 1), 1.0 if design == "trial" else errors()),
        design=design,
        rows=rows,
    )
    if design == "observational":
        return world
    population_rows = draw(st.sampled_from([rows, 0, max(rows // 10, 2)]))
    if population_rows:
        odds = each(st.sampled_from([1.0, 0.5, 2.0, 5.0]))
        patients = world.subjects * odds[:, None] / errors()
        ratio = odds / patients.sum()
        return attrs.evolve(world, patients=patients, ratio=ratio, population_rows=population_rows)
    # With no stated ratio, the true one must have mean 1 and stay within Γ of 1.
    sturdy = np.maximum(1 / strength, (1 - strength * frail) / (1 - frail))
    true_ratio = np.column_stack([sturdy, (1 - sturdy * (1 - frail)) / frail])
    return attrs.evolve(world, patients=world.subjects * true_ratio)
