"""The greedy search for fast-and-frugal trees of Ek and Zachariah, for all levels at once.

For each level of the constraint, take the best cut that stays within it. Then grow two trees: one
settles the side that the cut treats and asks again of the rest, and one settles the other side.
Stop at the depth, or when no cut improves on the best tree so far. Levels that take the same cut
share all the work below it.

Where treatment does harm on the whole, no first cut may help at all, and that search never starts.
So when a whole frontier is wanted, one more branch narrows down to those who gain the most, and
one looks two questions ahead where two covariates matter only together. The best trees are then
revised: each question is asked afresh with the others in place, and one may be added in front.
"""

from collections.abc import Iterator

import attrs
import numpy as np
from attrs import validators

import nonnocere as nc
from nonnocere_plugins.policies.cuts import Cuts
from nonnocere_plugins.policies.tree import MAX_DEPTH, Exit, Tree

_BEAM = 8
"""Trees that each level keeps at each depth. Up to depth 5 that is all of them."""
_REVISIONS = 2
"""Rounds of revising the best trees. More cost time, and add little on the real-trial worlds."""

_Exits = tuple[tuple[int, bool], ...]
"""Each is a cut, and whether those who meet it leave treated or the others leave untreated. Those
who take no exit are not treated."""


@attrs.frozen(eq=False)
class _Node:
    """Some exits, and the rows that they leave unsettled."""

    exits: _Exits
    treated_sums: nc.Floats
    rows: nc.Ints
    cumulative: nc.Floats
    levels: nc.Bools


@attrs.frozen
class FastAndFrugal:
    """A fast-and-frugal tree: a short list of questions, each on one covariate."""

    rule_type = Tree
    handles_missing = True
    includes_everyone = True

    depth: int = attrs.field(default=3, validator=[validators.ge(1), validators.le(MAX_DEPTH)])
    bins: int = attrs.field(default=200, validator=validators.ge(2))

    def propose(self, problem: nc.Problem) -> Iterator[nc.Rule]:
        yield nc.EVERYONE
        cuts = Cuts(problem, self.bins)
        if len(cuts):
            for exits in _Search(problem, cuts).run(self.depth):
                asked = [(cuts.condition(cut), treat) for cut, treat in exits]
                yield Tree(tuple(Exit(c if treat else c.negated(), treat) for c, treat in asked))


@attrs.frozen(eq=False)
class _Family:
    """Trees that differ in one cut."""

    before: _Exits
    treat: bool
    after: _Exits
    cuts: nc.Ints
    sums: nc.Floats

    def tree(self, cut: int) -> _Exits:
        return (*self.before, (cut, self.treat), *self.after)


class _Search:
    def __init__(self, problem: nc.Problem, cuts: Cuts) -> None:
        self.problem, self.cuts = problem, cuts
        self.safest = np.isneginf(problem.levels)
        self.best_cost = np.where(self.safest, np.inf, 0.0)
        self.best: dict[int, _Exits] = {}
        self.families: list[_Family] = []

    def run(self, depth: int) -> list[_Exits]:
        """The trees worth proposing."""
        problem, rows = self.problem, np.arange(len(self.problem.terms))
        nothing, every_level = np.zeros(problem.terms.shape[1]), np.ones_like(self.safest)
        nodes = [_Node((), nothing, rows, self.cuts.cumulative(rows), every_level)]
        scouts = nodes[:1] if problem.between_levels and problem.benefit.sum() < 0 else []
        half = (
            self.cuts.half_of_a_pair(problem.risk) if problem.between_levels and depth > 1 else None
        )
        paired = [] if half is None else [half, half + len(self.cuts) // 2]
        for remaining in reversed(range(depth)):
            winners = self._advance(nodes)
            if not (remaining and (winners or scouts or paired)):
                break
            scouts = [self._children(s, self._most_helped(s.rows), every_level)[1] for s in scouts]
            if remaining == depth - 1:
                winners += [(nodes[0], cut, every_level) for cut in paired]
            nodes = [child for winner in winners for child in self._children(*winner)] + scouts
        if not problem.between_levels:
            return list(dict.fromkeys(self.best[level] for level in sorted(self.best)))
        self._revise(depth)
        families = self.families
        owners = np.repeat(np.arange(len(families)), [len(family.cuts) for family in families])
        cuts = np.concatenate([family.cuts for family in families])
        sums = np.concatenate([[problem.terms.sum(axis=0)], *(family.sums for family in families)])
        sizes = np.array([len(family.tree(0)) for family in families])[owners]
        kept = problem.shortlist(sums, np.append(0, sizes)) - 1  # treating everyone stands first
        return [families[owners[i]].tree(int(cuts[i])) for i in kept if i >= 0]

    def _revise(self, depth: int) -> None:
        tried = {(family.before, family.treat, family.after) for family in self.families}
        for _ in range(_REVISIONS):
            for tree in dict.fromkeys(self.best.values()):
                gaps = [(tree[:i], tree[i][1], tree[i + 1 :]) for i in range(len(tree))]
                gaps += [((), treat, tree) for treat in (True, False) if len(tree) < depth]
                for gap in gaps:
                    if gap not in tried:
                        tried.add(gap)
                        self._fill(*gap)

    def _fill(self, before: _Exits, treat: bool, after: _Exits) -> None:
        """Score every cut between these exits, and keep any that is the best yet at some level."""
        problem = self.problem
        treated, reached = self._follow(before)
        later = self._follow(after)[0]
        settled = treated | (reached & later) if treat else treated
        depends = np.flatnonzero(reached & (~later if treat else later))
        sums = self.cuts.sums(self.cuts.cumulative(depends), settled @ problem.terms)
        scores = problem.score(sums)
        front = scores.frontier()
        self.families.append(family := _Family(before, treat, after, front, sums[front]))
        pick = problem.best(scores, front)
        cost = np.where(self.safest, scores.constraint[pick], scores.objective[pick])
        for level in np.flatnonzero((pick >= 0) & (cost < self.best_cost)).tolist():
            self.best_cost[level], self.best[level] = cost[level], family.tree(int(pick[level]))

    def _follow(self, exits: _Exits) -> tuple[nc.Bools, nc.Bools]:
        """The rows that these exits treat, and those that take none of them."""
        treated = np.zeros(len(self.problem.terms), np.bool_)
        reached = ~treated
        for cut, treat in exits:
            meets = self.cuts.meets(cut)
            if treat:
                treated |= reached & meets
            reached &= ~meets if treat else meets
        return treated, reached

    def _advance(self, nodes: list[_Node]) -> list[tuple[_Node, int, nc.Bools]]:
        """Give each node its best last cut at each level, and return those to grow further."""
        problem = self.problem
        if not nodes:
            return []
        picks = np.empty((len(nodes), len(problem.levels)), np.intp)
        costs = np.empty(picks.shape)
        for index, node in enumerate(nodes):
            sums = self.cuts.sums(node.cumulative, node.treated_sums)
            scores = problem.score(sums)
            front = scores.frontier()
            picks[index] = pick = problem.best(scores, front)
            cost = np.where(self.safest, scores.constraint[pick], scores.objective[pick])
            costs[index] = np.where(
                node.levels & (pick >= 0) & (cost < self.best_cost), cost, np.inf
            )
            if problem.between_levels:
                self.families.append(_Family(node.exits, True, (), front, sums[front]))
        # A frontier is searched with a beam of one, but each of its nodes serves every level.
        beam = 1 if problem.between_levels else _BEAM
        winners: dict[tuple[int, int], nc.Bools] = {}
        for rank, chosen in enumerate(np.argsort(costs, axis=0, kind="stable")[:beam]):
            for level in np.flatnonzero(costs[chosen, np.arange(len(chosen))] < np.inf).tolist():
                index = int(chosen[level])
                cut = int(picks[index, level])
                if (index, cut) not in winners:
                    winners[index, cut] = np.full(len(chosen), problem.between_levels)
                winners[index, cut][level] = True
                if rank == 0:
                    self.best_cost[level] = costs[index, level]
                    self.best[level] = (*nodes[index].exits, (cut, True))
        return [(nodes[index], cut, levels) for (index, cut), levels in sorted(winners.items())]

    def _most_helped(self, rows: nc.Ints) -> int:
        """The cut whose mean benefit stands furthest above that of the rest of these rows."""
        benefit = self.problem.benefit
        cumulative = self.cuts.cumulative(rows, np.column_stack([benefit, np.ones(len(benefit))]))
        gains, sizes = self.cuts.sums(cumulative, np.zeros(2)).T
        excess = gains * len(rows) - sizes * self.cuts.total(cumulative)[0]
        return int(np.argmax(excess / np.sqrt(sizes * (len(rows) - sizes) + 1)))

    def _children(self, node: _Node, cut: int, levels: nc.Bools) -> tuple[_Node, _Node]:
        meets = self.cuts.meets(cut, node.rows)
        met, unmet = node.rows[meets], node.rows[~meets]
        smaller = self.cuts.cumulative(min(met, unmet, key=len))
        larger = node.cumulative - smaller
        of_met, of_unmet = (smaller, larger) if len(met) <= len(unmet) else (larger, smaller)
        with_met = node.treated_sums + self.cuts.total(of_met)
        return (
            _Node((*node.exits, (cut, True)), with_met, unmet, of_unmet, levels),
            _Node((*node.exits, (cut, False)), node.treated_sums, met, of_met, levels),
        )
