"""What each τ and Γ would give, over repeated studies or repeated splits of one study."""

import itertools
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Literal, Unpack, overload

import attrs
import numpy as np
import pandas as pd

from nonnocere.analyses import display, scoring
from nonnocere.analyses.simultaneous import CertifiedGrid, certify_grid
from nonnocere.analyses.workers import run_all, warn_if_interrupted
from nonnocere.arguments import (
    check_count,
    check_gamma,
    check_jobs,
    check_share,
    check_study,
    check_tau,
)
from nonnocere.assembly.design_checks import design_checks
from nonnocere.assembly.sentences import further_claims
from nonnocere.engine import Engine
from nonnocere.errors import InputError
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.setup import Setup
from nonnocere.guarantee.split import split
from nonnocere.registry import registry_of
from nonnocere.results.design_check import DesignCheck
from nonnocere.results.text import percent
from nonnocere.results.units import Scales, Units
from nonnocere.rules import NOBODY
from nonnocere.seeds import derive
from nonnocere.settings import Settings, set_up, takes
from nonnocere.study.outcomes import arms_in
from nonnocere.study.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEASURES = ("treatment_risk", "population_risk", "share_treated", "benefit")

_REPEATS, _HELD_OUT = 20, 0.25
_NOT_CERTIFIED = (
    "This table certifies nothing. Picking τ, Γ or a seed after seeing results on a study voids "
    "a later certificate on the same rows. To pick and keep the guarantee, use the simultaneous "
    "sweep, or certify on new rows."
)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Sweep:
    """How the method fares at each τ and Γ. It is for exploring, and certifies nothing."""

    table: pd.DataFrame
    """For each τ and Γ: the shares of repeats that `certified` a rule and that `exceeded` τ.

    It also has the means of `treatment_risk` (0 where nobody is treated), `population_risk`,
    `benefit` and `share_treated`, each with its 10th and 90th percentiles (`_p10`, `_p90`).
    For a numeric outcome these are in its units, and repeats that treat nobody have no
    `treatment_risk`. With no tolerance, `tau` and `exceeded` are NaN.
    """
    runs: pd.DataFrame
    """The rule and its measures in each repeat."""
    scored_on: str
    """Either "truth" or "held-out rows"."""
    alpha: float
    """The chance, at most, that a certificate is wrong."""
    note: str
    """How to read the figures. It is printed with them."""
    checks: tuple[DesignCheck, ...] = ()
    """What the whole study's rows say of its design, at the least Γ."""
    complete: bool = True
    """False if the run was interrupted, and so has fewer repeats than were asked for."""
    _scales: Scales = attrs.field(factory=Scales)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the treatment risk against τ; or with no tolerance, the benefit against Γ."""
        from nonnocere.plots.sweeps import benefit, trade_off

        return (benefit if self.table["tau"].isna().all() else trade_off)(self, ax=ax)

    def __str__(self) -> str:
        shown = self.table[["tau", "gamma", "certified", "exceeded"]].copy()
        for name in MEASURES[:3]:
            columns = (self.table[name + suffix] for suffix in ("", "_p10", "_p90"))
            shown[name] = list(map(_spread, *columns))
        legend = "Means, with the 10th to 90th percentiles. " + (
            "Each risk is a mean outcome, in its own units. Treating nobody has no treatment risk."
            if self._scales.tau.numeric
            else "Treating nobody has a risk of 0."
        )
        return display.page(
            display.table(shown),
            display.paragraph(f"{legend} {self.note}"),
            display.checks(self.checks),
        )

    def __repr__(self) -> str:
        repeats = len(self.runs) // len(self.table)
        return f"<Sweep: {len(self.table)} points, {repeats} repeats, scored on {self.scored_on}>"


def _spread(mean: float, low: float, high: float) -> str:
    return (
        "-" if np.isnan(mean) else f"{mean:.3f} ({low:.3f}{' to ' if low < 0 else '-'}{high:.3f})"
    )


class _Options(Settings, total=False):
    n_jobs: int | None
    engine: Engine | None


@overload
def sweep(
    study: Study,
    tau: float | Iterable[float] | None = ...,
    alpha: float = ...,
    gamma: float | Iterable[float] = ...,
    *,
    simultaneous: Literal[False] = ...,
    repeats: int | None = ...,
    held_out: float | None = ...,
    **options: Unpack[_Options],
) -> Sweep: ...
@overload
def sweep(
    study: Study,
    tau: float | Iterable[float] | None = ...,
    alpha: float = ...,
    gamma: float | Iterable[float] = ...,
    *,
    simultaneous: Literal[True],
    **options: Unpack[_Options],
) -> CertifiedGrid: ...
@takes(Settings)
def sweep(
    study: Study,
    tau: float | Iterable[float] | None = None,
    alpha: float = 0.1,
    gamma: float | Iterable[float] = 1.0,
    *,
    simultaneous: bool = False,
    repeats: int | None = None,
    held_out: float | None = None,
    n_jobs: int | None = None,
    engine: Engine | None = None,
    **settings: Unpack[Settings],
) -> Sweep | CertifiedGrid:
    """Run `certify` over a grid of τ and Γ. Arguments not listed here are those of `certify`.

    Ctrl-C ends the repeats with a warning, and returns those that were finished.

    Args:
        tau: One tolerance or several; or None, if another claim is made.
        gamma: One Γ or several.
        simultaneous: Certify every point once on the whole study, with α shared among them, and
            return a `CertifiedGrid` to pick from. Otherwise return a `Sweep`, to explore.
        repeats: How many studies to draw, or splits to make. Default: 20.
        held_out: The share of rows that each repeat keeps back to score its rules. By default a
            simulated study is redrawn and scored on its truth, and any other keeps back a quarter.
        n_jobs: The number of processes for the repeats, as in joblib.
        engine: Where names are looked up. Default: the engine of the module's functions.
    """
    check_study(study)
    taus = (None,) if tau is None else _axis("tau", tau, lambda value: _tolerance(value, study))
    gammas = _axis("gamma", gamma, check_gamma)
    alpha, n_jobs = check_share("alpha", alpha), check_jobs(n_jobs)
    setup = set_up(registry_of(engine), study, **settings)
    if simultaneous:
        if repeats is not None or held_out is not None:
            raise InputError(
                "A simultaneous sweep certifies once, on every row. Leave out repeats and held_out."
            )
        return certify_grid(study, setup, taus, gammas, alpha, engine)
    repeats = _REPEATS if repeats is None else check_count("repeats", repeats)
    if held_out is not None or study.truth is None:
        held_out = check_share("held_out", _HELD_OUT if held_out is None else held_out)
    whole = Analysis(study, setup, gammas)
    whole.lesson(taus[0], alpha, gammas[0])  # refuses a design that has no valid test
    checks = design_checks(whole, gammas[0])
    job = _Repeat(study, setup, taus, gammas, alpha, held_out)
    lines = run_all(job, range(repeats), n_jobs, "Repeats")
    warn_if_interrupted(len(lines), repeats, "repeats")
    columns = ["repeat", "tau", "gamma", "certified", *MEASURES, "rule"]
    runs = pd.DataFrame(list(itertools.chain(*lines)), columns=columns).astype({"tau": float})
    return Sweep(
        table=_summarise(runs, Units.of_tau(study)),
        scales=Scales.of(study),
        runs=runs,
        scored_on="truth" if held_out is None else "held-out rows",
        alpha=alpha,
        note=f"{_describe(study, setup, len(lines), held_out, runs)} {_NOT_CERTIFIED}",
        checks=checks,
        complete=len(lines) == repeats,
    )


def _tolerance(value: object, study: Study) -> float:
    if (tau := check_tau(value, study)) is None:
        raise InputError("tau lists None. Give only numbers, or None alone for no tolerance.")
    return tau


def _axis(name: str, given: object, check: Callable[[object], float]) -> tuple[float, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    values = sorted({check(value) for value in (given if several else [given])})  # type: ignore[attr-defined]
    if not values:
        raise InputError(f"{name} is empty. Give at least one value.")
    return tuple(values)


@attrs.frozen(eq=False)
class _Repeat:
    """One study or split, at every point. Its seeds follow from its number alone."""

    study: Study
    setup: Setup
    taus: tuple[float | None, ...]
    gammas: tuple[float, ...]
    alpha: float
    held_out: float | None

    def __call__(self, repeat: int) -> list[tuple[object, ...]]:
        study, scorer = self._draw(derive(self.setup.random_state, "study", repeat))
        seed = derive(self.setup.random_state, "analysis", repeat)
        analysis = Analysis(study, attrs.evolve(self.setup, random_state=seed), self.gammas)
        score = scoring.remembering(scorer)
        nobody, scales = score(NOBODY), Scales.of(self.study)
        lines: list[tuple[object, ...]] = []
        grid = [(tau, self.alpha, gamma) for gamma in self.gammas for tau in self.taus]
        for run in map(analysis.test, analysis.plan(grid)):
            tau, gamma = run.tau, run.gamma
            (found, benefit), certified = (
                score(run.rule).in_units(nobody, scales),
                run.chosen is not None,
            )
            lines.append((repeat, tau, gamma, certified, *found, benefit, str(run.rule)))
        return lines

    def _draw(self, seed: int) -> tuple[Study, scoring.Scorer]:
        if self.held_out is None:
            assert self.study.truth is not None
            return self.study.truth.redraw(seed), scoring.on_truth(self.study.truth)
        parts = split(self.study, 1 - self.held_out, seed)
        used, held = parts.learning.rows, parts.calibration.rows
        arm, arms = arms_in(self.study)
        if np.unique(arm[used]).size < len(arms):
            raise InputError(
                f"Holding out {len(held):,} of {len(self.study):,} rows left an arm empty. "
                "Hold out fewer, or use the simultaneous sweep, which holds out none."
            )
        setup = attrs.evolve(self.setup, random_state=seed)
        return self.study.subset(used), scoring.on_held_out(self.study, setup, used, held)


def _summarise(runs: pd.DataFrame, units: Units) -> pd.DataFrame:
    risk = runs["treatment_risk"]
    unknown = (risk.isna() & (runs["share_treated"] != 0)) | runs["tau"].isna()
    exceeded = units.worse(risk, runs["tau"]).astype(float).mask(unknown)
    points = runs.assign(exceeded=exceeded).groupby(["gamma", "tau"], dropna=False)
    columns = {name: points[name].mean() for name in ("certified", "exceeded")}
    for name in MEASURES:
        columns[name] = points[name].mean()
        columns[f"{name}_p10"] = points[name].quantile(0.1)
        columns[f"{name}_p90"] = points[name].quantile(0.9)
    return pd.DataFrame(columns).swaplevel().reset_index()


def _describe(
    study: Study, setup: Setup, repeats: int, held_out: float | None, runs: pd.DataFrame
) -> str:
    """Say what the figures are."""
    if held_out is None:
        text = f"These are true risks, over {repeats:,} simulated studies of {len(study):,} rows."
    else:
        weighting = "the nominal propensity" + " and selection odds" * (setup.selection is not None)
        text = (
            f"These are estimates, over {repeats:,} splits of one study. Each rule was learned and "
            f"tested on {percent(1 - held_out)} of the rows and scored on the rest, weighted by "
            f"{weighting} with no allowance for hidden bias. An estimate can exceed τ by chance "
            "when the true risk does not."
        )
    missing = runs[list(MEASURES)].isna()
    missing["treatment_risk"] &= runs["share_treated"] != 0
    if unscored := int(missing.any(axis=1).sum()):
        text += f" {unscored:,} runs had no held-out row for a risk, and are left out of its mean."
    if claims := further_claims(setup):
        text += f" A rule counts as certified only if it also passed these claims:{claims}"
    if study.harm is not None:
        text += " The treatment risk is of the harm, and the population risk of the main outcome."
    if setup.bound.guarantee == "average":
        text += " The bound aims only to keep the mean treatment risk within τ."
    if setup.bound.guarantee == "approximate":
        text += " The bound is only approximate."
    return text
