"""A method from outside the project: α shared equally among five rules.

A package that names `five_rules:Plugin` as an entry point in the group `nonnocere` makes it
available to the command line too, as `--method five-rules`.
"""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

import nonnocere as nc


@attrs.frozen
class FiveRules:
    """Test a few rules of different sizes, each at an equal share of α."""

    rules: int = 5

    def chains(self, learning: nc.Learning) -> Iterator[nc.Chain]:
        proposed = learning.propose(nc.Tight().pose(learning))
        by_size = sorted(proposed, key=lambda rule: int(learning.treats(rule).sum()))
        count = min(self.rules, len(by_size))
        for place in np.linspace(len(by_size) - 1, 0, count):
            yield nc.Chain([by_size[round(place)]], share=1 / count)

    def choose(self, passed: Sequence[nc.Passed], review: nc.Review) -> nc.Passed:
        return max(passed, key=lambda each: int(each.treats.sum()))


class Plugin:
    @nc.hookimpl
    def nonnocere_methods(self) -> Iterator[nc.Component]:
        yield nc.Component("five-rules", FiveRules)


if __name__ == "__main__":
    nc.register(Plugin())
    print(nc.testing.check_method("five-rules"))
    print(nc.certify(nc.load_study("synthetic"), tau=0.2, method="five-rules"))
