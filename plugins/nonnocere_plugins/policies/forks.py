"""A tree while it is searched for: its questions are cuts of the learning rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import nonnocere as nc
from nonnocere_plugins.policies.cuts import Cuts


class Cut(NamedTuple):
    among: Cuts
    place: int

    def meets(self) -> nc.Bools:
        return self.among.meets(self.place)

    def opposite(self) -> "Cut":
        return Cut(self.among, self.among.opposite(self.place))


class Fork(NamedTuple):
    """A tree. Its cut is None while it is yet to be chosen."""

    cut: Cut | None
    yes: "Fork | bool"
    no: "Fork | bool"


Node = Fork | bool
Path = tuple[bool, ...]
"""The answers that lead from the root to a fork or a leaf."""


def nodes(tree: Node, path: Path = ()) -> Iterator[tuple[Path, Node]]:
    yield path, tree
    if isinstance(tree, Fork):
        yield from nodes(tree.yes, (*path, True))
        yield from nodes(tree.no, (*path, False))


def replace(tree: Node, path: Path, new: Node) -> Node:
    if not path or not isinstance(tree, Fork):
        return new
    if path[0]:
        return tree._replace(yes=replace(tree.yes, path[1:], new))
    return tree._replace(no=replace(tree.no, path[1:], new))


def size(tree: Node) -> int:
    return 1 + size(tree.yes) + size(tree.no) if isinstance(tree, Fork) else 0


def leaves(tree: Node, rows: nc.Bools) -> Iterator[tuple[nc.Bools, bool]]:
    """Which of these rows end in each leaf, and its decision."""
    if not isinstance(tree, Fork):
        yield rows, tree
    elif tree.cut is not None:
        meets = tree.cut.meets()
        yield from leaves(tree.yes, rows & meets)
        yield from leaves(tree.no, rows & ~meets)


def treated(tree: Node, rows: nc.Bools) -> nc.Bools:
    found = np.zeros_like(rows)
    for inside, treat in leaves(tree, rows):
        if treat:
            found |= inside
    return found


def to_branch(fork: Fork, rows: nc.Bools) -> nc.Branch:
    """A tree for any frame. What these rows never showed goes to the side that is treated less."""
    assert fork.cut is not None
    cut, meets = fork.cut, fork.cut.meets()
    sides = [(fork.yes, rows & meets), (fork.no, rows & ~meets)]
    shares = [treated(*side).sum() / side[1].sum() for side in sides]
    if shares[0] < shares[1]:
        cut, sides = cut.opposite(), sides[::-1]
    yes, no = (to_branch(t, inside) if isinstance(t, Fork) else t for t, inside in sides)
    condition = cut.among.condition(cut.place)
    if size(sides[0][0]) > size(sides[1][0]):  # the shorter side is read first
        return nc.Branch(condition.negated(), no, yes)
    return nc.Branch(condition, yes, no)
