"""The arm that a rule gives each of the study's rows, and then each patient of its sample."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Ints
from nonnocere.checks.regions import Region, outside
from nonnocere.contracts.components import Rule
from nonnocere.data.encoded import Encoded
from nonnocere.errors import PluginError
from nonnocere.rules import NOBODY, decide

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
        self.allowed = self._ask(lambda rows: outside(excluded, rows))
        self.baseline: Ints = self._ask(lambda rows: decide(baseline or NOBODY, rows)).view(np.int8)
        if within is not None:
            self.allowed &= (scope := self._ask(lambda rows: within(rows.frame)))
            self.baseline[~scope] = -1

    def of(self, rule: Rule, learning: Ints, learned: Bools) -> Ints:
        """The rule's arms, which must agree with what it `learned` for the learning rows."""
        given: Ints = (self._ask(lambda rows: decide(rule, rows)) & self.allowed).view(np.int8)
        if not np.array_equal(given[learning], learned):
            raise PluginError(
                f"The rule {str(rule)!r} decides a row differently when the rows around it "
                "change. Each decision must come from that row's covariates alone."
            )
        given.flags.writeable = False
        return given

    def confirm(self, rule: Rule, tested: Ints) -> None:
        """Require that the rule's public `predict` makes the decisions that were tested."""
        if (self._ask(lambda rows: decide(rule, rows.frame)) & self.allowed != tested).any():
            raise PluginError(
                f"The rule {str(rule)!r} changed after its test, or its predict and "
                "predict_encoded disagree."
            )

    def _ask(self, question: Callable[[Encoded], Bools]) -> Bools:
        return np.concatenate([question(rows) for rows in self._people])
