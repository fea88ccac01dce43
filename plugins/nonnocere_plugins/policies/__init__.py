"""Families of rules."""

from collections.abc import Iterator

import nonnocere as nc
from nonnocere_plugins.policies.branching import Branching
from nonnocere_plugins.policies.fft import FastAndFrugal
from nonnocere_plugins.policies.linear import Linear
from nonnocere_plugins.policies.score import Score
from nonnocere_plugins.policies.scorecard import Scorecard


@nc.hookimpl
def nonnocere_policies() -> Iterator[nc.Component]:
    yield nc.Component("fft", FastAndFrugal)
    yield nc.Component("linear", Linear)
    yield nc.Component("score", Score)
    yield nc.Component("scorecard", Scorecard)
    yield nc.Component("tree", Branching)
