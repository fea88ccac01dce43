"""A bound's error rate where it cannot be summed: on many values, and where order matters."""

import functools
import itertools
from collections.abc import Callable

import numpy as np

from nonnocere.contracts.abilities import CheckedBound
from nonnocere.contracts.components import Bound, Sample
from nonnocere.testing.distributions import (
    ALPHAS,
    RANGES,
    Range,
    distributions_for,
    far_from_normal,
    stretch,
)
from nonnocere.testing.exact import require_confidence_bound, require_direct_test
from nonnocere.testing.rates import Simulation
from nonnocere.testing.subject import Skip, Subject, trying

_MILD = ((0.5, 0.5), (2.0, 5.0), (5.0, 2.0), (20.0, 20.0))
"""The Beta distributions on which an approximate bound is judged."""
_LEEWAY = 1.5
_NESTED = ((1, 0.1), (4, 0.26), (10, 0.11), (40, 0.3), (200, 0.05))
"""Sizes and tolerances. The first three are just past a count that the plain mean would allow."""


def simulated_coverage(subject: Subject) -> str:
    """upper is below the mean at most α of the time, under skew and rare large values."""
    require_confidence_bound(subject)
    return _simulate(
        subject,
        lambda sample, tau, alpha: subject.component.upper(sample, alpha) < tau,
        "upper was below it",
    )


def simulated_certifies(subject: Subject) -> str:
    """certifies passes a mean above τ at most α of the time, on the same distributions."""
    require_direct_test(subject)
    return _simulate(subject, subject.component.certifies, "certifies passed a τ just below it")


def approximate_coverage(subject: Subject) -> str:
    """On 30 or more values with no great skew, a mean above τ passes at most 1.5α of the time."""
    if subject.component.guarantee != "approximate":
        raise Skip("It does not call itself approximate.")
    scenarios = list(itertools.product(_MILD, (30, 100, 1000), (0.1, 0.05)))
    simulation = _simulation(subject, len(scenarios))
    for ((first, second), size, alpha), span in zip(scenarios, itertools.cycle(RANGES)):
        case = f"With {size} values of Beta({first}, {second}) on {list(span)}, at α = {alpha:g}"
        wrong = functools.partial(
            _passes_own_mean,
            subject.component,
            subject.rng(case),
            (first, second),
            size,
            span,
            alpha,
        )
        with trying(case):
            simulation.judge(wrong, _LEEWAY * alpha, f"{case}, a τ just below the mean passed")
    return simulation.reach(_LEEWAY * 0.1) + " Nothing is promised on fewer or skewer values."


def _passes_own_mean(
    bound: Bound, rng: np.random.Generator, shape: Range, size: int, span: Range, alpha: float
) -> bool:
    sample = Sample(stretch(rng.beta(*shape, size), span), *span)
    tau = float(stretch(np.array(shape[0] / sum(shape) - 1e-6), span))
    return CheckedBound.of(bound).passes(sample, tau, alpha)


def average_risk(subject: Subject) -> str:
    """Over nested rules tested in order, the last to pass has mean risk at most τ + α(1 − τ).

    That is "E[risk] ≤ τ outside an event of probability α", on a range of [0, 1]. The mean risk is
    the chance that one more patient loses under the chosen rule, so it is judged as a rate.
    """
    if subject.component.guarantee != "average":
        raise Skip("It promises coverage, not an average.")
    scenarios = list(itertools.product(_NESTED, (0.001, 0.01, 0.1)))
    simulation = _simulation(subject, len(scenarios))
    for ((size, tau), alpha), span in zip(scenarios, itertools.cycle(RANGES)):
        case = (
            f"With n = {size}, α = {alpha:g}, nested losses at the ends of "
            f"[{span[0]:g}, {span[1]:g}] and τ {tau:.0%} of the way up"
        )
        rng = subject.rng(case)
        loses = functools.partial(_next_loses, subject.component, rng, size, span, tau, alpha)
        with trying(case):
            simulation.judge(loses, tau + alpha * (1 - tau), f"{case}, the next patient lost")
    return simulation.reach(0.1)


def _next_loses(
    bound: Bound, rng: np.random.Generator, size: int, span: Range, tau: float, alpha: float
) -> bool:
    """Rule k gives a loss to the k frailest rows, and to a new patient who is frailer than the
    rest. So that patient loses if every rule passes up to the patient's own rank."""
    ranks, limit = rng.permutation(size), float(stretch(np.array(tau), span))
    samples = (
        Sample(np.where(ranks < losses, span[1], span[0]), *span, two_valued=True)
        for losses in range(rng.integers(size + 1), -1, -1)
    )
    return all(CheckedBound.of(bound).passes(sample, limit, alpha) for sample in samples)


def _simulation(subject: Subject, scenarios: int) -> Simulation:
    return Simulation(*((400, 10_000) if subject.thorough else (50, 1000)), scenarios)


def _simulate(subject: Subject, errs: Callable[[Sample, float, float], bool], error: str) -> str:
    shapes = distributions_for(subject)
    sizes = (2, 10, 30, 100, 300, 1000, 5000) if subject.thorough else (10, 60, 500)
    # Half of the scenarios have the usual α, and each distribution meets it at some size.
    alphas = (0.1, ALPHAS[1], 0.1, ALPHAS[2], 0.1, ALPHAS[3])
    scenarios = [
        (size, shape, alphas[(step + turn) % len(alphas)], RANGES[(2 * step + turn) % len(RANGES)])
        for (step, size), (turn, shape) in itertools.product(enumerate(sizes), enumerate(shapes))
    ]
    # A bound may turn to a normal approximation once the sample is large.
    large = 20_000 if subject.thorough else 3000
    scenarios += [(large, shape, 0.01, RANGES[0]) for shape in far_from_normal(subject, large)]
    simulation = _simulation(subject, len(scenarios))
    for size, shape, alpha, span in scenarios:
        tau = span[0] + (shape.mean - 1e-6) * (span[1] - span[0])
        case = (
            f"With n = {size}, α = {alpha:g} and values in [{span[0]:g}, {span[1]:g}] that are "
            f"{shape.description}"
        )
        draw = functools.partial(shape.sample, subject.rng(case), size, span)
        with trying(case):
            simulation.judge(
                lambda: bool(errs(draw(), tau, alpha)),  # noqa: B023 (called before the next turn)
                alpha,
                f"{case}, the mean is {tau:.5g}, and {error}",
            )
    return simulation.reach(0.1, min(ALPHAS))
