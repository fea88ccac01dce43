"""The experiments of Ek and Zachariah, with their sizes, splits and grids.

Each is a few calls of the public `sweep`, `certify` or `benchmark_gamma`. `tight` is given the
same rows and the same class of trees as `paper`, and divides the rows in its own way.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Protocol

import attrs
import numpy as np
import pandas as pd

from nonnocere.analyses import display
from nonnocere.analyses.gamma_benchmark import benchmark_gamma
from nonnocere.analyses.sweep import sweep
from nonnocere.engine import Engine
from nonnocere.guarantee.split import split
from nonnocere.plots import canvas
from nonnocere.seeds import derive
from nonnocere.study.study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@attrs.frozen(kw_only=True)
class Conditions:
    """What the caller chooses. None for `repeats` means the paper's number."""

    repeats: int | None
    random_state: int
    n_jobs: int | None
    engine: Engine


class Experiment(Protocol):
    @property
    def data(self) -> str:
        """A synthetic scenario, "star" or "ist"."""

    def run(self, study: Study, given: Conditions) -> "tuple[pd.DataFrame, Figure]":
        """The experiment's table and figure."""


@attrs.frozen(kw_only=True)
class Recipe:
    """How the paper learns on one kind of data."""

    paper: Mapping[str, float]
    """The options of the method `paper`."""
    depth: int
    repeats: int
    held_out: float | None = None
    alpha: float = 0.1
    conformal: Mapping[str, float] | None = None
    """The options of the average guarantee's bound, where it is used."""

    def arguments(self, engine: Engine) -> dict[str, dict[str, Any]]:
        """Each method's arguments to `certify` or `sweep`."""
        shared = {
            "alpha": self.alpha,
            "policy": engine.create("policy", "fft", depth=self.depth, bins=200),
        }
        if self.conformal is not None:
            shared["bound"] = engine.create("bound", "conformal", **self.conformal)
        paper = engine.create("method", "paper", **self.paper)
        return {"paper": {"method": paper, **shared}, "tight": {"method": "tight", **shared}}


@attrs.frozen
class Curves:
    """Both risks against τ, in steps of 0.05."""

    title: str
    data: str
    recipe: Recipe
    steps: int
    gammas: tuple[float, ...] = (1.0,)

    def run(self, study: Study, given: Conditions) -> "tuple[pd.DataFrame, Figure]":
        from nonnocere.plots.sweeps import draw, trade_off

        figure, tables = canvas.figure((8.4, 6.4)), []
        panels = figure.subplots(2, 2, sharex=True, sharey="row", squeeze=False)
        repeats = given.repeats or self.recipe.repeats
        methods = self.recipe.arguments(given.engine)
        for (method, arguments), (upper, lower) in zip(methods.items(), panels.T, strict=True):
            found = sweep(
                study,
                [step / 20 for step in range(1, self.steps + 1)],
                gamma=self.gammas,
                repeats=repeats,
                held_out=self.recipe.held_out,
                random_state=given.random_state,
                n_jobs=given.n_jobs,
                engine=given.engine,
                **arguments,
            )
            _stop_unless(found.complete)
            runs = found.runs.assign(everyone=found.runs["share_treated"] > 1 - 1e-9)
            everyone = runs.groupby(["gamma", "tau"])["everyone"].mean().to_numpy()
            table = found.table.assign(treated_everyone=everyone, repeats=repeats)
            tables.append(pd.DataFrame({"method": method, **dict(table.items())}))
            draw(found, found.table, upper, "treatment_risk").set_title(method)
            trade_off(found, lower, measure="population_risk")
        for panel in panels.flat:
            panel.label_outer()
        figure.suptitle(f"{self.title}\nMean and 10th to 90th percentile of {repeats:,} repeats")
        return pd.concat(tables, ignore_index=True), figure


@attrs.frozen
class Trees:
    """The rules of one study and one split, at several τ."""

    title: str
    data: str
    recipe: Recipe
    taus: tuple[float, ...]

    def run(self, study: Study, given: Conditions) -> "tuple[pd.DataFrame, Figure]":
        from nonnocere import plots

        if self.recipe.held_out is not None:
            parts = split(study, 1 - self.recipe.held_out, derive(given.random_state, "trees"))
            study = study.subset(parts.learning.rows)
        height = 0.6 + len(self.taus) * (1.1 + 0.55 * self.recipe.depth)
        figure, lines = canvas.figure((11.0, height)), []
        panels = figure.subplots(len(self.taus), 2, squeeze=False)
        methods = self.recipe.arguments(given.engine)
        for (method, arguments), column in zip(methods.items(), panels.T, strict=True):
            for tau, panel in zip(self.taus, column, strict=True):
                result = given.engine.certify(
                    study, tau, random_state=given.random_state, **arguments
                )
                line = {"method": method, "tau": tau, **display.findings(result)}
                if study.truth is not None:
                    line["true_risk"] = study.truth.treatment_risk(result.policy)
                lines.append(line)
                plots.tree(result.policy, ax=panel)
                panel.set_title(f"{method}, τ = {tau:g}", loc="left")
        figure.suptitle(self.title)
        return pd.DataFrame(lines), figure


@attrs.frozen
class Benchmark:
    """Logistic odds of treatment, fitted and judged on every row.

    An ordered covariate enters as its rank, as the paper has it, and then with a term for each
    level, as `benchmark_gamma` has it.
    """

    title: str
    data: str

    def run(self, study: Study, given: Conditions) -> "tuple[pd.DataFrame, Figure]":
        from nonnocere.plots.gamma_benchmark import omitted, reliability

        ranks = {
            name: study.covariates[name].cat.codes.astype(float).replace(-1, np.nan)
            for name, kind in study.kinds.items()
            if kind == "ordered"
        }
        ranked = attrs.evolve(study, covariates=study.covariates.assign(**ranks))
        figure, tables = canvas.figure((8.4, 7.2)), []
        panels = figure.subplots(2, 2, squeeze=False)
        codings = {"ranks": ranked, "levels": study}
        for (coding, coded), (left, right) in zip(codings.items(), panels, strict=True):
            found = benchmark_gamma(
                coded,
                nuisance="logistic",
                folds=1,
                random_state=given.random_state,
                n_jobs=given.n_jobs,
                engine=given.engine,
            )
            _stop_unless(found.complete)
            tables.append(pd.DataFrame({"ordered_as": coding, **dict(found.combined.items())}))
            reliability(found, left).set_title(f"Ordered covariates as {coding}", loc="left")
            omitted(found, right)
        figure.suptitle(self.title)
        return pd.concat(tables, ignore_index=True), figure


def _stop_unless(complete: bool) -> None:
    """Pass Ctrl-C on, so that half an experiment is never saved as a whole one."""
    if not complete:
        raise KeyboardInterrupt


_SYNTHETIC = Recipe(
    paper={"learning_share": 0.5, "levels": 200, "top_level": 0.5}, depth=1, repeats=1000
)
_REAL = Recipe(
    paper={"learning_share": 2 / 3, "levels": 100, "top_level": 0.8},
    depth=3,
    repeats=100,
    held_out=0.25,
)
_SYNTHETIC_AVERAGE = attrs.evolve(_SYNTHETIC, alpha=0.01, conformal={"quantile_share": 0.2})
# The paper takes its 99% quantile from the rows that it scores on. A treated student's value is 0
# or 1, so that quantile is the top of the range, which is what the bound uses when given no rows.
_STAR_AVERAGE = attrs.evolve(
    _REAL,
    paper={**_REAL.paper, "learning_share": 0.75},
    held_out=0.2,
    alpha=0.01,
    conformal={"quantile_share": 1e-6},
)
_BOTH = (1.0, 2.0)

EXPERIMENTS: dict[str, Experiment] = {
    "unconfounded": Curves("No hidden confounding", "unconfounded", _SYNTHETIC, 8, _BOTH),
    "unconfounded-trees": Trees(
        "Rules from one unconfounded study", "unconfounded", _SYNTHETIC, (0.1, 0.2, 0.3)
    ),
    "confounded": Curves("Hidden confounding of strength 2", "confounded", _SYNTHETIC, 8, _BOTH),
    "trial": Curves("A trial with hidden selection of strength 2", "trial", _SYNTHETIC, 8, _BOTH),
    "star": Curves("Tennessee STAR", "star", _REAL, 10),
    "star-trees": Trees("Rules from one split of STAR", "star", _REAL, (0.3, 0.35, 0.4, 0.45)),
    "ist": Curves("International Stroke Trial", "ist", _REAL, 10),
    "gamma": Benchmark("Benchmarks of Γ on STAR", "star"),
    "average-unconfounded": Curves(
        "Average guarantee, no hidden confounding", "unconfounded", _SYNTHETIC_AVERAGE, 8, _BOTH
    ),
    "average-confounded": Curves(
        "Average guarantee, hidden confounding", "confounded", _SYNTHETIC_AVERAGE, 8, _BOTH
    ),
    "average-star": Curves("Average guarantee, Tennessee STAR", "star", _STAR_AVERAGE, 9),
}
