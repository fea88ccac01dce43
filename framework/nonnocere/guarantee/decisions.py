"""The arm that a rule gives each of the study's rows, and then each patient of its sample."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Ints
from nonnocere.checks.regions import Region, Restricted, outside
from nonnocere.contracts.components import Rule
from nonnocere.data.encoded import Encoded
from nonnocere.errors import InputError, PluginError, listing
from nonnocere.rules import NOBODY, Assigned, arm_numbers, arms_of
from nonnocere.structure.branches import leaves

Membership = Callable[[pd.DataFrame], Bools]


class Decisions:
    """No rule treats a group that is `excluded`, or anyone who is not `within` the claims."""

    def __init__(
        self,
        people: Sequence[Encoded],
        excluded: Sequence[Region],
        baseline: Rule | None,
        within: Membership | None,
    ) -> None:
        self._people = people
        self.allowed = np.concatenate([outside(excluded, rows) for rows in people])
        self.baseline = self.arms(baseline or NOBODY)
        if within is not None:
            self.allowed &= (scope := np.concatenate([within(rows.frame) for rows in people]))
            self.baseline[~scope] = -1

    def of(self, rule: Rule, learning: Ints, learned: Bools, gives: Sequence[int]) -> Ints:
        """The rule's arms, which must agree with what it `learned` for the learning rows."""
        given = self.arms(rule) * self.allowed.view(np.int8)
        stray = max(given.max(), *gives) > 1 and not np.isin(given, (0, *gives)).all()
        if stray or not np.array_equal(given.take(learning) > 0, learned):
            raise PluginError(
                f"The rule {str(rule)!r} decides a row differently when the rows around it "
                "change. Each decision must come from that row's covariates alone."
            )
        given.setflags(write=False)
        return given

    def confirm(self, rule: Rule, tested: Ints) -> None:
        """Require that the rule's public `predict` makes the decisions that were tested."""
        if (self.arms(rule, public=True) * self.allowed != tested).any():
            raise PluginError(
                f"The rule {str(rule)!r} changed after its test, or its predict and "
                "predict_encoded disagree."
            )

    def arms(self, rule: Rule, public: bool = False) -> Ints:
        """Its arms, whether or not they are allowed."""
        found = [arm_numbers(rule, rows.frame if public else rows) for rows in self._people]
        return np.concatenate(found, dtype=np.int8, casting="unsafe")


def given_arms(rule: Rule, labels: tuple[str, ...]) -> set[int]:
    """The treatments that a rule can give, in a study whose arms have these labels."""
    arms, own = arms_of(rule), labels * (len(labels) > 2)
    if arms != own and rule != NOBODY:
        raise InputError(
            f"The rule chooses among {listing(arms or ['treating', 'not treating'])}, and the "
            f"study's arms are {listing(own or ['treated', 'control'])}. Describe the study with "
            "the rule's own control and choose_from (--choose-from), in the same order."
        )
    while isinstance(rule, Restricted):
        rule = rule.rule
    if isinstance(rule, Assigned):
        return {arm for _, arm in leaves(rule.which)}
    return set(range(1, max(len(own), 2)))
