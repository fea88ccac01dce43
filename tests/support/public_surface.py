"""Everything that a user's program may rely on: each name, and the arguments that it takes.

python tests/support/public_surface.py > tests/public_api.txt
"""

import inspect

import attrs
import click

import nonnocere as nc
from nonnocere import cli
from nonnocere.hooks import HOOKS
from nonnocere.registry import registry_of

MODULES = {
    "nc": nc,
    "nc.columns": nc.columns,
    "nc.conditions": nc.conditions,
    "nc.plots": nc.plots,
    "nc.testing": nc.testing,
    "nc.testing.strategies": nc.testing.strategies,
}
ONLY_RECEIVED = {
    *("nc.Claim", "nc.Design", "nc.Forecast", "nc.Learning"),
    *("nc.Outline", "nc.Outside", "nc.Passed", "nc.Review", "nc.Rows"),
}
"""The engine builds these and a plugin reads them, so their constructors are not public."""


def surface():
    """Each name's arguments, in order. Those after `*` go by name, and `=` marks the optional."""
    found = {}
    for prefix, module in MODULES.items():
        for name in module.__all__:
            found |= _members(f"{prefix}.{name}", getattr(module, name))
    registry = registry_of(nc.Engine())
    for kind, hook in HOOKS.items():
        found[f"hook {hook}"] = []
        for name, entry in registry.entries(kind).items():
            if entry.component.factory.__module__.startswith("nonnocere"):
                taken = [word for word in _arguments(entry.component.factory) if word != "*"]
                found[f"{kind} {name}"] = ["*", *taken] if taken else []
    for name in cli.COMMANDS:
        found[f"command {name}"] = _flags(cli.main.get_command(None, name))
    return found


def _members(name, value):
    found = {name: [] if name in ONLY_RECEIVED else _arguments(value)}
    if inspect.isclass(value) and value.__module__.startswith("nonnocere"):
        for member in sorted({*vars(value), *inspect.get_annotations(value)}):
            if not member.startswith("_"):
                found[f"{name}.{member}"] = _arguments(getattr(value, member, None))
    return found


def _arguments(value):
    if not callable(value) or not value.__module__.startswith("nonnocere"):
        return []
    if inspect.isclass(value) and not (attrs.has(value) or issubclass(value, tuple)):
        return []
    words = []
    for name, parameter in inspect.signature(value).parameters.items():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if parameter.kind is parameter.VAR_KEYWORD:
            words += ["**="] if "*" in words else ["*", "**="]
        elif name != "self":
            words.append(name if parameter.default is parameter.empty else f"{name}=")
    return words


def _flags(command):
    def words(kind):
        for parameter in command.params:
            if isinstance(parameter, kind):
                for spelling in (*parameter.opts, *parameter.secondary_opts):
                    yield spelling if parameter.required else f"{spelling}="

    return [*words(click.Argument), "*", *words(click.Option)]


if __name__ == "__main__":
    for name, arguments in surface().items():
        print(f"{name}: {' '.join(arguments)}".rstrip())
