"""The search for scorecards.

Items are picked by forward selection among all cuts, to fit mixes of each row's risk and benefit.
The least-squares weights of each size are rounded to whole points at each scale, and every cut-off
of each such card is scored.
"""

from collections.abc import Iterator

import attrs
import numpy as np
from attrs import validators

import nonnocere as nc
from nonnocere_plugins.policies.cuts import Cuts
from nonnocere_plugins.policies.scorecard_rule import ScorecardRule

_RISK_SHARES = (1.0, 0.7, 0.4, 0.0)
"""The mixes that are fitted, from risk alone to benefit alone."""
_ITEM_SIZE = 0.5
"""What each item costs, beside a tree's question. Less suits the real-trial worlds, and more gives
shorter cards."""

_Card = tuple[tuple[int, int], ...]
"""Pairs of a cut and the points for meeting it, which are above 0."""


@attrs.frozen
class Scorecard:
    """At most `terms` yes/no items, each worth 1 to `max_points` points, and one cut-off."""

    rule_type = ScorecardRule
    handles_missing = True
    includes_everyone = True

    terms: int = attrs.field(default=8, validator=validators.ge(1))
    max_points: int = attrs.field(default=5, validator=[validators.ge(1), validators.le(100)])
    bins: int = attrs.field(default=200, validator=validators.ge(2))

    def propose(self, problem: nc.Problem) -> Iterator[nc.Rule]:
        yield nc.EVERYONE
        if not len(cuts := Cuts(problem, self.bins)):
            return
        cards = dict.fromkeys(
            _rounded(cuts, chosen, weights, top)
            for target in _targets(problem)
            for chosen, weights in _selections(cuts, target, self.terms)
            for top in range(1, self.max_points + 1)
        )
        # Treating everyone stands first, and then each single item: they need no selection.
        every_row, terms = np.arange(len(problem.terms)), problem.terms
        alone = cuts.sums(cuts.cumulative(every_row), np.zeros(terms.shape[1]))
        front = problem.score(alone).frontier()
        rules: list[tuple[_Card, int]] = [((), 0)]
        rules += [(((cuts.opposite(cut), 1),), 0) for cut in front.tolist()]
        sums = [terms.sum(axis=0)[None], alone[front]]
        for card in sorted(cards, key=lambda card: (len(card), sum(p for _, p in card))):
            totals = np.sum([points * cuts.meets(cut) for cut, points in card], axis=0)
            reached = np.flatnonzero(np.bincount(totals))[:-1]
            sums.append(np.array([np.bincount(totals, t).cumsum()[reached] for t in terms.T]).T)
            rules += [(card, most) for most in reached.tolist()]
        sizes = np.array([_ITEM_SIZE * len(card) for card, _ in rules])
        for index in problem.shortlist(np.concatenate(sums), sizes):
            if index:
                yield _rule(cuts, *rules[index])


def _rule(cuts: Cuts, card: _Card, most: int) -> ScorecardRule:
    """The card for any frame. Unless learning saw one, a missing value earns an item's points."""
    items = []
    for cut, points in card:
        careful = cuts.condition(cuts.opposite(cut)).negated()
        # Among several items, it is plainer to name the levels that earn points than the others.
        plain = attrs.evolve(cuts.condition(cut), missing=careful.missing)
        items.append((plain if len(card) > 1 else careful, points))
    items.sort(key=lambda item: (item[0].column, -item[1]))
    return ScorecardRule(nc.PointScore(items, most))


def _targets(problem: nc.Problem) -> Iterator[nc.Floats]:
    """What the points should follow, in whole numbers so that no sum depends on the rows' order."""
    risk, benefit = (
        (values - values.mean()) / (np.sort(values).std() or 1.0)
        for values in (problem.risk, problem.benefit)
    )
    for share in _RISK_SHARES:
        yield np.round((share * risk - (1 - share) * benefit) * 2**20)


def _selections(cuts: Cuts, target: nc.Floats, most: int) -> Iterator[tuple[list[int], nc.Floats]]:
    """Least-squares fits of each size, each adding the cut that leaves the least error."""
    size, runs = len(target), len(cuts) // 2
    ones = np.ones((size, 1))

    def in_each_cut(rows: nc.Ints, values: nc.Floats) -> nc.Floats:
        return cuts.sums(cuts.cumulative(rows, values), np.zeros(1))[:runs, 0]

    counts = in_each_cut(np.arange(size), ones)
    # What is left of each cut, and of its product with the target, beyond the cuts chosen so far.
    spread = counts * (size - counts) / size
    products = in_each_cut(np.arange(size), target[:, None]) - counts * target.mean()
    error, first_products = np.sort(target).var() * size, products
    chosen: list[int] = []
    shared: list[nc.Floats] = []
    basis: list[nc.Floats] = []
    for _ in range(most):
        fits = np.where(spread > 1e-6, products**2 / (np.abs(spread) + 1), 0.0)
        cut = int(fits.argmax())
        # A further cut has to fit better than the best of so many unrelated ones would.
        if fits[cut] <= error / size * 2 * np.log(runs + 1) * bool(chosen):
            return
        chosen.append(cut)
        together = in_each_cut(np.flatnonzero(cuts.meets(cut)), ones)
        shared.append(together - counts * counts[cut] / size)
        basis.append((shared[-1] - sum(each * each[cut] for each in basis)) / np.sqrt(spread[cut]))
        explained = products[cut] / np.sqrt(spread[cut])
        products, spread = products - explained * basis[-1], spread - basis[-1] ** 2
        error -= explained**2
        yield chosen, np.linalg.solve([each[chosen] for each in shared], first_products[chosen])


def _rounded(cuts: Cuts, chosen: list[int], weights: nc.Floats, top: int) -> _Card:
    """Whole points, the largest being at most `top`. A negative weight goes to the opposite cut."""
    points = np.round(weights / np.abs(weights).max() * top).astype(np.intp)
    points //= np.gcd.reduce(points)
    pairs = zip(chosen, points.tolist(), strict=True)
    return tuple(sorted((c if p > 0 else cuts.opposite(c), abs(p)) for c, p in pairs if p))
