"""Models of hidden bias."""

from collections.abc import Iterator

import nonnocere as nc
from nonnocere_plugins.weights.observational import Observational
from nonnocere_plugins.weights.transported import Transported
from nonnocere_plugins.weights.trial import Trial


@nc.hookimpl
def nonnocere_weights() -> Iterator[nc.Component]:
    yield nc.Component("observational", Observational)
    yield nc.Component("transported", Transported)
    yield nc.Component("trial", Trial)
