"""The engine: a set of plugins, and the jobs that pick components from it by name."""

import functools
import importlib
import inspect
import os
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import attrs

from nonnocere.arguments import check_gamma, check_share
from nonnocere.assembly.audit import audit_result
from nonnocere.assembly.result import assemble
from nonnocere.contracts.components import Bound, PolicyClass, Rule, Source, WeightScheme
from nonnocere.data.study import Study
from nonnocere.errors import InputError, PluginError
from nonnocere.guarantee.analysis import Analysis
from nonnocere.methods.paper import Paper
from nonnocere.methods.tight import Tight
from nonnocere.registry import Registry
from nonnocere.results.result import Result
from nonnocere.settings import set_up

_P = ParamSpec("_P")
_T = TypeVar("_T")


class Engine:
    """The installed plugins and any registered on this engine, apart from every other engine."""

    def __init__(self) -> None:
        self._registry = Registry()
        self._by_hand: list[object] = []

    def register(self, plugin: object) -> None:
        """Add the components of a plugin: a module or an object with `hookimpl` hooks."""
        self._registry.register(plugin)
        self._by_hand.append(plugin)

    def available(self, kind: str) -> list[str]:
        """The names of one kind: "source", "nuisance", "weights", "policy" or "bound"."""
        return list(self._registry.entries(kind))

    def create(self, kind: str, name: str, /, **options: Any) -> Any:
        """Build a component from its name and options."""
        return self._registry.create(kind, name, **options)

    def load_study(self, source: str | Source, /, **options: Any) -> Study:
        """Load a study from a source's name and options, or from a source."""
        if isinstance(source, str):
            source = self.create("source", source, **options)
        elif options:
            raise InputError("Options go with a source's name. Build this source with them.")
        name, built = self._registry.resolve("source", source)
        study = built.load()
        if not isinstance(study, Study):
            raise PluginError(f"The source {name!r} gave a {type(study).__name__}, not a Study.")
        return study

    def certify(
        self,
        study: Study,
        tau: float,
        alpha: float = 0.1,
        gamma: float = 1.0,
        *,
        weights: str | WeightScheme | None = None,
        nuisance: Any = None,
        policy: str | PolicyClass = "fft",
        bound: str | Bound | None = None,
        method: str | Paper | Tight = "tight",
        random_state: int = 0,
    ) -> Result:
        """Learn a rule for whom to treat, and certify its treatment risk.

        Args:
            study: The data.
            tau: The largest share of the treated who may have the bad outcome.
            alpha: The chance, at most, that the certificate is wrong.
            gamma: The factor by which hidden bias may move the nominal odds.
            weights: The weight scheme. Default: the study's design.
            nuisance: A nuisance or a scikit-learn classifier. Default: "known" if the study has
                the values, "constant" for a trial's propensity, and otherwise "logistic".
            policy: The policy class.
            bound: The confidence bound. Default: the method's.
            method: "tight", or "paper" for Algorithm 1 of Ek and Zachariah.
            random_state: The seed. Fix it before seeing any result.
        """
        tau, alpha, gamma = check_share("tau", tau), check_share("alpha", alpha), check_gamma(gamma)
        setup = set_up(
            self._registry,
            study,
            weights=weights,
            nuisance=nuisance,
            policy=policy,
            bound=bound,
            method=method,
        )
        analysis = Analysis(study, setup, random_state)
        return attrs.evolve(assemble(analysis, analysis.run(tau, alpha, gamma)), engine=self)

    def audit(
        self,
        study: Study,
        rule: Rule | Result | str | os.PathLike[str],
        tau: float,
        alpha: float = 0.1,
        gamma: float = 1.0,
        *,
        weights: str | WeightScheme | None = None,
        nuisance: Any = None,
        bound: str | Bound | None = None,
        random_state: int = 0,
    ) -> Result:
        """Certify a rule that was fixed without this study: a rule, a result or a saved result.

        Only the rows that a nuisance model or a cap needs are held back. The result also has
        `breakdown_gamma` and `risk_bound`. The other arguments are those of `certify`.
        """
        tau, alpha, gamma = check_share("tau", tau), check_share("alpha", alpha), check_gamma(gamma)
        given = self.load_result(rule) if isinstance(rule, str | os.PathLike) else rule
        setup = set_up(self._registry, study, weights=weights, nuisance=nuisance, bound=bound)
        if setup.bound.guarantee == "average":
            raise InputError(
                f"An audit gives confidence bounds, which the bound {setup.names['bound']!r} does "
                "not. Choose a high-probability bound, such as 'auto'."
            )
        share = setup.learning_share(study)
        if {setup.names["nuisance"], setup.names.get("selection", "known")} == {"known"}:
            share /= 2  # nothing is fitted, and a cap needs fewer rows
        setup = attrs.evolve(setup, method=Tight(learning_share=share))
        analysis = Analysis(study, setup, random_state)
        return attrs.evolve(audit_result(analysis, given, tau, alpha, gamma), engine=self)

    def load_result(self, path: str | os.PathLike[str]) -> Result:
        """Read a result that `Result.save` wrote. No code from the file is run."""
        from nonnocere.results.saving import load_result

        return load_result(path, self)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as the plugins that were registered by hand; a module goes by its name."""
        return _rebuild, ([p.__name__ if inspect.ismodule(p) else p for p in self._by_hand],)


def _rebuild(plugins: list[object]) -> Engine:
    engine = Engine() if plugins else default_engine()
    for plugin in plugins:
        engine.register(importlib.import_module(plugin) if isinstance(plugin, str) else plugin)
    return engine


@functools.cache
def default_engine() -> Engine:
    """The engine behind the module's functions, built on first use."""
    return Engine()


def registry_of(engine: Engine | None) -> Registry:
    """An engine's registry, for the framework's own use. None means the default engine."""
    return (engine or default_engine())._registry


def _on_default(method: Callable[Concatenate[Engine, _P], _T]) -> Callable[_P, _T]:
    """Turn a method into a function of the default engine, with the same signature and docs."""

    @functools.wraps(method)
    def function(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        return method(default_engine(), *args, **kwargs)

    signature = inspect.signature(method)
    rest = list(signature.parameters.values())[1:]
    function.__signature__ = signature.replace(parameters=rest)  # type: ignore[attr-defined]
    function.__qualname__ = method.__name__
    return function


register = _on_default(Engine.register)
available = _on_default(Engine.available)
create = _on_default(Engine.create)
load_study = _on_default(Engine.load_study)
certify = _on_default(Engine.certify)
audit = _on_default(Engine.audit)
load_result = _on_default(Engine.load_result)
