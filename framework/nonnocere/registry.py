"""Which components exist, who provides each, and how a name becomes an instance."""

import functools
import importlib.metadata
import inspect
import warnings
from typing import Any

import attrs
import pluggy

from nonnocere import hooks, options
from nonnocere.errors import InputError, NonnocereWarning, PluginError, listing, suggestion
from nonnocere.estimators.classifier import Classifier
from nonnocere.hooks import HOOKS, Component

_METHODS = {
    "source": ("load",),
    "nuisance": ("fit",),
    "weights": ("sensitivity", "weights"),
    "policy": ("propose",),
    "bound": ("upper",),
    "method": ("chains", "choose"),
}
GUARANTEES = ("high-probability", "approximate", "average")

_RESERVED = {
    "source": "file ist star synthetic",
    "nuisance": "boosting constant flexible known logistic",
    "weights": "observational transported trial",
    "policy": "fft linear score",
    "bound": "auto bentkus bernstein betting binomial conformal hoeffding student",
    "method": "paper tight",
}
"""The names that no outside plugin has ever been able to take. Never add to them: any newer
built-in gives way to a plugin of the same name, since that plugin may have had it first."""
_OURS = "nonnocere."
"""Before a name, it means the built-in component, whoever else has that name."""


@attrs.frozen
class Entry:
    """A registered component and the plugin that provides it."""

    component: Component
    provider: str
    built_in: bool = False


class Registry:
    """The components of the installed plugins and of those registered by hand."""

    def __init__(self) -> None:
        self._plugins: list[object] = []
        self._entries: dict[str, dict[str, Entry]] = {kind: {} for kind in HOOKS}
        self._by_hand: list[object] = []
        points = importlib.metadata.entry_points(group="nonnocere")
        # The project's own come first, so that a clash is always settled as the stranger arrives.
        for point in sorted(points, key=lambda p: (not is_ours(p), p.name)):
            provider = f"{point.dist.name} {point.dist.version}" if point.dist else point.name
            try:
                notes = self._add(point.load(), provider, is_ours(point))
            except Exception as error:
                notes = [
                    f"The plugin {point.name!r} ({point.value}, from {provider}) is left out: "
                    f"{type(error).__name__}: {error} Mend or uninstall it."
                ]
            _warn(notes)

    def register(self, plugin: object) -> None:
        """Add all of a plugin's components, or none of them if anything is wrong."""
        notes = self._add(plugin)
        self._by_hand.append(plugin)
        _warn(notes)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as the plugins that were registered by hand; a module goes by its name."""
        return _rebuild, ([p.__name__ if inspect.ismodule(p) else p for p in self._by_hand],)

    def _add(
        self, plugin: object, provider: str | None = None, built_in: bool = False
    ) -> list[str]:
        """Add a plugin, and give a note on each name that it takes from a built-in."""
        plugin = plugin() if inspect.isclass(plugin) else plugin
        provider = provider or str(getattr(plugin, "__name__", type(plugin).__name__))
        if any(plugin is other for other in self._plugins):
            raise PluginError(f"The plugin {provider} is already registered. Register it once.")
        # With a manager to itself, a plugin's hooks can be called apart from the others'.
        manager = pluggy.PluginManager("nonnocere")
        manager.add_hookspecs(hooks)
        try:
            manager.register(plugin, provider)
            self._check_hooks(manager, plugin, provider)
            entries = {kind: self._collect(kind, manager, provider, built_in) for kind in HOOKS}
        except PluginError:
            raise
        except Exception as error:
            raise PluginError(f"The plugin {provider} failed to register: {error}") from error
        notes = [
            f"The {kind} {name!r} comes from {provider}. The built-in one is {_OURS + name!r}."
            for kind in HOOKS
            for name, entry in self._entries[kind].items()
            if entries[kind][name] is not entry
        ]
        self._entries = entries
        self._plugins.append(plugin)
        return notes

    def _check_hooks(self, manager: pluggy.PluginManager, plugin: object, provider: str) -> None:
        marked = {caller.name for caller in manager.get_hookcallers(plugin) or ()}
        named = {
            name
            for name in dir(plugin)
            if name.startswith("nonnocere_") and inspect.isroutine(getattr(plugin, name))
        }
        for name in sorted(marked | named):
            if name not in HOOKS.values():
                raise PluginError(
                    f"The plugin {provider} has an unknown hook {name!r}. "
                    f"{suggestion(name, HOOKS.values())}"
                )
            if name not in marked:
                raise PluginError(f"Put @nonnocere.hookimpl on {name} in the plugin {provider}.")
        if not marked:
            raise PluginError(
                f"The plugin {provider} has no hooks. Put @nonnocere.hookimpl on one of "
                f"{', '.join(HOOKS.values())}."
            )

    def _collect(
        self, kind: str, manager: pluggy.PluginManager, provider: str, built_in: bool
    ) -> dict[str, Entry]:
        entries = dict(self._entries[kind])
        for yielded in getattr(manager.hook, HOOKS[kind])():
            for component in yielded:
                if not isinstance(component, Component) or not callable(component.factory):
                    raise PluginError(
                        f"{HOOKS[kind]} in {provider} gave {component!r:.120}. "
                        "Yield nonnocere.Component(name, factory), with a class as the factory."
                    )
                if not built_in and _gives_way(kind, component.name, entries):
                    entries[_OURS + component.name] = entries.pop(component.name)
                if component.name in entries:
                    raise PluginError(
                        f"The {kind} {component.name!r} comes from both "
                        f"{entries[component.name].provider} and {provider}. Rename one."
                    )
                entries[component.name] = Entry(component, provider, built_in)
        return entries

    def entries(self, kind: str) -> dict[str, Entry]:
        """Every component of a kind, by name."""
        if kind not in HOOKS:
            raise InputError(f"There is no kind {kind!r}. {suggestion(kind, HOOKS)}")
        return dict(sorted(self._entries[kind].items()))

    def component(self, kind: str, name: str) -> Component:
        """One component, or an error that lists the near matches."""
        entries = self.entries(kind)
        if not (meant := self.meanings(kind, name)):
            raise InputError(f"There is no {kind} named {name!r}. {suggestion(name, entries)}")
        return entries[meant[0]].component

    def meanings(self, kind: str, name: str) -> list[str]:
        """The entries that a name may have meant where it was written down, today's first."""
        entries = self.entries(kind)
        other = name.removeprefix(_OURS) if name.startswith(_OURS) else _OURS + name
        return [name] * (name in entries) + [other] * (other in entries and entries[other].built_in)

    def may_be_anothers(self, kind: str, name: str) -> bool:
        """Whether this is a built-in's name here, and may be an outside plugin's elsewhere."""
        return _gives_way(kind, name, self.entries(kind))

    def create(self, kind: str, name: str, /, **given: Any) -> Any:
        """Build a component from its name and options."""
        instance = options.build(f"{kind} {name!r}", self.component(kind, name).factory, given)
        _check_contract(kind, instance)
        return instance

    def resolve(self, kind: str, choice: object) -> tuple[str, Any]:
        """Turn a name or an instance into both."""
        if isinstance(choice, str):
            return choice, self.create(kind, choice)
        if kind == "nuisance" and hasattr(choice, "get_params") and not inspect.isclass(choice):
            return type(choice).__name__, Classifier(choice)
        _check_contract(kind, choice)
        names = (n for n, e in self.entries(kind).items() if e.component.factory is type(choice))
        return next(names, type(choice).__name__), choice


@functools.cache
def default_registry() -> Registry:
    """The registry behind the module's functions, built on first use."""
    return Registry()


def registry_of(owner: Any) -> Registry:
    """The registry of an engine. A registry stands for itself, and None for the default."""
    found: Registry = default_registry() if owner is None else getattr(owner, "_registry", owner)
    return found


def is_ours(point: importlib.metadata.EntryPoint) -> bool:
    return point.dist is not None and point.dist.name == "nonnocere"


def _gives_way(kind: str, name: str, entries: dict[str, Entry]) -> bool:
    reserved = name in _RESERVED[kind].split() or name.startswith(_OURS)
    return name in entries and entries[name].built_in and not reserved


def _warn(notes: list[str]) -> None:
    for note in notes:
        warnings.warn(note, NonnocereWarning, stacklevel=3)


def _rebuild(plugins: list[object]) -> Registry:
    registry = Registry() if plugins else default_registry()
    for plugin in plugins:
        registry.register(importlib.import_module(plugin) if isinstance(plugin, str) else plugin)
    return registry


def _check_contract(kind: str, instance: object) -> None:
    if inspect.isclass(instance):
        raise PluginError(f"The {kind} is a class. Give an instance: {instance.__name__}().")
    title = f"The {kind} {instance!r:.80}"
    for method in _METHODS[kind]:
        if not callable(getattr(instance, method, None)):
            raise PluginError(f"{title} has no method {method}(). Add it, or give a {kind}'s name.")
    if kind == "bound" and getattr(instance, "guarantee", None) not in GUARANTEES:
        raise PluginError(f"{title} must set guarantee to one of {listing(GUARANTEES)}.")
