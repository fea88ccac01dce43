"""Check what a method asks to test, so that no method can make a certificate wrong."""

import math
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import attrs
import numpy as np

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.checks.regions import Region, Restricted
from nonnocere.contracts.abilities import is_model
from nonnocere.contracts.components import Model, Rule
from nonnocere.contracts.method import Chain, Plan
from nonnocere.errors import PluginError
from nonnocere.guarantee.score import Centre, Score, Tuning
from nonnocere.guarantee.setup import Lesson


@attrs.frozen(eq=False)
class Test:
    """A rule and the tuning of each claim's test, all fixed from the learning rows."""

    rule: Rule
    learned: Bools
    """The rule's decisions on the learning rows."""
    tunings: tuple[Tuning, ...]
    predicted_z: float = math.nan


@attrs.frozen(eq=False)
class Order:
    """A chain that has been checked."""

    tests: tuple[Test, ...]
    alpha: float
    passes_to: dict[int, float]
    fixed: bool = False
    """Its rules were named before any row was seen, so every row may test them."""
    group: Region | None = None
    """The patients that the chain leaves out of each of its rules."""


def checked_chains(given: object, source: str, share_left: float) -> list[Chain]:
    """The chains that a method's `source` gave, if they spend no more of α than is left."""
    chains: list[Any] = list(given) if isinstance(given, Iterable) else [None]
    if not all(isinstance(chain, Chain) for chain in chains):
        raise PluginError(f"{source} must yield nonnocere.Chain(rules, share).")
    shares = [chain.share for chain in chains]
    if not _divide(shares, share_left):
        raise PluginError(
            f"{source} gave its chains the shares {shares!r:.200} of α. Each must be at least 0, "
            f"and together they may be at most {share_left:g}."
        )
    for place, chain in enumerate(chains):
        onward, others = chain.passes_to, set(range(len(chains))) - {place}
        if not (
            isinstance(onward, Mapping) and onward.keys() <= others and _divide(onward.values(), 1)
        ):
            raise PluginError(
                f"{source} has chain {place} pass its α on as {onward!r:.200}. Give the positions "
                "of other chains, with fractions of at least 0 that add up to at most 1."
            )
        if chain.share == 0 and not any(place in other.passes_to for other in chains):
            raise PluginError(
                f"{source} gave chain {place} no share of α, and none is passed to it."
            )
    return chains


def _divide(parts: Collection[object], whole: float) -> bool:
    numeric = [float(part) for part in parts if isinstance(part, numbers.Real) and float(part) >= 0]
    return len(numeric) == len(parts) and math.fsum(numeric) <= whole + 1e-12


class Planning:
    """Turns plans into tests. `predict` gives a model's value in every row of the study.

    Where a method saw stand-ins for the weights, `fitted` has the real ones, which set the cap.
    `complete` has a rule name the treatment, where there are several.
    """

    def __init__(
        self,
        lesson: Lesson,
        predict: Callable[[Model], Floats],
        excluded: tuple[Region, ...],
        fitted: Score | None,
        complete: Callable[[Rule], Rule],
    ) -> None:
        self.lesson, self._predict, self._excluded = lesson, predict, excluded
        self._fitted, self._tests = fitted, dict[tuple[Plan, bool], Test]()
        planner, (risk, *others) = lesson.setup.planner, lesson.scores
        self.risks = tuple(map(predict, planner.risks(lesson, "loss")))
        """Each study row's expected loss in each arm."""
        self._complete, self._others = complete, []
        for score in others:
            if centred_at_limit(lesson, score):
                centres = (Centre(score.claim.limit, score.claim.limit),) * len(risk.rows.arms)
            else:
                means = map(predict, planner.risks(lesson, score.claim.outcome))
                centres = tuple(centre_of(values, risk.rows.places) for values in means)
            self._others.append(tuned(score, centres, planner.cap(score, None)))

    def order(self, chain: Chain, fixed: bool, first: int = 0) -> Order:
        """A chain as it will be tested. Its own list begins at the position `first` among all."""
        for plan in chain.plans:
            if (plan, fixed) not in self._tests:
                self._tests[plan, fixed] = self._test(plan, fixed)
        tests, group = [self._tests[plan, fixed] for plan in chain.plans], None
        if chain.leaves_out is not None:
            kept = ~(group := Region((chain.leaves_out,))).holds(self.lesson.covariates)
            tests = [Test(_without(t.rule, group), t.learned & kept, t.tunings) for t in tests]
        onward = {first + int(to): float(part) for to, part in chain.passes_to.items()}
        return Order(tuple(tests), float(chain.share) * self.lesson.alpha, onward, fixed, group)

    def _test(self, plan: Plan, fixed: bool) -> Test:
        setup, risk, treats = (
            self.lesson.setup,
            self.lesson.scores[0],
            self.lesson.treats(plan.rule),
        )
        given: Any = plan.centre
        if given is None or (is_model(given) and setup.test.needs_two_values):
            given = setup.planner.fixed_centre(risk) if fixed else risk.claim.limit
        if is_model(given) and not fixed:
            own = risk.rows.places[treats if treats.any() else ~treats]
            centre = centre_of(self._predict(given), own)
        elif isinstance(given, numbers.Real) and 0 <= float(given) <= risk.claim.limit:
            centre = Centre(float(given), float(given))
        else:
            raise PluginError(f"A plan's centre is {given!r}. Give one from 0 to τ, or a model.")
        cap = setup.planner.cap(risk, treats) if plan.cap is None else plan.cap
        if not (isinstance(cap, numbers.Real) and 0 < float(cap) < math.inf):
            raise PluginError(f"A plan's cap is {cap!r}. Give a finite number above 0.")
        if self._fitted is not None:
            cap = setup.planner.cap(self._fitted, treats)
        rule = self._complete(plan.rule)
        rule = Restricted(rule, self._excluded) if self._excluded else rule
        tunings = tuned(risk, (centre,) * len(risk.rows.arms), float(cap)), *self._others
        return Test(rule, treats, tunings, plan.predicted_z)


def centred_at_limit(lesson: Lesson, score: Score) -> bool:
    """Whether a further claim is a plain limit, whose test that centre makes exact."""
    return bool(score.claim.arms) and not (score.claim.compares or lesson.is_fitted(score))


def _without(rule: Rule, group: Region) -> Rule:
    if isinstance(rule, Restricted):
        return attrs.evolve(rule, excluded=(*rule.excluded, group))
    return Restricted(rule, (group,))


def tuned(score: Score, centres: tuple[Centre, ...], cap: float) -> Tuning:
    """The range allows for the largest density ratio in any case, so no lower cap is of use."""
    cap = float(np.max(score.largest)) if score.constant else cap
    return Tuning(centres, max(cap, score.rows.population.largest or 0.0))


def centre_of(values: Floats, learning: Ints | slice) -> Centre:
    """These values, within the range that they have in the learning rows, if any."""
    seen = values[learning]
    return (
        Centre(float(seen.min()), float(seen.max()), values) if len(seen) else Centre(0, 1, values)
    )
