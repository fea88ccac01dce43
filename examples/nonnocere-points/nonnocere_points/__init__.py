"""An example plugin: the policy class `points` and the bound `anderson`."""

from collections.abc import Iterator

import nonnocere as nc
from nonnocere_points.anderson import Anderson
from nonnocere_points.points import Points


@nc.hookimpl
def nonnocere_bounds() -> Iterator[nc.Component]:
    yield nc.Component("anderson", Anderson)


@nc.hookimpl
def nonnocere_policies() -> Iterator[nc.Component]:
    yield nc.Component("points", Points)
