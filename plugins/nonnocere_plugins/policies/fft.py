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

import functools
from collections.abc import Iterator, Sequence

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

_BATCH = 16_000
"""Cuts scored in one go. More save calls, until their sums no longer fit the processor's cache."""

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

            @functools.cache
            def exit(cut: int, treat: bool) -> Exit:
                return Exit(cuts.condition(cut) if treat else cuts.condition(cut).negated(), treat)

            for exits in _Search(problem, cuts).run(self.depth):
                yield Tree(tuple(exit(cut, treat) for cut, treat in exits))


@attrs.frozen
class _Family:
    """Trees that differ in one cut."""

    before: _Exits
    treat: bool
    after: _Exits

    def tree(self, cut: int) -> _Exits:
        return (*self.before, (cut, self.treat), *self.after)


class _Search:
    def __init__(self, problem: nc.Problem, cuts: Cuts) -> None:
        self.problem, self.cuts = problem, cuts
        self.safest = np.isneginf(problem.levels)
        self.best_cost = np.where(self.safest, np.inf, 0.0)
        self.best: dict[int, _Exits] = {}
        self.whole = cuts.cumulative(np.arange(len(problem.terms)))
        self.families: list[_Family] = []
        self.frontiers: list[tuple[nc.Ints, nc.Floats]] = []
        """Trees, each numbered as its family's place × the number of cuts + its cut; their sums."""

    def run(self, depth: int) -> list[_Exits]:
        """The trees worth proposing."""
        problem, rows = self.problem, np.arange(len(self.problem.terms))
        nothing, every_level = np.zeros(problem.terms.shape[1]), np.ones_like(self.safest)
        nodes = [_Node((), nothing, rows, self.whole, every_level)]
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
        families, (trees, sums) = self.families, zip(*self.frontiers, strict=True)
        owners, cuts = np.divmod(np.concatenate(trees), len(self.cuts))
        sizes = np.array([len(family.tree(0)) for family in families])[owners]
        with_everyone = np.concatenate([self.cuts.total(self.whole)[None], *sums])
        kept = problem.shortlist(with_everyone, np.append(0, sizes)) - 1
        return [families[owners[i]].tree(int(cuts[i])) for i in kept.tolist() if i >= 0]

    def _score(
        self, families: Sequence[_Family], parts: Sequence[tuple[nc.Floats, nc.Floats]]
    ) -> tuple[nc.Ints, nc.Floats]:
        """Each family's best cut at each level, and its cost, which is infinite if there is none.

        A part is the `cumulative` of the rows that the cut decides, and the other treated's sums.
        """
        problem, width, picks, costs = self.problem, len(self.cuts), [], []
        step = max(_BATCH // width, 1)
        for first in range(0, len(families), step):
            stacked = (np.array(each) for each in zip(*parts[first : first + step], strict=True))
            sums = self.cuts.sums(*(each.swapaxes(0, 1) for each in stacked))
            flat = problem.score(sums)
            scores = nc.Scores(
                flat.objective.reshape(-1, width), flat.constraint.reshape(-1, width)
            )
            best = problem.best(scores, front := scores.frontier())
            cost = np.where(self.safest, flat.constraint[best], flat.objective[best])
            picks.append(best % width)
            costs.append(np.where(best >= 0, cost, np.inf))
            if problem.between_levels:
                self.frontiers.append((front + (len(self.families) + first) * width, sums[front]))
        self.families += families
        return np.concatenate(picks), np.concatenate(costs)

    def _revise(self, depth: int) -> None:
        """Score every cut in each place of the best trees, and keep any that is the best yet."""
        for _ in range(_REVISIONS):
            found = []
            for tree in dict.fromkeys(self.best.values()):
                found += [_Family(tree[:i], tree[i][1], tree[i + 1 :]) for i in range(len(tree))]
                found += [_Family((), treat, tree) for treat in (True, False) if len(tree) < depth]
            tried = set(self.families)
            if not (families := [each for each in dict.fromkeys(found) if each not in tried]):
                break
            picks, costs = self._score(families, [self._part(family) for family in families])
            costs = np.where(costs < self.best_cost, costs, np.inf)
            for level, index in enumerate(costs.argmin(axis=0).tolist()):
                if costs[index, level] < np.inf:
                    self.best_cost[level] = costs[index, level]
                    self.best[level] = families[index].tree(int(picks[index, level]))

    def _part(self, family: _Family) -> tuple[nc.Floats, nc.Floats]:
        treated, reached = self._follow(family.before)
        later = self._follow(family.after)[0]
        settled = treated | (reached & later) if family.treat else treated
        depends = reached & (~later if family.treat else later)
        if 2 * np.count_nonzero(depends) > len(depends):  # the other rows are quicker to add up
            cumulative = self.whole - self.cuts.cumulative(np.flatnonzero(~depends))
        else:
            cumulative = self.cuts.cumulative(np.flatnonzero(depends))
        return cumulative, settled @ self.problem.terms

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
        picks, costs = self._score(
            [_Family(node.exits, True, ()) for node in nodes],
            [(node.cumulative, node.treated_sums) for node in nodes],
        )
        hopeful = np.array([node.levels for node in nodes]) & (costs < self.best_cost)
        costs = np.where(hopeful, costs, np.inf)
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
        meets = self.cuts.meets(cut).take(node.rows)
        met, unmet = node.rows[meets], node.rows[~meets]
        smaller = self.cuts.cumulative(min(met, unmet, key=len))
        larger = node.cumulative - smaller
        of_met, of_unmet = (smaller, larger) if len(met) <= len(unmet) else (larger, smaller)
        with_met = node.treated_sums + self.cuts.total(of_met)
        return (
            _Node((*node.exits, (cut, True)), with_met, unmet, of_unmet, levels),
            _Node((*node.exits, (cut, False)), node.treated_sums, met, of_met, levels),
        )
