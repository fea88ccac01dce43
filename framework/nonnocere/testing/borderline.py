"""A bound's error rate where it is easiest to see: on the samples that look safest.

On two-valued samples the exact binomial test errs with probability α when the mean is at one of
its limits, so a bound that is a little too bold shows there. Its errors fall on samples with few
high values. Drawing only the lowest share m of samples, a valid bound errs on at most α/m of them,
and that larger rate takes far fewer draws to judge.
"""

import functools
import itertools
from collections.abc import Callable

import numpy as np
from scipy import special

from nonnocere.arrays import Floats
from nonnocere.contracts.components import Sample
from nonnocere.testing.distributions import RANGES, Range, stretch
from nonnocere.testing.exact import require_confidence_bound
from nonnocere.testing.rates import Simulation
from nonnocere.testing.subject import Skip, Subject, trying

_ALPHA = 0.1
_LIMITS = ((30, 8), (100, 2), (100, 50), (300, 270))
"""Sizes, each with the count of high values at whose Clopper-Pearson limit the mean is put."""
_LOWEST = 1.7 * _ALPHA
"""The least share of samples drawn from. Less sharpens the test, and misses more of the errors."""


def borderline_coverage(subject: Subject) -> str:
    """On the two-valued samples that look safest, its errors add up to at most α."""
    require_confidence_bound(subject)
    if subject.declares("ignores_order"):
        raise Skip("It ignores order, so the exact sums cover these samples.")
    bound = subject.component
    verdicts = {"upper was below it": lambda sample, tau, alpha: bound.upper(sample, alpha) < tau}
    if hasattr(bound, "certifies"):
        verdicts["certifies passed a τ just below it"] = bound.certifies
    limits = (*_LIMITS, (1000, 200)) if subject.thorough else _LIMITS
    flags = (True,) if subject.declares("needs_two_values") else (True, False)
    scenarios = list(itertools.product(limits, flags, verdicts))
    simulation = Simulation(*((400, 10_000) if subject.thorough else (60, 2000)), len(scenarios))
    for ((size, count), flag, error), span in zip(scenarios, itertools.cycle(RANGES)):
        mean = float(special.betainccinv(count + 1, size - count, _ALPHA))
        cumulative = special.bdtr(np.arange(size + 1), size, mean)
        most = int(cumulative.searchsorted(_LOWEST))
        case = (
            f"With n = {size}, α = {_ALPHA:g}, two_valued={flag} and each value {span[1]:g} with "
            f"chance {mean:.5g} and otherwise {span[0]:g}"
        )
        rng, lowest = subject.rng(case, error), cumulative[: most + 1]
        errs = functools.partial(_errs, verdicts[error], rng, lowest, size, mean, span, flag)
        with trying(case):
            simulation.judge(
                errs,
                _ALPHA / lowest[-1],
                f"{case}, {lowest[-1]:.1%} of samples have at most {most} high values. On those, "
                f"the mean being {stretch(np.array(mean), span):.5g}, {error}",
            )
    seen = 2 * _ALPHA * simulation.detectable(0.5)
    return (
        f"an error rate of about {seen:.3f} where {_ALPHA:g} is allowed, if the errors fall on the "
        f"samples that look safest, in any of {len(scenarios)} simulated scenarios."
    )


def _errs(
    verdict: Callable[[Sample, float, float], bool],
    rng: np.random.Generator,
    lowest: Floats,
    size: int,
    mean: float,
    span: Range,
    two_valued: bool,
) -> bool:
    """Draw a count from the lower tail, whose distribution function is `lowest`, then an order."""
    highs = rng.permutation(size) < lowest.searchsorted(rng.random() * lowest[-1])
    sample = Sample(np.where(highs, span[1], span[0]), *span, two_valued)
    return bool(verdict(sample, float(stretch(np.array(mean - 1e-6), span)), _ALPHA))
