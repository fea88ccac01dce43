"""The built-in components. They reach the engine through the same hooks as any other plugin."""

from nonnocere_plugins.bounds import nonnocere_bounds
from nonnocere_plugins.methods import nonnocere_methods
from nonnocere_plugins.nuisances import nonnocere_nuisances
from nonnocere_plugins.policies import nonnocere_policies
from nonnocere_plugins.sources import nonnocere_sources
from nonnocere_plugins.weights import nonnocere_weights

__all__ = [
    "nonnocere_bounds",
    "nonnocere_methods",
    "nonnocere_nuisances",
    "nonnocere_policies",
    "nonnocere_sources",
    "nonnocere_weights",
]
