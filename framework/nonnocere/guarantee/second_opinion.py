"""A check of the nominal odds on every row. It can take a certificate away, and never gives one.

Where the rows contradict the odds by more than Γ, a rule has to pass twice: as planned, and under
the corrected odds. The first test keeps the guarantee if the alarm is false.
"""

import numpy as np

from nonnocere.checks.regions import Region, outside
from nonnocere.guarantee.bias import tolerance
from nonnocere.guarantee.nominal import Nominal, Nuisances
from nonnocere.guarantee.odds import Odds, second_look
from nonnocere.guarantee.weighting import Design


class SecondOpinion:
    """What all the rows say of each nuisance, outside the groups that every rule leaves out."""

    def __init__(self, nuisances: Nuisances, excluded: tuple[Region, ...]) -> None:
        self._nuisances = nuisances
        self.looks = [
            second_look(odds, outside(excluded, odds.question.frame)) for odds in nuisances.odds
        ]

    def objections(self, design: Design) -> list[Odds]:
        """The corrected odds of each nuisance that is off by more than this design allows."""
        allowed = {
            "treated": tolerance(
                design.scheme, design.gamma, self._nuisances.odds[0], self.looks[0]
            ),
            "subject": design.covers.selection,
            "followed": design.gamma,
        }
        return [
            look
            for look in self.looks
            if max((c.factor for c in look.corrections), default=-np.inf)
            > (allowed[look.question.label] or 1.0)
        ]

    def nominal(self, design: Design) -> Nominal | None:
        """The corrected values, or None if there is no objection."""
        if not (objections := self.objections(design)):
            return None
        pairs = zip(self.looks, self._nuisances.odds, strict=True)
        return self._nuisances.nominal([new if new in objections else old for new, old in pairs])
