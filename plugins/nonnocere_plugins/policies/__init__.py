"""Families of rules."""

from collections.abc import Iterator

import nonnocere as nc
from nonnocere_plugins.policies.fft import FastAndFrugal
from nonnocere_plugins.policies.linear import Linear
from nonnocere_plugins.policies.score import Score


@nc.hookimpl
def nonnocere_policies() -> Iterator[nc.Component]:
    yield nc.Component("fft", FastAndFrugal)
    yield nc.Component("linear", Linear)
    yield nc.Component("score", Score)
