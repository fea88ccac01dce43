"""The procedures: which rules are tested, in what order, and which is returned."""

from collections.abc import Iterator

import nonnocere as nc
from nonnocere_plugins.methods.paper import Paper
from nonnocere_plugins.methods.tight import Tight


@nc.hookimpl
def nonnocere_methods() -> Iterator[nc.Component]:
    yield nc.Component("paper", Paper)
    yield nc.Component("tight", Tight)
