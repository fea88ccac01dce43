"""The procedures. Their code is in the framework, as `nc.Paper` and `nc.Tight` are public names."""

from collections.abc import Iterator

import nonnocere as nc


@nc.hookimpl
def nonnocere_methods() -> Iterator[nc.Component]:
    yield nc.Component("paper", nc.Paper)
    yield nc.Component("tight", nc.Tight)
