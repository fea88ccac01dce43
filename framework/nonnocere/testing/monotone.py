"""Does a bound's test, once it passes, pass at every larger α? It may not, and still be sound.

The engine tests a chain that can receive α at every level to which that α might rise. So a test
that is not monotone loses a little power there, and no validity.
"""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from nonnocere.contracts.abilities import CheckedBound
from nonnocere.contracts.components import Sample
from nonnocere.testing.distributions import distributions_for
from nonnocere.testing.subject import Subject

_SIZES = (20, 150)
_LEVELS = (0.01, 0.02, 0.05, 0.1)
_HALVINGS = 12
"""More come closer to the least τ that passes, where a reversal is most likely."""


def remarks(subject: Subject) -> tuple[str, ...]:
    """Say so if some sample passes at one α and fails at a larger one."""
    bound = CheckedBound.of(subject.component)
    for sample in _samples(subject):
        for alpha, larger in itertools.pairwise(_LEVELS):
            with contextlib.suppress(Exception):  # the checks judge a bound that raises
                tau = _just_passing(bound, sample, alpha)
                if bound.passes(sample, tau, alpha) and not bound.passes(sample, tau, larger):
                    return (
                        f"Its test is not monotone in α: a sample of {len(sample)} values passes "
                        f"τ = {tau:.4f} at α = {alpha:g} and fails at α = {larger:g}. That is "
                        "sound, but can cost power under a method whose chains pass α on.",
                    )
    return ()


def _samples(subject: Subject) -> Iterator[Sample]:
    """Drawn samples, and some that start badly, on which a bold start costs most."""
    rng = subject.rng("monotone")
    for size in _SIZES:
        yield from (shape.sample(rng, size) for shape in distributions_for(subject))
        if not subject.declares("needs_two_values"):
            yield from (Sample(np.repeat([first, 0.0], size // 2), 0, 1) for first in (0.5, 1.0))


def _just_passing(bound: CheckedBound, sample: Sample, alpha: float) -> float:
    fails, passes = sample.low, sample.high
    for _ in range(_HALVINGS):
        tau = (fails + passes) / 2
        fails, passes = (fails, tau) if bound.passes(sample, tau, alpha) else (tau, passes)
    return passes
