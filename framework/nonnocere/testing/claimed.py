"""What is true of a rule among a scenario's people, and the limits that are set beside that."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Floats, Ints
from nonnocere.contracts.components import Rule
from nonnocere.rules import arm_numbers
from nonnocere.testing.patients import CELL, LABELS, People

BENEFITS = ("benefit", "benefit over everyone")
EXCESSES = ("excess", "excess of the loss")
BUDGETS = ("share", "cost", "cost by covariate")
LENIENT = 0.9
"""A limit on a risk that every rule keeps."""
_HAIR = 1e-4
"""By how much a claim that is just false misses."""


@attrs.frozen(eq=False)
class Facts:
    """The truth about the rule that gives these arms. An outcome runs from 0 to 1, the worst."""

    people: People
    given: Ints

    @classmethod
    def of(cls, people: People, rule: Rule) -> "Facts":
        cells = pd.DataFrame({"cell": CELL.ravel().astype(np.float64)})
        return cls(people, arm_numbers(rule, cells).reshape(CELL.shape))

    @property
    def share(self) -> float:
        return self._mean(self.given > 0)

    def overall(self, outcome: str) -> float:
        """The mean among all the patients."""
        return self._mean(np.choose(self.given, self.people.means(outcome)))

    def risk(self, outcome: str, each_arm: bool = False, excess: bool = False) -> float:
        """The mean among the treated or in the worst arm, perhaps less their mean as controls."""
        means = self.people.means(outcome)
        values = np.choose(self.given, means) - excess * means[0]
        groups = (
            [self.given == arm for arm in range(1, len(means))] if each_arm else [self.given > 0]
        )
        found = [self._mean(values * group) / self._mean(group) for group in groups if group.any()]
        return max(found, default=0.0)

    def benefit(self, baseline: str | None) -> float:
        """The fall in the mean loss from the control for all, or the first treatment for all."""
        before = self.people.means("loss")[int(baseline is not None)]
        return self._mean(before) - self.overall("loss")

    def cost(self, costs: dict[str, Any]) -> float:
        labels = LABELS if self.people.arms > 2 else ("control", "treated")
        each = [CELL if costs.get(label) == "cell" else costs.get(label, 0.0) for label in labels]
        return self._mean(np.choose(self.given, each))

    def _mean(self, values: Any) -> float:
        weighted: Floats = self.people.patients * values
        return float(weighted.sum())


def making(claim: str, outcome: str, facts: Facts, holds: bool) -> dict[str, Any]:
    """The arguments that make a claim about this outcome just false, or else plainly true."""
    people, several = facts.people, facts.people.arms > 2
    scale = people.scale(outcome)
    if claim == "share":
        return {"max_share": 0.9 if holds else facts.share - _HAIR}
    if claim in BUDGETS:
        dear = 4.0 if claim == "cost" else "cell"
        by_arm = dict(zip(LABELS[: people.arms], (0.5, 1.0, dear, 2.0), strict=False))
        costs = by_arm if several else {"treated": dear}
        return {"costs": costs, "max_cost": 3.6 if holds else facts.cost(costs) - _HAIR}
    if claim in BENEFITS:
        baseline = None if claim == "benefit" else LABELS[1] if several else "everyone"
        margin = 0.0 if holds else facts.benefit(baseline) + _HAIR * people.step
        return {"min_benefit": margin * scale.width, "baseline": baseline}
    if claim in EXCESSES:
        limit = 0.5 if holds else facts.risk(outcome, excess=True) - _HAIR * people.step
        return {"excess_limits": {outcome: limit * scale.width}}
    each = {"each_arm": True} if claim == "each arm" else {}
    limit = 0.5 if holds else facts.risk(outcome, bool(each)) - _HAIR * people.step
    return {"limits": {outcome: scale.in_units(limit)}, **each}


def is_false(settings: dict[str, Any], limited: str, facts: Facts) -> bool:
    """Whether any claim that these arguments make is false. τ is about the `limited` outcome."""
    scale, each = facts.people.scale, settings.get("each_arm", False)
    limits = [(limited, settings["tau"]), *settings.get("limits", {}).items()]
    excesses = settings.get("excess_limits", {}).items()
    benefit = facts.benefit(settings.get("baseline")) * scale("loss").width
    return (
        any(facts.risk(n, each) > scale(n).to_loss(most) for n, most in limits if most is not None)
        or any(facts.risk(n, each, excess=True) * scale(n).width > most for n, most in excesses)
        or benefit <= settings.get("min_benefit", -np.inf)
        or facts.share > settings.get("max_share", np.inf)
        or facts.cost(settings.get("costs", {})) > settings.get("max_cost", np.inf)
    )
