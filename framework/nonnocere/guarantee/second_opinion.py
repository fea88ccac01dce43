"""A check of the nominal odds on every row. It can take a certificate away, and never gives one.

A model is fitted again on every row, and given odds are corrected where the rows contradict them by
more than Γ. A rule then has to pass twice: as planned, and under the second odds. The first test
keeps the guarantee, whatever the second does.
"""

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
            second_look(odds, outside(excluded, odds.question.encoded)) for odds in nuisances.odds
        ]

    def objections(self, design: Design) -> list[Odds]:
        """The second odds of each model, and of any others that are off by more than Γ."""
        pairs = zip(self.looks, self._nuisances.odds, strict=True)
        return [look for look, odds in pairs if odds.modelled or beyond_gamma(odds, look, design)]

    def nominal(self, design: Design) -> Nominal | None:
        """The second values, or None if there is no objection."""
        if not (objections := self.objections(design)):
            return None
        pairs = zip(self.looks, self._nuisances.odds, strict=True)
        return self._nuisances.nominal([new if new in objections else old for new, old in pairs])


def beyond_gamma(odds: Odds, look: Odds, design: Design) -> bool:
    """Whether some correction is larger than the bias that the design allows for."""
    if look.question.label == "treated":
        allowed = tolerance(design.scheme, design.gamma, odds, look)
    else:
        allowed = design.covers.selection if look.question.label == "subject" else design.gamma
    return any(correction.factor > (allowed or 1.0) for correction in look.corrections)
