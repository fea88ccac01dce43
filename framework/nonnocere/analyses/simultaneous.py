"""A certificate for every τ and Γ of a grid, all holding at once, so that one may be picked."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import pandas as pd

from nonnocere.analyses import display
from nonnocere.analyses.joint import restate
from nonnocere.assembly.result import assemble
from nonnocere.engine import Engine
from nonnocere.errors import InputError, listing
from nonnocere.guarantee.joint import run_grid
from nonnocere.guarantee.setup import Setup
from nonnocere.results.design_check import DesignCheck
from nonnocere.results.result import Result
from nonnocere.results.text import confidence
from nonnocere.results.units import Scales
from nonnocere.results.wording import rule_text
from nonnocere.study.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIXED_GRID = "The grid of τ and Γ, the other settings and the seed were chosen beforehand."


@attrs.frozen(eq=False, repr=False, kw_only=True)
class CertifiedGrid:
    """Results on a whole study that all hold at once."""

    results: dict[tuple[float | None, float], Result]
    """The result at each (τ, Γ)."""
    alpha: float
    """The chance, at most, that any of the certificates is wrong."""
    note: str
    """How to read the figures. It is printed with them."""

    @property
    def table(self) -> pd.DataFrame:
        """One row for each τ and Γ: the verdict, the rule, and estimates of what it does."""
        return pd.DataFrame(
            {"tau": tau, "gamma": gamma, **display.findings(result)}
            for (tau, gamma), result in self.results.items()
        ).astype({"tau": float})

    @property
    def _scales(self) -> Scales:
        return Scales.of(next(iter(self.results.values())).certificate)

    @property
    def checks(self) -> tuple[DesignCheck, ...]:
        """What the study's rows say of its design, at any point of the grid."""
        return tuple(dict.fromkeys(c for result in self.results.values() for c in result.checks))

    def pick(self, tau: float | None = None, gamma: float | None = None) -> Result:
        """The result at one point of the grid. `gamma` may be left out if the grid has only one."""
        return self.results[find_point(list(self.results), tau, gamma)]

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the estimated benefit against τ; or with no tolerance, against Γ."""
        from nonnocere.plots.sweeps import benefit, trade_off

        if self.table["tau"].isna().all():
            return benefit(self, ax)
        return trade_off(self, ax, measure="benefit")

    def __str__(self) -> str:
        table = self.table
        rules = [
            (("" if tau is None else f"τ = {tau:g}, ") + f"Γ = {gamma:g}", rule_text(result))
            for (tau, gamma), result in self.results.items()
            if result.certified
        ]
        shown = display.table(table.drop(columns=["rule", "reason"]))
        checks = display.checks(self.checks)
        return display.page(shown, display.entries(rules), display.paragraph(self.note), checks)

    def __repr__(self) -> str:
        certified = sum(result.certified for result in self.results.values())
        return f"<CertifiedGrid: {certified} of {len(self.results)} points certified>"


def find_point(
    points: Sequence[tuple[float | None, float]], tau: float | None, gamma: float | None
) -> tuple[float | None, float]:
    """The one point of a grid that is meant."""
    found = [
        point
        for point in points
        if _same(point[0], tau) and (gamma is None or math.isclose(point[1], gamma))
    ]
    if len(found) != 1:
        taus, gammas = (sorted(set(axis)) for axis in zip(*points, strict=True))
        raise InputError(
            f"τ = {tau!r} and Γ = {gamma!r} is not one point of the grid. Choose τ from "
            f"{listing(taus, 30)} and Γ from {listing(gammas, 30)}."
        )
    return found[0]


def _same(one: float | None, other: float | None) -> bool:
    return one is other if one is None or other is None else math.isclose(one, other)


def certify_grid(
    study: Study,
    setup: Setup,
    taus: Sequence[float | None],
    gammas: Sequence[float],
    alpha: float,
    engine: Engine | None,
) -> CertifiedGrid:
    """Test each point at an equal share of α, on one split."""
    grid = [(tau, gamma) for gamma, tau in itertools.product(gammas, taus)]
    points = len(grid)
    analysis, runs = run_grid(
        study, setup, grid, alpha, lambda p: display.progress(p, "Points", points)
    )
    level = confidence(alpha, setup.bound.guarantee)
    note = (
        f"α = {alpha:g} was shared equally among the {points} points of a grid of τ and Γ "
        f"({alpha / points:.4g} each), so with {level} all their "
        "certificates hold at once, and one may be picked after seeing them."
    )
    origin = (
        "This is one result of a simultaneous sweep. To get its rule again from certify, give "
        f"alpha={alpha / points!r}."
    )
    results = {}
    for run in runs:
        tau, gamma = run.tau, run.gamma
        result = restate(assemble(analysis, run), analysis, run, alpha, after=note, note=origin)
        kept = (
            line for line in result.certificate.assumptions if not line.startswith("The settings")
        )
        certificate = attrs.evolve(result.certificate, assumptions=(*kept, _FIXED_GRID))
        results[tau, gamma] = attrs.evolve(result, certificate=certificate, engine=engine)
    caution = (
        "Each holds only if its Γ covers the true bias. Trying another grid or seed after seeing "
        "these voids them. The figures beside each verdict are estimates, and are not certified."
    )
    return CertifiedGrid(results=results, alpha=alpha, note=f"{note} {caution}{display.INTERVALS}")
