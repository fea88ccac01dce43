"""The distributions and ranges on which bounds are tried. Each has a known mean."""

from collections.abc import Callable

import attrs
import numpy as np

from nonnocere.arrays import Floats
from nonnocere.contracts.components import Sample
from nonnocere.testing.subject import Subject

Range = tuple[float, float]

RANGES: tuple[Range, ...] = ((0, 1), (-40, 1000), (0.2, 0.201), (100, 101), (-3, -1))
ALPHAS = (0.1, 0.5, 0.01, 0.001)


@attrs.frozen
class Distribution:
    """A distribution on [0, 1], to be stretched over any range."""

    description: str
    mean: float
    draw: Callable[[np.random.Generator, int], Floats]
    two_valued: bool = False

    def sample(self, rng: np.random.Generator, size: int, span: Range = (0, 1)) -> Sample:
        return Sample(stretch(self.draw(rng, size), span), *span, self.two_valued)


def stretch(unit: Floats, span: Range) -> Floats:
    """Points of [0, 1] as points of a range, with the ends exact."""
    return np.clip(span[0] * (1 - unit) + span[1] * unit, *span)


def coin(chance: float) -> Distribution:
    """The top of the range with this chance, and otherwise the bottom."""
    return Distribution(
        f"two-valued by design, high with chance {chance:g}",
        chance,
        lambda rng, size: (rng.random(size) < chance).astype(np.float64),
        two_valued=True,
    )


def _beta(description: str, a: float, b: float) -> Distribution:
    return Distribution(description, a / (a + b), lambda rng, size: rng.beta(a, b, size))


def _rarely_large(chance: float, usual: float = 0.1) -> Distribution:
    return Distribution(
        f"in the lowest {100 * usual:g}% of the range, but at its top with chance {chance:g}",
        chance + (1 - chance) * usual / 2,
        lambda rng, size: np.where(rng.random(size) < chance, 1.0, rng.random(size) * usual),
    )


WEIGHTED_LOSSES = Distribution(
    "losses of chance 0.2 under unequal weights",
    0.2 * 0.25,
    lambda rng, size: (rng.random(size) < 0.2) * rng.beta(1, 3, size),
)
CLUSTERED = _beta("close to the middle of the range", 50, 50)

_DISTRIBUTIONS = (
    _rarely_large(0.02),
    coin(0.3),
    _beta("skewed toward the top of the range", 0.2, 2),
    WEIGHTED_LOSSES,
    coin(0.02),
    _beta("uniform", 1, 1),
    _rarely_large(0.001),
    _beta("skewed toward the bottom of the range", 2, 0.2),
    coin(0.9),
    CLUSTERED,
)


def distributions_for(subject: Subject) -> list[Distribution]:
    """Those that the bound says it can take."""
    return _taken(subject, _DISTRIBUTIONS)


def far_from_normal(subject: Subject, size: int) -> list[Distribution]:
    """Those whose large values are so rare that a mean of `size` values is far from normal."""
    return _taken(subject, (coin(2.5 / size), _rarely_large(1 / size, 0.001)))


def _taken(subject: Subject, offered: tuple[Distribution, ...]) -> list[Distribution]:
    return [d for d in offered if d.two_valued or not subject.declares("needs_two_values")]


def show(sample: Sample) -> str:
    """A sample as code, cut short if it is long."""
    values = [f"{value:.8g}" for value in sample.values[:10]] + ["..."] * (len(sample) > 10)
    flag = ", two_valued=True" * sample.two_valued
    return f"Sample([{', '.join(values)}], {sample.low:g}, {sample.high:g}{flag})"
