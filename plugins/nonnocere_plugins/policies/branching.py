"""The search for trees that branch.

Trees are first grown greedily, a question at a time. The best of them show what safety costs in
benefit, which turns the problem into a reward for each row. For each such reward, and for benefit
alone, the best of all trees of depth 2 is then found on coarser bins. Lastly each question of the
best trees is asked afresh with the others in place, and their leaves are split up to the depth.
"""

from collections.abc import Iterator

import attrs
import numpy as np
from attrs import validators

import nonnocere as nc
from nonnocere_plugins.policies.branching_rule import BranchingRule
from nonnocere_plugins.policies.cuts import Cuts
from nonnocere_plugins.policies.forks import (
    Cut,
    Fork,
    Node,
    Path,
    leaves,
    nodes,
    replace,
    size,
    to_branch,
    treated,
)
from nonnocere_plugins.policies.pairs import Pairs
from nonnocere_plugins.policies.rewards import exactly_summable, rewards_near

_MAX_DEPTH = 8
_FEW_CUTS = 200
"""With no more cuts than this, the trees of depth 2 are searched again at the prices that the first
search leaves. That comes nearer the best tree under a limit on risk, and is slow with many."""
_BENEFIT_SHARES = (0.4, 0.7, 1.0)
"""The trees with these shares of the most benefit are built on, however risky they are."""
_LEADERS = 7
"""The most trees that a round builds on. More cost time, for little on the real-trial worlds."""
_MOST_PAIRED_LEVELS = 100
"""A category with more levels is left to the greedy search, as pairs cost their number squared."""


@attrs.frozen
class Branching:
    """A tree that branches: exact at depth 2 on `pair_bins` bins, and greedy below that."""

    rule_type = BranchingRule
    handles_missing = True
    includes_everyone = True

    depth: int = attrs.field(default=2, validator=[validators.ge(1), validators.le(_MAX_DEPTH)])
    min_leaf: int = attrs.field(default=20, validator=validators.ge(1))
    bins: int = attrs.field(default=200, validator=validators.ge(2))
    pair_bins: int = attrs.field(default=12, validator=validators.ge(2))

    def propose(self, problem: nc.Problem) -> Iterator[nc.Rule]:
        yield nc.EVERYONE
        if not len(cuts := Cuts(problem, self.bins)):
            return
        search = _Search(problem, cuts, self.min_leaf)
        search.ask(Fork(None, True, False), ())
        if self.depth > 1:
            search.grow(2)
            for _ in range(2 if len(cuts) <= _FEW_CUTS else 1):
                search.try_all_pairs(min(self.pair_bins, self.bins))
                search.revise()
        for _ in range(2, self.depth):
            search.grow(self.depth)
            search.grow(self.depth)
            search.revise()
        for tree in search.shortlist():
            yield BranchingRule(to_branch(tree, search.everyone))


class _Search:
    """The trees tried so far. Each family of trees that differ in one cut keeps its frontier."""

    def __init__(self, problem: nc.Problem, cuts: Cuts, min_leaf: int) -> None:
        self.problem, self.cuts, self.min_leaf = problem, cuts, min_leaf
        self.everyone = np.ones(len(problem.terms), np.bool_)
        self.asked: set[tuple[Node, Path]] = set()
        self.trees: list[tuple[Node, Path, Fork | None, int]] = [(True, (), None, 0)]
        """A tree; and if it is one of a family, the place of the open fork, that, and its cut."""
        self.sums, self.sizes = [problem.terms.sum(axis=0)[None]], [0]

    def ask(self, tree: Node, path: Path) -> None:
        """Try every cut at the open fork at the end of this path."""
        if (tree, path) in self.asked:
            return
        self.asked.add((tree, path))
        cuts, terms, fork, reached = self.cuts, self.problem.terms, tree, self.everyone
        for answer in path:
            assert isinstance(fork, Fork)
            assert fork.cut is not None
            reached = reached & (fork.cut.meets() == answer)
            fork = fork.yes if answer else fork.no
        assert isinstance(fork, Fork)
        change = np.subtract(treated(fork.yes, reached), treated(fork.no, reached), dtype=float)
        after_yes, after_no = ([m for m, _ in leaves(side, reached)] for side in fork[1:])
        values = np.column_stack([terms * change[:, None], *after_yes, *after_no])
        cumulative = cuts.cumulative(np.flatnonzero(reached), values)
        base = np.zeros(values.shape[1])
        base[: terms.shape[1]] = treated(replace(tree, path, fork.no), self.everyone) @ terms
        sums = cuts.sums(cumulative, base).T
        first, middle = terms.shape[1], terms.shape[1] + len(after_yes)
        left = cuts.total(cumulative)[middle:, None] - sums[middle:]
        smallest = np.minimum(sums[first:middle].min(axis=0), left.min(axis=0))
        allowed = np.flatnonzero(smallest >= self.min_leaf)
        sums = sums[:first].take(allowed, axis=1).T
        front = self.problem.score(sums).frontier()
        self.trees += [(tree, path, fork, cut) for cut in allowed[front].tolist()]
        self.sums.append(sums[front])
        self.sizes += [size(tree)] * len(front)

    def grow(self, depth: int) -> None:
        """Split each leaf of the best trees that lies above this depth."""
        for tree in map(self._tree, self._leaders()):
            for path, node in nodes(tree):
                if isinstance(node, bool) and len(path) < depth:
                    self.ask(replace(tree, path, Fork(None, True, False)), path)

    def revise(self) -> None:
        """Ask each question of the best trees afresh."""
        for tree in map(self._tree, self._leaders()):
            self._ask_afresh(tree)

    def _ask_afresh(self, tree: Node) -> None:
        for path, node in nodes(tree):
            if isinstance(node, Fork):
                self.ask(replace(tree, path, node._replace(cut=None)), path)

    def try_all_pairs(self, bins: int) -> None:
        """Add the best tree of depth 2 for each reward."""
        problem = self.problem
        names = [
            column.name
            for column in problem.encoded
            if column.kind in ("numeric", "boolean") or len(column.levels) <= _MOST_PAIRED_LEVELS
        ]
        if not names:
            return
        pairs = Pairs(attrs.evolve(problem, covariates=problem.encoded.select(names)), bins)
        if not len(pairs):
            return
        rewards = self._rewards()
        for reward, root in zip(rewards.T, pairs.best_roots(rewards, self.min_leaf), strict=False):
            sides: list[Node] = []
            for rows in (pairs.meets(root), ~pairs.meets(root)):
                cut, treat = pairs.best_side(rows, reward, self.min_leaf)
                sides.append(treat if cut is None else Fork(Cut(pairs, cut), True, False))
            if sides[0] != sides[1]:
                tree = Fork(Cut(pairs, root), *sides)
                self.trees.append((tree, (), None, 0))
                self.sums.append((treated(tree, self.everyone) @ problem.terms)[None])
                self.sizes.append(size(tree))
                self._ask_afresh(tree)

    def _rewards(self) -> nc.Floats:
        """Benefit alone, safety alone, and mixes at the prices between the best trees so far."""
        sums = np.concatenate(self.sums)
        # Half of every row stands in for a rule where none has been found to help.
        near = sums[best] if (best := self._leaders()) else sums[:1] / 2
        benefit, safety = rewards_near(self.problem, near)
        scores = self.problem.score(near)
        with np.errstate(all="ignore"):
            prices = np.nan_to_num(
                -np.diff(scores.objective) / np.diff(scores.constraint), posinf=0
            )
        mixes = benefit[:, 1:] + prices * (safety[:, :-1] + safety[:, 1:]) / 2
        return exactly_summable(np.column_stack([benefit[:, -1], safety[:, 0], mixes]))

    def _leaders(self) -> list[int]:
        """The best trees at the problem's levels and at shares of the most benefit, safest first.

        A tree that is far too risky for any level may yet be saved by one more question.
        """
        scores = self.problem.score(np.concatenate(self.sums))
        if not len(front := scores.frontier()):
            return []
        shares = scores.objective[front] / scores.objective[front[-1]]
        wanted = [*self.problem.best(scores, front), *front[shares.searchsorted(_BENEFIT_SHARES)]]
        found: list[int] = front[np.isin(front, wanted)].tolist()
        places = np.linspace(0, len(found) - 1, min(_LEADERS, len(found))).round().astype(np.intp)
        return [found[place] for place in places]

    def _tree(self, index: int) -> Node:
        tree, path, fork, cut = self.trees[index]
        if fork is None:
            return tree
        return replace(tree, path, fork._replace(cut=Cut(self.cuts, cut)))

    def shortlist(self) -> list[Fork]:
        """The trees worth proposing. Of equals, that with the fewest questions is kept."""
        order = np.argsort(self.sizes, kind="stable")
        kept = self.problem.shortlist(np.concatenate(self.sums)[order], np.take(self.sizes, order))
        return [tree for tree in map(self._tree, order[kept].tolist()) if isinstance(tree, Fork)]
