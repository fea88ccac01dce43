"""The two benchmarks of Γ: the reliability of the odds, and the pull of omitted covariates."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nonnocere.arguments import check_gamma
from nonnocere.errors import InputError, listing
from nonnocere.plots import canvas
from nonnocere.plots.drawable import Tabled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ODDS = {"assignment": "odds of treatment", "selection": "density ratio"}


def reliability(
    benchmark: Tabled,
    ax: "Axes | None" = None,
    *,
    model: str = "assignment",
    gamma: float = 1.5,
) -> "Axes":
    """Draw each bin's observed odds against its nominal odds, between guides for `gamma`."""
    bins, gamma = _rows(benchmark, "reliability", model), check_gamma(gamma)
    ax = canvas.axes(ax)
    nominal, observed = bins["nominal_odds"], bins["observed_odds"]
    ax.plot(nominal, observed, label="Bins, with 95% intervals", **canvas.line_style(0))
    odds = bins[["nominal_odds", "observed_low", "observed_high"]].to_numpy()
    seen = odds[np.isfinite(odds) & (odds > 0)]  # an interval always has one such end
    ends = np.array([seen.min() / 1.15, seen.max() * 1.15])
    low, high = bins["observed_low"].clip(*ends), bins["observed_high"].clip(*ends)
    ax.vlines(nominal, low, high, color=canvas.ACCENT, linewidth=1)
    ax.plot(ends, ends, label="Γ = 1", color=canvas.MUTED, linewidth=0.9)
    for factor, label in ((gamma, f"Γ = {gamma:g}"), (1 / gamma, None)):
        ax.plot(ends, factor * ends, label=label, color=canvas.MUTED, linewidth=0.9, linestyle=":")
    ax.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
    named = _ODDS.get(model, f"odds of {model}")
    ax.set_xlabel(f"Nominal {named}", **canvas.LITERAL)
    ax.set_ylabel(f"Observed {named}", **canvas.LITERAL)
    _plain_ticks(ax, "xy")
    canvas.tidy(ax)
    canvas.legend(ax, fontsize="small", loc="upper left")
    return ax


def omitted(
    benchmark: Tabled,
    ax: "Axes | None" = None,
    *,
    model: str = "assignment",
    gamma: float = 1.5,
    most: int = 4,
) -> "Axes":
    """Draw how the odds ratio is spread over rows, for the `most` covariates that pull hardest."""
    ratios, gamma = _rows(benchmark, "ratios", model), check_gamma(gamma)
    strongest = _rows(benchmark, "table", model)["omitted"].head(most)
    ax, handles = canvas.axes(ax), []
    for index, name in enumerate(strongest):
        curve, style = ratios[ratios["omitted"] == name], canvas.line_style(index)
        label = name if len(name) <= 32 else f"{name[:31]}…"
        handles += ax.plot(curve["ratio"], curve["quantile"], label=label, markevery=25, **style)
    guide: dict[str, Any] = {"color": canvas.MUTED, "linewidth": 0.9, "linestyle": ":"}
    handles.append(ax.axvline(gamma, label=f"Γ = {gamma:g}", **guide))
    ax.axvline(1 / gamma, **guide)
    ax.set(xscale="log", ylabel="Share of rows at or below")
    odds = f"{model.capitalize()} odds" if model in _ODDS else f"Odds of {model}"
    ax.set_xlabel(f"{odds} with the covariate / without it", **canvas.LITERAL)
    _plain_ticks(ax, "x")
    canvas.tidy(ax)
    canvas.legend(ax, handles, fontsize="small", loc="upper left", frameon=True, edgecolor="none")
    return ax


def _rows(benchmark: Tabled, name: str, model: str) -> pd.DataFrame:
    """One model's rows of one of the benchmark's tables."""
    table = getattr(benchmark, name, None)
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"Cannot draw a {type(benchmark).__name__}. Give what nonnocere.benchmark_gamma gave."
        )
    rows = table[table["model"] == model]
    if rows.empty:
        raise InputError(
            f"This benchmark has no model {model!r}, only {listing(table['model'].unique())}. "
            "The selection model needs a study with a population sample."
        )
    return rows


def _plain_ticks(ax: "Axes", which: str) -> None:
    """Label a log axis 0.5, 1, 2 rather than in powers of ten."""
    from matplotlib import ticker

    for axis in (getattr(ax, f"{letter}axis") for letter in which):
        low, high = axis.get_view_interval()
        span = high / low
        steps = (1, 1.5, 2, 3, 5, 7) if span < 30 else (1, 2, 5) if span < 1000 else (1,)
        locator = ticker.MaxNLocator(6) if span < 3 else ticker.LogLocator(subs=steps)
        axis.set_major_locator(locator)
        axis.set_major_formatter(ticker.FormatStrFormatter("%g"))
        axis.set_minor_locator(ticker.NullLocator())
