"""The manual's generated reference. To bring it up to date: python docs/tools/reference.py

Each page keeps its introduction, and all that follows `MARK` is replaced. Everything is read from
the live objects, because the package imports its names lazily and completes signatures at run time.
"""

import functools
import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs
import click

import nonnocere as nc
from nonnocere import cli, hooks, options
from nonnocere.field_help import assignments, cover_imported_classes
from nonnocere.registry import registry_of
from nonnocere.testing.suite import CHECKS

DOCS = Path(__file__).parents[1]
MARK = "<!-- The rest is generated: python docs/tools/reference.py -->"
MODULES = {
    "nc.columns": nc.columns,
    "nc.conditions": nc.conditions,
    "nc.plots": nc.plots,
    "nc.testing": nc.testing,
    "nc.testing.strategies": nc.testing.strategies,
}
GROUPS = {
    "Studies": "Study load_study read_table conform",
    "Certifying": "certify audit Result Certificate DesignCheck load_result EVERYONE NOBODY",
    "In use": "monitor Watch",
    "Further analyses": "stability Stability sweep Sweep CertifiedGrid certify_subgroups Subgroups "
    "benchmark_gamma GammaBenchmark compare Comparison Case emulate reproduce Reproduction",
    "Choosing components": "available create register Engine Classifier Regressor Tight Paper",
    "Errors": "NonnocereError InputError PluginError MissingExtraError NonnocereWarning",
}
"""The names of `nc` in reading order. Any other is listed under "Writing plugins"."""
KINDS = {
    "source": "Sources",
    "nuisance": "Nuisances",
    "weights": "Weights",
    "policy": "Policy classes",
    "bound": "Bounds",
    "method": "Methods",
}
RECEIVED = (nc.Learning, nc.Outline, nc.Passed, nc.Review)
"""The engine builds these and a plugin reads them, so their constructors are not shown."""
_ARGUMENTS = re.compile(r"^(?:Args|Attributes):\n((?: {4}.*\n?)+)", re.MULTILINE)
_SECTION = re.compile(r"^(Returns|Raises|Example):\n((?: {4}.*\n?|\n(?= {4}))+)", re.MULTILINE)


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """A Markdown table without its empty columns, or nothing if it has no row."""
    cells = [[" ".join(cell.split()).replace(" | ", " or ") for cell in row] for row in rows]
    columns = [column for column in zip(header, *cells, strict=True) if any(column[1:])]
    if not columns:
        return ""
    head, *body = zip(*columns, strict=True)
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *body))


def read_docstring(value: Any) -> tuple[str, dict[str, str]]:
    """A docstring's prose as Markdown, and what its Args or Attributes say of each name."""
    cover_imported_classes()
    text = inspect.getdoc(value) or ""
    meanings = {}
    for block in _ARGUMENTS.findall(text):
        meanings |= dict(re.findall(r"^ {4}\**(\w+): (.*(?:\n {8}.*)*)", block, re.MULTILINE))

    def section(found: re.Match[str]) -> str:
        title, body = found[1], textwrap.dedent(found[2]).strip()
        return f"```python\n{body}\n```\n" if title == "Example" else f"**{title}:** {body}\n"

    return _SECTION.sub(section, _ARGUMENTS.sub("", text)).strip(), meanings


def heading(level: int, title: str, anchor: str) -> str:
    """A heading with an anchor that works both in the site and where a clone is browsed."""
    return f'{"#" * level} `{title}` <a id="{anchor}"></a>'


def parameters(value: Any) -> list[inspect.Parameter]:
    """What a call takes, without `self` and without annotations."""
    return [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(value).parameters.values()
        if parameter.name != "self"
    ]


def signature(name: str, value: Any) -> str:
    call = f"{name}{inspect.Signature(parameters(value))}".replace("NOTHING", "...")
    return f"```python\n{textwrap.fill(call, 76, subsequent_indent='    ')}\n```"


def code(text: object) -> str:
    return f"`{text}`" if text else ""


def function(name: str, value: Any) -> Iterator[str]:
    prose, meanings = read_docstring(value)
    shared = read_docstring(nc.certify)[1] if "those of `certify`" in prose else {}
    meanings = shared | meanings
    yield signature(name, value)
    yield prose
    names = [p.name for p in parameters(value) if p.name in meanings]
    yield table(("Argument", "Meaning"), ((code(name), meanings[name]) for name in names))


def record(name: str, value: type) -> Iterator[str]:
    """A class: how to build it, its fields and properties, and then its methods."""
    prose, meanings = read_docstring(value)
    if attrs.has(value) and value not in RECEIVED:
        yield signature(name, value)
    yield prose
    fields, methods = assignments(value), []
    for member, held in vars(value).items():
        if isinstance(held, property | functools.cached_property):
            fields[member] = ("", inspect.getdoc(held) or "")
        elif member[0] != "_" and inspect.isroutine(getattr(value, member)):
            methods.append(member)
    rows = (
        (code(field), code(kind), text or meanings.get(field, ""))
        for field, (kind, text) in fields.items()
        if field[0] != "_"
    )
    yield table(("Attribute", "Type", "Meaning"), rows)
    for member in methods:
        yield heading(4, f"{value.__name__}.{member}", f"{name}.{member}")
        if value is nc.Engine:
            yield signature(member, getattr(value, member))
            yield f"[`nc.{member}`](#nc.{member}), with this engine's plugins."
        else:
            yield from function(member, getattr(value, member))


def entry(prefix: str, module: Any, short: str) -> Iterator[str]:
    name, value = f"{prefix}.{short}", getattr(module, short)
    yield heading(3, short, name)
    if inspect.isclass(value) and value.__module__.startswith("nonnocere"):
        yield from record(name, value)
    elif inspect.isfunction(value):
        yield from function(name, value)
    else:
        homes = (module, nc.arrays, nc.rules, hooks, inspect.getmodule(nc.Known))
        yield next(found[short][1] for found in map(assignments, homes) if short in found)


def api() -> Iterator[str]:
    groups = {title: names.split() for title, names in GROUPS.items()}
    placed = {name for names in groups.values() for name in names}
    rest = [name for name in nc.__all__ if name not in placed and f"nc.{name}" not in MODULES]
    for title, names in (groups | {"Writing plugins": rest}).items():
        yield f"## {title}"
        for name in names:
            yield from entry("nc", nc, name)
    for prefix, module in MODULES.items():
        yield heading(2, prefix, prefix)
        yield read_docstring(module)[0]
        for name in module.__all__:
            yield from entry(prefix, module, name)


def commands() -> Iterator[str]:
    for name in cli.COMMANDS:
        command = cli.main.get_command(None, name)
        context = click.Context(command, info_name=f"nonnocere {name}", terminal_width=80)
        about = f"{inspect.cleandoc(command.help)}\n\n{command.epilog or ''}"
        yield f"## `{name}`"
        yield f"```text\n{command.get_usage(context)}\n```"
        for paragraph in about.split("\n\n"):
            yield f"```text{paragraph[1:]}\n```" if paragraph.startswith("\b") else paragraph
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for flag in command.params:
            if isinstance(flag, click.Option) and (found := flag.get_help_record(context)):
                row = (code(found[0].replace("|", ", ")), found[1].replace("[", r"\["))
                sections.setdefault(getattr(flag, "heading", "Options"), []).append(row)
        yield from (table((title, "Meaning"), rows) for title, rows in sections.items())


def components() -> Iterator[str]:
    of_files = read_docstring(nc.Study.from_frame)[1] | read_docstring(nc.read_table)[1]
    for kind, title in KINDS.items():
        yield f"## {title}"
        guide = f"See [Components](components.md#{title.lower().replace(' ', '-')})."
        for name, found in registry_of(nc.Engine()).entries(kind).items():
            factory = found.component.factory
            if not factory.__module__.startswith(("nonnocere.", "nonnocere_plugins.")):
                continue
            prose, meanings = read_docstring(factory)
            meanings = (of_files if name == "file" else {}) | meanings
            yield heading(3, name, f"{kind}-{name}")
            yield prose
            rows = (
                (
                    code(option.name),
                    "Required" if option.default is option.empty else code(repr(option.default)),
                    meanings.get(option.name, guide),
                )
                for option in options.parameters(factory).values()
            )
            yield table(("Option", "Default", "Meaning"), rows)


def checks() -> Iterator[str]:
    for kind, found in CHECKS.items():
        yield f"## `check_{kind}`"
        rows = ((code(check.__name__), inspect.getdoc(check) or "") for check in found)
        yield table(("Check", "Requirement"), rows)


PAGES = {
    "api.md": api,
    "commands.md": commands,
    "options.md": components,
    "suite-checks.md": checks,
}


def current(page: str) -> str:
    """What a page should hold: its own introduction, and then the generated text."""
    introduction = (DOCS / page).read_text(encoding="utf-8").partition(MARK)[0]
    return introduction + "\n\n".join([MARK, *filter(None, PAGES[page]())]) + "\n"


if __name__ == "__main__":
    for page in PAGES:
        (DOCS / page).write_text(current(page), encoding="utf-8", newline="\n")
