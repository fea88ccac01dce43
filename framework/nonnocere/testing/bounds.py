"""The checks of a bound. Those of its coverage are in `exact`, `simulated`, `borderline`."""

import itertools
import numbers
from collections.abc import Iterator

import attrs
import numpy as np
from scipy import special

from nonnocere.contracts.components import Sample
from nonnocere.errors import NonnocereError
from nonnocere.testing import borderline, exact, simulated
from nonnocere.testing.distributions import ALPHAS, RANGES, distributions_for, show
from nonnocere.testing.subject import CheckFunction, Fault, Skip, Subject, trying

_PLACES = (-0.1, 0.0, 0.37, 0.83, 1.0, 1.1)
"""Where τ is put in a sample's range. Under a shift of population it can lie past either end."""


def result_in_range(subject: Subject) -> None:
    """upper() returns a number in the sample's range, and any certifies() a bool."""
    for sample, alpha, case in _samples(subject):
        with trying(case):
            upper, *verdicts = _answers(subject, sample, alpha)
        slack = 1e-12 * max(abs(sample.low), abs(sample.high))
        number = isinstance(upper, numbers.Real) and not isinstance(upper, bool)
        if not (number and sample.low - slack <= upper <= sample.high + slack):
            raise Fault(f"{case}, upper gave {upper!r}. Sample.from_unit keeps it in the range.")
        if odd := [verdict for verdict in verdicts if not isinstance(verdict, bool | np.bool_)]:
            raise Fault(f"{case}, certifies gave {odd[0]!r}. Return a bool.")


def input_left_alone(subject: Subject) -> None:
    """The sample is not changed."""
    for sample, alpha, case in _samples(subject):
        before = sample.values.copy()
        with trying(case):
            try:
                _answers(subject, sample, alpha)
            except ValueError as error:
                if "read-only" not in str(error):
                    raise
                raise Fault(f"{case}, it wrote to sample.values. Work on a copy.") from error
        if not np.array_equal(before, sample.values):
            raise Fault(f"{case}, it changed sample.values. Work on a copy.")


def deterministic(subject: Subject) -> None:
    """The same sample gives the same answer, whatever came between."""
    tried = list(_samples(subject))
    first: dict[Sample, str] = {}
    for sample, alpha, case in tried * 2:
        with trying(case):
            answers = repr(_answers(subject, sample, alpha))
        if first.setdefault(sample, answers) != answers:
            raise Fault(
                f"{case}, it answered {first[sample]} and later {answers}. "
                "Seed any randomness afresh in each call, and keep no state."
            )


def ignores_order(subject: Subject) -> None:
    """The order of the values does not matter, as it declares."""
    if not subject.declares("ignores_order"):
        raise Skip("Declare ignores_order = True, if so, to have coverage summed at large n too.")
    for sample, alpha, case in _samples(subject):
        rising = np.sort(sample.values)
        for order, values in (("rising", rising), ("falling", rising[::-1])):
            with trying(case):
                given = _answers(subject, sample, alpha)
                moved = _answers(subject, attrs.evolve(sample, values=values), alpha)
            if not np.allclose(given, moved, rtol=0, atol=1e-7 * (sample.high - sample.low)):
                raise Fault(f"{case}, it answered {given}, but {moved} in {order} order.")


def exact_on_two_values(subject: Subject) -> None:
    """On a sample that is two-valued by design it is the exact binomial test, as it declares."""
    if not subject.declares("exact_on_two_values"):
        raise Skip("It does not declare exact_on_two_values.")
    for sample, alpha, case in (each for each in _samples(subject) if each[0].two_valued):
        highs, size = int(np.count_nonzero(sample.to_unit() > 0.5)), len(sample)
        limit = float(special.betainccinv(highs + 1, size - highs, alpha)) if highs < size else 1.0
        with trying(case):
            upper, *verdicts = _answers(subject, sample, alpha)
        close = abs(upper - sample.from_unit(limit)) <= 1e-7 * (sample.high - sample.low)
        if not close or any(v != (limit < at) for v, at in zip(verdicts, _PLACES, strict=False)):
            raise Fault(
                f"{case}, it does not agree with the Clopper-Pearson limit, "
                f"{sample.from_unit(limit):g}. Set exact_on_two_values = False."
            )


def refuses_other_samples(subject: Subject) -> None:
    """A bound that needs two values refuses a sample that lacks them by design."""
    if not subject.declares("needs_two_values"):
        raise Skip("It takes any sample.")
    for values in ([0.0], [0.0, 1.0], [0.0, 0.3, 1.0]):
        sample = Sample(values, 0, 1)
        calls = {"upper": (sample, 0.1), "certifies": (sample, 0.5, 0.1)}
        for method in filter(lambda name: hasattr(subject.component, name), calls):
            with trying(f"On {show(sample)}"):
                try:
                    getattr(subject.component, method)(*calls[method])
                except NonnocereError:
                    continue
            raise Fault(
                f"{method} accepted {show(sample)}. Raise nonnocere.InputError unless "
                "sample.two_valued: the engine leaves that to the bound."
            )


def _samples(subject: Subject) -> Iterator[tuple[Sample, float, str]]:
    """Small samples first: at either end of the range, and then drawn."""
    rng, alphas = subject.rng("samples"), itertools.cycle(ALPHAS)
    shapes = itertools.cycle(distributions_for(subject))
    for size, span in itertools.product((1, 2, 3, 10, 100, 2000), RANGES):
        flag = subject.declares("needs_two_values") or size % 2 == 0
        ends = [Sample(np.full(size, float(end)), *span, flag) for end in span]
        for sample in (*ends, next(shapes).sample(rng, size, span)):
            alpha = next(alphas)
            yield sample, alpha, f"On {show(sample)} at α = {alpha:g}"


def _answers(subject: Subject, sample: Sample, alpha: float) -> list[float]:
    bound = subject.component
    answers = [bound.upper(sample, alpha)]
    if hasattr(bound, "certifies"):
        for place in _PLACES:
            tau = sample.low + place * (sample.high - sample.low)
            answers.append(bound.certifies(sample, tau, alpha))
    return answers


CHECKS: tuple[CheckFunction, ...] = (
    result_in_range,
    input_left_alone,
    deterministic,
    ignores_order,
    exact_on_two_values,
    refuses_other_samples,
    exact.exact_coverage,
    simulated.simulated_coverage,
    exact.exact_certifies,
    simulated.simulated_certifies,
    borderline.borderline_coverage,
    simulated.approximate_coverage,
    simulated.average_risk,
)
