"""The checks of a weight scheme, against the true weights that its own `sensitivity` allows.

With nominal probability p and density ratio r, and true odds off by factors a and s, the true
weight is s·r·(1 + a(1/p − 1)). A scheme with its own model is checked against s·r/t instead, for
the true probabilities t that its `allows` accepts.
"""

import itertools
import math
import numbers
from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.abilities import CheckedScheme, passing
from nonnocere.contracts.components import Sensitivity
from nonnocere.testing.frames import row_of
from nonnocere.testing.subject import CheckFunction, Fault, Skip, Subject, shared, trying

_GAMMAS = (1.0, 2.0, 1.01, 1.5, 5.0, 100.0)
_PROBABILITIES = (0.5, 0.2, 0.8, 1.0, 0.01, 0.99, 1e-4, 1 - 1e-6, 1e-9, 0.0)
_RATIOS = (1.0, 2.0, 0.5, 30.0, 0.01, 1e6, 0.0)
_ROUNDING = 1e-9
_VALUES = (0.0, 1.0, 2.0, -1.5, 0.4, 7.0, 18.0, 45.0, 66.0, 95.0, 300.0)
"""Stand in for each covariate of a scheme that gives no examples of its own."""


@attrs.frozen(eq=False)
class _Grid:
    """A scheme's weights at one Γ, for plain values first."""

    gamma: float
    covers: Sensitivity
    probability: Floats
    ratio: Floats
    lower: Floats
    upper: Floats
    covariates: pd.DataFrame | None

    def require(self, good: Bools, fault: str, other: Floats | None = None) -> None:
        if not good.all():
            row = int(good.argmin())
            who = "" if self.covariates is None else f"For the row {row_of(self.covariates, row)}: "
            raise Fault(
                f"{who}At Γ = {self.gamma:g}, probability {self.probability[row]:.6g} and ratio "
                f"{self.ratio[row]:.6g}, the weights are [{self.lower[row]:.8g}, "
                f"{self.upper[row]:.8g}]{fault.format(None if other is None else other[row])}."
            )


def declares_its_bias(subject: Subject) -> None:
    """sensitivity puts Γ on the assignment odds, the selection odds or both."""
    forms = set()
    for gamma in _GAMMAS:
        with trying(f"At Γ = {gamma:g}"):
            covers = subject.component.sensitivity(gamma)
        if not isinstance(covers, Sensitivity):
            raise Fault(f"sensitivity({gamma:g}) gave {covers!r:.80}. Return a Sensitivity.")
        with trying(f"At Γ = {gamma:g}"):
            CheckedScheme.of(subject.component).covers(gamma)
        factors = [f for f in (covers.assignment, covers.selection) if f is not None]
        if not all(isinstance(f, numbers.Real) and 1 <= float(f) < math.inf for f in factors):
            raise Fault(f"sensitivity({gamma:g}) gave {covers}. A factor is a number from 1 up.")
        if not (_at_most(gamma, math.prod(factors)) or CheckedScheme.of(subject.component).allows):
            raise Fault(f"sensitivity({gamma:g}) gave {covers}, which covers less bias than Γ.")
        forms.add((covers.assignment is None, covers.selection is None))
        if len(forms) > 1:
            raise Fault(f"sensitivity({gamma:g}) has None in other places than at Γ = 1.")


def lower_below_upper(subject: Subject) -> None:
    """0 ≤ lower ≤ upper, never NaN, even at a probability of 0 or an infinite ratio."""
    for grid in _grids(subject):
        extremes = [] if grid.covers.selection is None else [np.array([0.5, 1.0, 0.0])]
        for each in (grid, *(_weigh(subject, grid.gamma, p, np.full(3, np.inf)) for p in extremes)):
            each.require(~(np.isnan(each.lower) | np.isnan(each.upper)), ", and NaN is no weight")
            each.require(each.lower <= each.upper, ": the lower is above the upper")
            each.require(each.lower >= 0, ": the lower is negative")


def contains_true_weight(subject: Subject) -> str:
    """The true weight lies between them for all the bias that the scheme declares."""
    for grid in _grids(subject):
        errors = itertools.product(_inverse_chances(subject, grid), _within(grid.covers.selection))
        for (inverse, how), selection in errors:
            with np.errstate(invalid="ignore", over="ignore"):
                true = selection * grid.ratio * inverse
            grid.require(
                np.isnan(true) | (_at_most(grid.lower, true) & _at_most(true, grid.upper)),
                f", but the true weight is {{:.8g}} if {how} and the density ratio is "
                f"{selection:.4g} times the nominal",
                true,
            )
    return (
        f"a weight wrong by {_ROUNDING:g} of itself, at {len(_grids(subject)[0].lower):,} pairs of "
        f"probability and ratio, with Γ from 1 to {max(_GAMMAS):g}."
    )


def meet_without_bias(subject: Subject) -> None:
    """The lower and upper weights meet at Γ = 1."""
    grid = _grids(subject)[0]
    off = (
        np.abs(1 / true - grid.probability) > 1e-6 for true, _ in _inverse_chances(subject, grid)
    )
    if (grid.covers.selection or 1) > 1 or any(each.any() for each in off):
        raise Skip("Its options keep some bias at Γ = 1.")
    grid.require(_at_most(grid.upper, grid.lower), ", which do not meet")


def widen_with_gamma(subject: Subject) -> None:
    """A larger Γ gives a wider interval."""
    for narrow, wide in itertools.pairwise(sorted(_grids(subject), key=lambda grid: grid.gamma)):
        before = f"at Γ = {narrow.gamma:g} was {{:.8g}}"
        wide.require(_at_most(wide.lower, narrow.lower), f", but the lower {before}", narrow.lower)
        wide.require(_at_most(narrow.upper, wide.upper), f", but the upper {before}", narrow.upper)
        # A model of its own may already allow everything at the smaller Γ.
        if (
            np.array_equal(wide.upper, narrow.upper)
            and CheckedScheme.of(subject.component).allows is None
        ):
            raise Fault(f"Upper weights are equal at Γ = {narrow.gamma:g} and {wide.gamma:g}.")


def rise_with_ratio(subject: Subject) -> None:
    """The upper weight rises with the density ratio, so that max_ratio can limit it."""
    if _grids(subject)[0].covers.selection is None:
        raise Skip("It takes the subjects to be the patients.")
    for grid in _grids(subject):
        ratio = np.unique(grid.ratio)
        line = _weigh(
            subject, grid.gamma, np.ones_like(ratio), ratio, np.zeros(len(ratio), np.intp)
        )
        most = np.maximum.accumulate(line.upper)
        line.require(_at_most(most, line.upper), ", but a smaller ratio has the upper {:.8g}", most)


def rows_weighed_alone(subject: Subject) -> None:
    """A row's weights depend on no other row, and are the same each time."""
    for grid in _grids(subject):
        rows = range(min(len(grid.lower), len(_PROBABILITIES) * len(_RATIOS)))
        alone = [
            _weigh(subject, grid.gamma, grid.probability[[r]], grid.ratio[[r]], [r]) for r in rows
        ]
        for end in ("lower", "upper"):
            apart = np.concatenate([getattr(each, end) for each in alone])
            same = np.isclose(apart, getattr(grid, end)[rows], _ROUNDING, 0, equal_nan=True)
            grid.require(same, f" among other rows, but alone the {end} is {{:.8g}}", apart)


def _at_most(small: Floats | float, large: Floats | float) -> Bools:
    return np.less_equal(small, np.multiply(large, 1 + _ROUNDING))


def _inverse_chances(subject: Subject, grid: _Grid) -> Iterator[tuple[Floats, str]]:
    """One over each row's true probability, at and within the edges of the declared bias."""
    nominal = grid.probability
    if CheckedScheme.of(subject.component).allows is None:
        for error in _within(grid.covers.assignment):
            with np.errstate(divide="ignore"):
                inverse = 1 + error * (1 / nominal - 1)
            yield inverse, f"the odds against the arm are {error:.4g} times the nominal"
        return

    def allowed(true: Floats) -> Bools:
        with trying(f"At Γ = {grid.gamma:g}, in allows"):
            return CheckedScheme.of(subject.component).allowed(
                nominal, true, grid.gamma, grid.covariates
            )

    grid.require(allowed(nominal) | (nominal % 1 == 0), ", but allows refuses that probability")
    tried = {f"{value:g}, a value": np.full(len(nominal), value) for value in np.linspace(0, 1, 11)}
    for name, end in (("lowest", 0.0), ("highest", 1.0)):
        inside, outside = nominal, np.full(len(nominal), end)
        for _ in range(40):
            middle = (inside + outside) / 2
            inside, outside = np.where(allowed(middle), (middle, outside), (inside, middle))
        # A step back from the edge, where allows and weights may round differently.
        tried[f"the {name}"] = inside + (nominal - inside) * 1e-7
    for name, true in tried.items():
        with np.errstate(divide="ignore"):
            inverse = np.where(allowed(true), 1 / true, np.nan)
        yield inverse, f"the true probability is {name} that its model allows"


def _within(factor: float | None) -> Iterator[float]:
    return (float(factor or 1) ** power for power in (1, -1, 0.5, -0.5, 0))


@shared
def _grids(subject: Subject) -> list[_Grid]:
    rng, extra = subject.rng("weights"), 500_000 if subject.thorough else 50_000
    ratio, probability = np.array(list(itertools.product(_RATIOS, _PROBABILITIES))).T
    probability = np.append(probability, rng.beta(0.5, 0.5, extra))
    ratio = np.append(ratio, rng.lognormal(0, 2, extra))
    with trying("At Γ = 1"):
        covers = subject.component.sensitivity(1.0)
        largest = covers.max_ratio or np.inf
        ratio = np.ones_like(ratio) if covers.selection is None else np.minimum(ratio, largest)
    return [_weigh(subject, gamma, probability, ratio) for gamma in _GAMMAS]


@shared
def _examples(subject: Subject) -> pd.DataFrame | None:
    """Rows of the covariates that the scheme reads, in random order."""
    if not (names := list(CheckedScheme.of(subject.component).columns)):
        return None
    rng = subject.rng("covariates")
    if not hasattr(subject.component, "example_covariates"):
        return pd.DataFrame({name: rng.choice(_VALUES, 997) for name in names})
    with trying("In example_covariates"):
        frame: pd.DataFrame = subject.component.example_covariates()[names]
        return frame.take(rng.integers(len(frame), size=997))


def _weigh(
    subject: Subject,
    gamma: float,
    probability: Floats,
    ratio: Floats,
    people: ArrayLike | None = None,
) -> _Grid:
    """`people` picks each row's covariates from the examples. By default they take turns."""
    case, covariates = f"At Γ = {gamma:g}", _examples(subject)
    if covariates is not None:
        places = np.arange(len(ratio)) if people is None else np.asarray(people)
        covariates = covariates.take(places % len(covariates)).reset_index(drop=True)
        if not hasattr(subject.component, "example_covariates"):
            case += ", on made-up numbers (give it example_covariates() if it needs other values)"
    with trying(case), np.errstate(all="ignore"):
        covers = subject.component.sensitivity(gamma)
        found = subject.component.weights(
            probability.copy(), ratio.copy(), gamma, **passing(covariates)
        )
        lower, upper = np.asarray(found.lower, np.float64), np.asarray(found.upper, np.float64)
    if not lower.shape == upper.shape == probability.shape:
        raise Fault(f"For {len(ratio)} rows it gave shapes {lower.shape} and {upper.shape}.")
    return _Grid(gamma, covers, probability, ratio, lower, upper, covariates)


CHECKS: tuple[CheckFunction, ...] = (
    declares_its_bias,
    lower_below_upper,
    contains_true_weight,
    meet_without_bias,
    widen_with_gamma,
    rise_with_ratio,
    rows_weighed_alone,
)
