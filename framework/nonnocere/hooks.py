"""The six hooks through which every component, built-in or not, reaches the engine."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import pluggy

hookspec = pluggy.HookspecMarker("nonnocere")
hookimpl = pluggy.HookimplMarker("nonnocere")
"""The decorator that marks a plugin's function as a hook: `@nc.hookimpl`."""

HOOKS = {
    "source": "nonnocere_sources",
    "nuisance": "nonnocere_nuisances",
    "weights": "nonnocere_weights",
    "policy": "nonnocere_policies",
    "bound": "nonnocere_bounds",
    "method": "nonnocere_methods",
}


@attrs.frozen
class Component:
    """A named way to build a component. The factory's arguments are the component's options."""

    name: str
    """The name by which users choose it."""
    factory: Callable[..., Any]
    """A class or function that builds it."""

    @property
    def summary(self) -> str:
        """The first line of the factory's docstring."""
        return (inspect.getdoc(self.factory) or "").partition("\n")[0]


@hookspec
def nonnocere_sources() -> Iterable[Component]:
    """Yield data sources: factories of objects with `load() -> Study`.

    @attrs.frozen
    class Registry:
        path: str

        def load(self):
            return nc.Study.from_frame(pd.read_csv(self.path), "arm", "died")

    @nc.hookimpl
    def nonnocere_sources():
        yield nc.Component("registry", Registry)
    """
    return ()


@hookspec
def nonnocere_nuisances() -> Iterable[Component]:
    """Yield nuisances: factories of objects with `fit(covariates, labels, random_state)`.

    def forest(trees: int = 200):
        return nc.Classifier(RandomForestClassifier(trees, min_samples_leaf=25))

    @nc.hookimpl
    def nonnocere_nuisances():
        yield nc.Component("forest", forest)
    """
    return ()


@hookspec
def nonnocere_weights() -> Iterable[Component]:
    """Yield weight schemes: factories of objects with `sensitivity` and `weights`.

    class Symmetric:
        def sensitivity(self, gamma):
            return nc.Sensitivity(assignment=gamma)

        def weights(self, probability, ratio, gamma):
            odds = 1 / probability - 1
            return nc.Weights(1 + odds / gamma, 1 + odds * gamma)

    @nc.hookimpl
    def nonnocere_weights():
        yield nc.Component("symmetric", Symmetric)
    """
    return ()


@hookspec
def nonnocere_policies() -> Iterable[Component]:
    """Yield policy classes: factories of objects with `propose(problem)`.

    class AllOrNothing:
        def propose(self, problem):
            yield nc.EVERYONE

    @nc.hookimpl
    def nonnocere_policies():
        yield nc.Component("all-or-nothing", AllOrNothing)
    """
    return ()


@hookspec
def nonnocere_bounds() -> Iterable[Component]:
    """Yield bounds: factories of objects with `guarantee` and `upper(sample, alpha)`.

    class Chebyshev:
        guarantee = "high-probability"

        def upper(self, sample, alpha):
            margin = (4 * len(sample) * alpha) ** -0.5
            return sample.from_unit(sample.to_unit().mean() + margin)

    @nc.hookimpl
    def nonnocere_bounds():
        yield nc.Component("chebyshev", Chebyshev)
    """
    return ()


@hookspec
def nonnocere_methods() -> Iterable[Component]:
    """Yield methods: factories of objects with `chains(learning)` and `choose(passed, review)`.

    class EveryoneOnly:
        def chains(self, learning):
            yield nc.Chain([nc.EVERYONE], share=1.0)

        def choose(self, passed, review):
            return passed[0]

    @nc.hookimpl
    def nonnocere_methods():
        yield nc.Component("everyone-only", EveryoneOnly)
    """
    return ()
