"""Ways to read or draw a study."""

from collections.abc import Iterator

import nonnocere as nc
from nonnocere_plugins.sources.file import FileSource
from nonnocere_plugins.sources.ist import Ist
from nonnocere_plugins.sources.star import Star
from nonnocere_plugins.sources.surgery import Surgery
from nonnocere_plugins.sources.synthetic import Synthetic


@nc.hookimpl
def nonnocere_sources() -> Iterator[nc.Component]:
    yield nc.Component("file", FileSource)
    yield nc.Component("ist", Ist)
    yield nc.Component("star", Star)
    yield nc.Component("surgery", Surgery)
    yield nc.Component("synthetic", Synthetic)
