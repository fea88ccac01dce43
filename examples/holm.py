"""A method from outside the project: Holm's procedure on a few rules.

The commands take it as `--method examples/holm.py:Holm`. A package that names `holm:Plugin` as an
entry point in the group `nonnocere` makes that `--method holm`.
"""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

import nonnocere as nc


@attrs.frozen
class Holm:
    """Each rule has an equal share of α. One that passes divides its α among the others."""

    rules: int = 5

    def chains(self, learning: nc.Learning) -> Iterator[nc.Chain]:
        problem = nc.Tight().pose(learning)
        proposed = learning.propose(problem)
        best = problem.score(learning.sums(proposed, problem.terms)).frontier()  # surest first
        count = min(self.rules, len(best))
        for place, step in enumerate(np.linspace(0, len(best) - 1, count)):
            others = {other: 1 / (count - 1) for other in range(count) if other != place}
            yield nc.Chain([proposed[best[round(step)]]], share=1 / count, passes_to=others)

    def choose(self, passed: Sequence[nc.Passed], review: nc.Review) -> nc.Passed:
        return passed[-1]  # the one that was predicted to help most


class Plugin:
    @nc.hookimpl
    def nonnocere_methods(self) -> Iterator[nc.Component]:
        yield nc.Component("holm", Holm)


if __name__ == "__main__":
    nc.register(Plugin())
    print(nc.certify(nc.load_study("synthetic"), tau=0.2, method="holm"))
