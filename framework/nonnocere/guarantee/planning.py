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
from nonnocere.guarantee.score import Centre, Score, Tuning, cap_above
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
    """The patients that the chain leaves out of each of these rules, when it tests them."""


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
        onward = chain.passes_to
        known = isinstance(onward, Mapping) and all(to in range(len(chains)) for to in onward)
        if not known or place in onward or not _divide(onward.values(), 1):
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
    """

    def __init__(
        self,
        lesson: Lesson,
        predict: Callable[[Model], Floats],
        excluded: tuple[Region, ...],
        fitted: Score | None,
    ) -> None:
        self.lesson, self._predict, self._excluded, self._fitted = lesson, predict, excluded, fitted
        self.risks = tuple(map(predict, lesson.setup.planner.risks(lesson, "loss")))
        """Each study row's expected loss in each arm."""
        self._others = [self._tuning(score, None, False) for score in lesson.scores[1:]]
        self._tests: dict[tuple[Plan, bool], Test] = {}  # many chains may share a plan

    def order(self, chain: Chain, fixed: bool, first: int = 0) -> Order:
        """A chain as it will be tested. Its own list begins at the position `first` among all."""
        tests = tuple(self._test(plan, fixed) for plan in chain.plans)
        onward = {first + int(to): float(part) for to, part in chain.passes_to.items()}
        group = None if chain.leaves_out is None else Region((chain.leaves_out,))
        return Order(tests, float(chain.share) * self.lesson.alpha, onward, fixed, group)

    def without(self, test: Test, group: Region) -> Test:
        """The same test of a rule that leaves this group out too."""
        rule = test.rule if isinstance(test.rule, Restricted) else Restricted(test.rule, ())
        rule = attrs.evolve(rule, excluded=(*rule.excluded, group))
        return Test(rule, test.learned & ~group.holds(self.lesson.covariates), test.tunings)

    def _test(self, plan: Plan, fixed: bool) -> Test:
        if (plan, fixed) not in self._tests:
            tunings = self._tuning(self.lesson.scores[0], plan, fixed), *self._others
            rule = Restricted(plan.rule, self._excluded) if self._excluded else plan.rule
            learned = self.lesson.treats(plan.rule)
            self._tests[plan, fixed] = Test(rule, learned, tunings, plan.predicted_z)
        return self._tests[plan, fixed]

    def _tuning(self, score: Score, plan: Plan | None, fixed: bool) -> Tuning:
        """The centres and the cap of a plan's claim of risk, or with no plan, of another claim."""
        lesson, rows = self.lesson, score.rows.places
        treats = np.ones(len(rows), np.bool_) if plan is None else lesson.treats(plan.rule)
        centres, cap = lesson.setup.planner.tuning(lesson, score, plan, fixed)

        def checked(centre: Any) -> Centre:
            if is_model(centre) and not fixed:
                return centre_of(self._predict(centre), rows[treats] if treats.any() else rows)
            if isinstance(centre, numbers.Real) and 0 <= float(centre) <= score.claim.limit:
                return Centre(float(centre), float(centre))
            raise PluginError(f"A plan's centre is {centre!r}. Give one from 0 to τ, or a model.")

        if not (isinstance(cap, numbers.Real) and 0 < float(cap) < math.inf):
            raise PluginError(f"A plan's cap is {cap!r}. Give a finite number above 0.")
        if plan is not None and self._fitted is not None:
            cap = cap_above(self._fitted.largest, treats)
        return tuned(score, tuple(map(checked, centres)), float(cap))


def tuned(score: Score, centres: tuple[Centre, ...], cap: float) -> Tuning:
    """The range allows for the largest density ratio in any case, so no lower cap is of use."""
    cap = float(score.largest) if score.constant else cap
    return Tuning(centres, max(cap, score.rows.population.largest or 0.0))


def centre_of(values: Floats, learning: Ints | slice) -> Centre:
    """These values, within the range that they have in the learning rows, if any."""
    seen = values[learning]
    return (
        Centre(float(seen.min()), float(seen.max()), values) if len(seen) else Centre(0, 1, values)
    )
