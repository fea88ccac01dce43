"""`nc.Paper` and `nc.Tight`: the components that the built-in plugin registers under those names.

They are taken from that plugin's hook, and not from a registry, so that an outside plugin can
subclass them while the registry is still loading it.
"""

import importlib.metadata
from typing import Any

from nonnocere.registry import is_ours

_plugin = next(filter(is_ours, importlib.metadata.entry_points(group="nonnocere"))).load()
_factories = {each.name: each.factory for each in _plugin.nonnocere_methods()}

Paper: Any = _factories["paper"]
Tight: Any = _factories["tight"]
