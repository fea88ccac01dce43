"""A bound's error rate on two-valued distributions, summed over outcomes with no simulation.

A bound that ignores order sees only how many values are high, so n + 1 calls give its error rate
at every mean. Any other bound is called on all 2ⁿ sequences, for small n, and on the one with no
high value, for large n. The rate peaks where the mean is just above one of the bound's own answers,
so those are the means tried.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np
from scipy import special

from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.components import Sample
from nonnocere.testing.distributions import ALPHAS, RANGES, Range, stretch
from nonnocere.testing.subject import Fault, Skip, Subject, trying

_ROUNDING = 1e-6
"""What is put down to rounding: this share of the range, and this share of α."""
_LARGE = (100, 20_000)
"""Sizes at which a bound that reads the order is tried on the sample with no high value."""
_SUPPORTS = (((0.0, 1.0), True), ((0.0, 1.0), False), ((0.1, 0.6), False))
"""Where in the range the two values lie, and whether the sample says that it has two."""


@attrs.frozen(eq=False, slots=False)
class _Outcomes:
    """Samples of two values. Leaving some outcomes out can only understate an error rate."""

    highs: Bools
    """One row for each outcome."""
    log_ways: Floats
    """The log of the number of sequences that each outcome stands for."""
    pair: Range
    span: Range
    two_valued: bool
    alpha: float

    @cached_property
    def samples(self) -> list[Sample]:
        values = np.where(self.highs, self.pair[1], self.pair[0])
        return [Sample(row, *self.span, self.two_valued) for row in values]

    @property
    def case(self) -> str:
        return (
            f"With n = {self.highs.shape[1]}, α = {self.alpha:g}, the range "
            f"[{self.span[0]:g}, {self.span[1]:g}] and two_valued={self.two_valued}"
        )

    def judge(self, chances: Floats, wrong: Bools, error: str) -> None:
        """`wrong` marks, for each chance of the higher value, the outcomes that are errors."""
        count, size, chance = self.highs.sum(axis=1), self.highs.shape[1], chances[:, None]
        logs = self.log_ways + special.xlogy(count, chance) + special.xlog1py(size - count, -chance)
        rates = (np.exp(logs) * wrong).sum(axis=1)
        worst = int(rates.argmax())
        if rates[worst] > self.alpha * (1 + _ROUNDING):
            raise Fault(
                f"{self.case}: if each value is {self.pair[1]:.8g} with chance "
                f"{chances[worst]:.6g} and otherwise {self.pair[0]:.8g}, the mean is "
                f"{stretch(chances, self.pair)[worst]:.8g}, and {error} too often (an exact sum).",
                float(rates[worst]),
                self.alpha,
            )


def exact_coverage(subject: Subject) -> str:
    """upper is below the mean at most α of the time, summed exactly."""
    require_confidence_bound(subject)
    for outcomes in _outcomes(subject):
        with trying(outcomes.case):
            uppers = [subject.component.upper(s, outcomes.alpha) for s in outcomes.samples]
            places = (np.array(uppers, np.float64) - outcomes.pair[0]) / np.ptp(outcomes.pair)
        chances = np.append(np.linspace(0, 1, 21), np.unique(places + 2 * _ROUNDING).clip(0, 1))
        chances = chances[~np.isnan(chances)]
        outcomes.judge(chances, places + _ROUNDING < chances[:, None], "upper is below it")
    return _reach(subject)


def exact_certifies(subject: Subject) -> str:
    """certifies passes a mean above τ at most α of the time, summed exactly."""
    require_direct_test(subject)
    for outcomes in _outcomes(subject):
        size, counts = outcomes.highs.shape[1], np.unique(outcomes.highs.sum(axis=1))
        counts = counts[counts < size][::-1]
        counts = counts[:: 1 if size <= 10 else len(counts) // (12 if subject.thorough else 3) + 1]
        # Just under each Clopper-Pearson limit, a test that is any bolder goes over α.
        limits = special.betainccinv(counts + 1, size - counts, outcomes.alpha)
        for place in (*(limits * (1 - 100 * _ROUNDING)), 0.5, -0.1):
            tau = float(outcomes.pair[0] + place * np.ptp(outcomes.pair))
            with trying(f"{outcomes.case}, at τ = {tau:.8g}"):
                passed = [
                    bool(subject.component.certifies(sample, tau, outcomes.alpha))
                    for sample in outcomes.samples
                ]
            chances = np.linspace(np.clip(place + _ROUNDING, 0, 1), 1, 12)
            outcomes.judge(chances, np.array(passed), f"certifies passes τ = {tau:.8g}")
    return _reach(subject, 1.01)


def require_confidence_bound(subject: Subject) -> None:
    """Skip a bound that promises only an average, or only approximate coverage."""
    if subject.component.guarantee == "average":
        raise Skip("It promises an average, not coverage.")
    if subject.component.guarantee == "approximate":
        raise Skip("Its coverage is only approximate: see approximate_coverage.")


def require_direct_test(subject: Subject) -> None:
    """Skip also a bound that has no `certifies`."""
    require_confidence_bound(subject)
    if not hasattr(subject.component, "certifies"):
        raise Skip("It has no optional certifies(), so the engine compares upper() with τ.")


def _sizes(subject: Subject) -> tuple[int, ...]:
    if subject.declares("ignores_order"):
        return (*range(1, 41), 100, 300, 5000, 20_000) if subject.thorough else (1, 2, 5, 30, 2000)
    return (*(range(1, 11) if subject.thorough else (1, 2, 3, 6)), *_LARGE)


def _reach(subject: Subject, excess: float = 1.001) -> str:
    # The allowance for rounding hides more of a rate as n grows.
    sizes = [n for n in _sizes(subject) if subject.declares("ignores_order") or n not in _LARGE]
    largest = sizes[-1]
    return (
        f"an error rate of {excess:g} times α{' (1.05 times at large n)' * (largest > 10)}, on "
        f"two-valued samples of {len(sizes)} sizes up to {largest:,}, with α from "
        f"{min(ALPHAS):g} to {max(ALPHAS):g}."
    )


def _outcomes(subject: Subject) -> Iterator[_Outcomes]:
    supports = _SUPPORTS[: 1 if subject.declares("needs_two_values") else None]
    turns = itertools.cycle(RANGES)
    for size in _sizes(subject):
        for highs, log_ways in _sequences(size, subject.declares("ignores_order")):
            for alpha, (places, flag) in itertools.product(ALPHAS, supports):
                for span in RANGES if size <= 2 else [next(turns)]:
                    low, high = stretch(np.array(places), span).tolist()
                    yield _Outcomes(highs, log_ways, (low, high), span, flag, alpha)


def _sequences(size: int, ignores_order: bool) -> Iterator[tuple[Bools, Floats]]:
    if not ignores_order and size in _LARGE:
        yield np.zeros((1, size), np.bool_), np.zeros(1)
        return
    if not ignores_order:
        yield np.array(list(itertools.product((False, True), repeat=size))), np.zeros(2**size)
        return
    windows = [np.arange(size + 1)]
    if size > 300:
        # Rare high values, and the four standard deviations that hold a lower tail near a tenth.
        top = size // 10
        windows = [np.arange(8), np.arange(top - math.ceil(4 * math.sqrt(top)), top + 1)]
    for counts in windows:
        log_ways = -np.log1p(size) - special.betaln(counts + 1, size - counts + 1)
        yield np.arange(size) < counts[:, None], log_ways
