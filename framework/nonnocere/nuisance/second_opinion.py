"""A check of the nominal odds on every row. It can take a certificate away, and never gives one.

A model is fitted again on every row, and given odds are corrected where the rows contradict them by
more than Γ. A rule then has to pass twice: as planned, and under the second odds. The first test
keeps the guarantee, whatever the second does.
"""

import attrs
import numpy as np

from nonnocere.checks.balance import find_corrections, find_scale
from nonnocere.checks.regions import Region, outside
from nonnocere.checks.scan import SORTED_ROWS
from nonnocere.contracts.abilities import CheckedScheme
from nonnocere.nuisance.nominal import Nominal, Nuisances
from nonnocere.nuisance.odds import MOST_SCANNED, Odds, Target, fit
from nonnocere.study.study import Study


class SecondOpinion:
    """What all the rows say of each target, outside the groups that every rule leaves out."""

    def __init__(
        self, study: Study, nuisances: Nuisances, scheme: CheckedScheme, gaps: tuple[Region, ...]
    ) -> None:
        self._nuisances, self._scheme, self._treated = nuisances, scheme, nuisances.main[0]
        first, arms = dict(nuisances.odds), np.bincount(study.treatment, minlength=2)
        arms = np.maximum(arms, 1)  # an audit may have no controls
        # Dropping more rows from one arm changes the odds of treatment among those that remain.
        first[self._treated] = _moved(first[self._treated], arms / (arms + study.dropped))
        self.looks = {target: _second_look(odds, gaps) for target, odds in first.items()}
        self._drops = any(study.dropped) and first[self._treated].known

    def nominal(self, gamma: float) -> Nominal | None:
        """The second values, or None if there is no objection to the first."""
        first = self._nuisances.odds
        doubted = [t for t, odds in first.items() if odds.modelled or self.beyond_gamma(t, gamma)]
        estimated = not first[self._treated].known and self._scheme.confounded(gamma)
        doubted += [self._treated, *self._nuisances.treatments] * (self._drops or estimated)
        second = {t: self.looks[t] for t in doubted if self.looks[t] is not first[t]}
        return self._nuisances.nominal(first | second) if second else None

    def beyond_gamma(self, target: Target, gamma: float) -> bool:
        """Whether some correction is larger than the bias that Γ allows for."""
        scheme, look, covers = self._scheme, self.looks[target], self._scheme.covers(gamma)
        allowed = {"treated": covers.assignment, "subject": covers.selection, "followed": gamma}
        if target.name == "treated" and scheme.allows is not None:
            both = self._nuisances.odds[target], look
            nominal, true = (np.broadcast_to(odds.chances, len(target.labels)) for odds in both)
            within = scheme.allowed(nominal, true, gamma, scheme.covariates(target.encoded))
            allowed["treated"] = np.inf if (within | (nominal == true)).all() else 1.0
        return any(each.factor > (allowed[target.name] or 1.0) for each in look.corrections)


def _moved(odds: Odds, kept: np.ndarray) -> Odds:
    """The given chances of treatment, once only these shares of the two arms are kept."""
    if not odds.known or kept[0] == kept[1]:
        return odds
    treated = odds.chances * float(kept[1])
    return attrs.evolve(odds, chances=treated / (treated + (1 - odds.chances) * float(kept[0])))


def _second_look(odds: Odds, gaps: tuple[Region, ...]) -> Odds:
    """The chances that the whole study gives: fitted again, or else corrected."""
    target = odds.target
    rows = target.rows[outside(gaps, target.encoded)[target.rows]][:MOST_SCANNED]
    if not len(rows):
        return attrs.evolve(odds, corrections=())
    if odds.modelled:
        return (
            odds
            if len(target.learning) == len(target.rows)
            else fit(attrs.evolve(target, learning=rows))
        )
    rows = np.sort(rows) if len(rows) <= SORTED_ROWS else rows  # so few may come in any order
    overall = odds.chances if odds.known else float(target.labels[rows].mean())
    chances, found = np.broadcast_to(overall, len(target.labels)), []
    if (chances[rows] > 0).any():
        rows = rows[chances[rows] > 0]
    whole = len(rows) == len(chances) and target.cluster is None
    if odds.known and target.name == "subject" and whole:
        found = find_scale(target.labels, chances)
        chances = found[0].apply(chances, target.encoded) if found else chances
    searched = target.search(rows)
    for correction in find_corrections(*searched[:3], chances[rows]):
        chances, found = correction.apply(chances, target.encoded), [*found, correction]
    return Odds(target, chances if found else overall, odds.known, tuple(found), searched.blocks)
