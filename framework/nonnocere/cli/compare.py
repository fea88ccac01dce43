"""`nonnocere compare`."""

import functools
import itertools
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nonnocere import options
from nonnocere.cli import components
from nonnocere.cli.headings import Command
from nonnocere.cli.study import alpha_option, typed_options
from nonnocere.cli.tables import Outputs, records, table_options
from nonnocere.cli.workers import worker_options, workers
from nonnocere.comparison.catalogue import GROUPS
from nonnocere.comparison.running import compare
from nonnocere.comparison.summary import Comparison
from nonnocere.errors import InputError, listing
from nonnocere.plots import canvas
from nonnocere.plots.comparisons import height
from nonnocere.settings import DEFAULTS
from nonnocere.tables.writing import write_atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SLOTS = {
    "bound": "Confidence bounds, such as betting,bentkus.",
    "policy": "Policy classes, such as fft,linear.",
    "method": "Procedures, such as tight,paper.",
    "weights": "Weight schemes.",
    "nuisance": "Models of the propensity and the selection odds.",
}
_JOBS = 2
_CASES = "\b\nGroups of cases:\n" + "\n".join(
    textwrap.fill(
        f"  {group}: {', '.join(names)}", 76, subsequent_indent=" " * 4, break_on_hyphens=False
    )
    for group, names in GROUPS.items()
)


def _names(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[str]:
    return list(dict.fromkeys(part.strip() for text in given for part in text.split(",")))


def _lists(command: Command) -> Command:
    cases = "Cases, or groups of them, from those below [default: standard]."
    for name, text in reversed((_SLOTS | {"cases": cases}).items()):
        flag = click.option(f"--{name}", metavar="LIST", multiple=True, callback=_names, help=text)
        command = flag(command)
    return command


@click.command("compare", epilog=_CASES)
@_lists
@click.option(
    "-o",
    "--option",
    "settings",
    metavar="SLOT.NAME=VALUE",
    multiple=True,
    help="An option, such as policy.depth=2, for each listed component that has it. Repeatable.",
)
@click.option("--repeats", default=200, show_default=True, help="Studies to draw for each case.")
@alpha_option
@click.option("--seed", "--random-state", "seed", default=0, show_default=True, help="The seed.")
@table_options
@click.option("--latex", type=click.Path(path_type=Path), help="Write the table in LaTeX.")
@functools.partial(worker_options, default=_JOBS)
def command(cases: list[str], repeats: int, alpha: float, seed: int, **flags: Any) -> None:
    """Compare components on simulated studies: benefit, wrong certificates and time.

    Every combination of the listed components is run on the same studies. One of your own
    may be given as file.py:Name or module:Name.
    """
    labels = _crossed(flags)
    inputs = components.files(name for slot in _SLOTS for name in flags[slot])
    outputs = Outputs.from_flags(flags, inputs, latex := flags["latex"])
    with workers(flags["jobs"], flags["scheduler"]) as n_jobs:
        found = compare(
            labels,
            cases or None,
            repeats=repeats,
            alpha=alpha,
            n_jobs=_JOBS if n_jobs is None else n_jobs,
            random_state=seed,
            output=outputs.output,
        )
    data = {"alpha": alpha, "complete": found.complete, "note": found.note}
    data["table"] = records(found.table)
    if latex is not None:
        write_atomic(latex, found.to_latex())
    saved = [] if latex is None else [f"Wrote the LaTeX table to {latex}."]
    outputs.deliver(found, data, found.table, lambda: _draw(found), saved, found.complete)


def _crossed(flags: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The settings of each combination, labelled by the names that tell it from the others."""
    if not any(flags[slot] for slot in _SLOTS):
        raise click.UsageError("Say what to compare, as in --bound betting,bentkus.")
    typed = typed_options(flags["settings"], list(_SLOTS))
    built = {s: _components(s, flags[s], typed[s]) for s in _SLOTS if flags[s] or typed[s]}
    telling = [slot for slot in built if len(built[slot]) > 1] or list(built)
    labels = {}
    for names in itertools.product(*built.values()):
        chosen = dict(zip(built, names, strict=True))
        label = " + ".join(_shortened(chosen[slot], built[slot]) for slot in telling)
        labels[label] = {slot: built[slot][name] for slot, name in chosen.items()}
    return labels


def _shortened(name: str, listed: Iterable[str]) -> str:
    """A table shows file.py:Name as Name, unless another listed component has that name too."""
    last = name.rpartition(":")[2]
    return last if sum(each.rpartition(":")[2] == last for each in listed) == 1 else name


def _components(slot: str, names: list[str], typed: dict[str, str]) -> dict[str, object]:
    if not (names := names or [name for name in [DEFAULTS[slot]] if name]):
        raise InputError(f"Say which {slot} the options are for, with --{slot} NAME.")
    takes = {n: options.parameters(components.factory_of(slot, n)) for n in names}
    if unused := [key for key in typed if not any(key in own for own in takes.values())]:
        raise InputError(
            f"No {slot} among {listing(names)} has the option {listing(unused)}. "
            "`nonnocere plugins` lists the options of each."
        )
    return {
        name: components.choose(slot, name, {k: v for k, v in typed.items() if k in takes[name]})
        for name in names
    }


def _draw(found: Comparison) -> "Figure":
    figure = canvas.figure((9.0, height(found.table)))
    left, right = figure.subplots(1, 2, width_ratios=(3, 2), squeeze=False)[0]
    found.plot(left)
    found.plot(right, measure="violation_rate").set_yticks([])
    right.get_legend().remove()
    return figure
