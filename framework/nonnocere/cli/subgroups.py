"""`nonnocere subgroups`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import click

from nonnocere.analyses.subgroups import Subgroups, certify_subgroups
from nonnocere.cli.headings import Headed
from nonnocere.cli.output import check_outputs, summary
from nonnocere.cli.study import Request, alpha_option, gamma_option, study_options, tau_option
from nonnocere.cli.tables import Outputs, number_list, records, table_options
from nonnocere.plots import canvas
from nonnocere.plots.groups import size_for, subgroups

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@click.command("subgroups", cls=Headed)
@click.option("--by", required=True, metavar="COL", help="The covariate that gives the groups.")
@click.option(
    "--cuts", metavar="LIST", multiple=True, callback=number_list, help="Where to cut a number."
)
@click.option("--per-group", is_flag=True, help="Give each group the whole of α, and say so.")
@click.option("--min-rows", default=30, show_default=True, help="Smaller groups are not tested.")
@tau_option
@alpha_option
@gamma_option
@click.option(
    "--save",
    type=click.Path(path_type=Path, exists=True, file_okay=False),
    help="A folder for each tested group's result, as group-1.json and so on.",
)
@table_options
@study_options("weights", "nuisance", "policy", "bound", "method")
def command(
    by: str,
    cuts: list[float],
    per_group: bool,
    tau: float | None,
    alpha: float,
    gamma: float,
    save: Path | None,
    **flags: Any,
) -> None:
    """Learn and certify a rule in each group, with all holding at once."""
    request = Request.from_flags(flags)
    outputs = Outputs.from_flags(flags, request.inputs, save and save / "group-1.json")
    study, arguments = request.load(quiet=outputs.as_json)
    arguments["min_rows"] = flags["min_rows"]
    found = certify_subgroups(
        study, by, tau, alpha, gamma, cuts=cuts or None, simultaneous=not per_group, **arguments
    )
    paths = {
        group: save / f"group-{number}.json"
        for number, group in enumerate(found.table["group"], 1)
        if save is not None and group in found.results
    }
    check_outputs([outputs.output, outputs.plot, *paths.values()], request.inputs)
    data = {
        "certified": bool(found.table["certified"].any()),
        "rule": str(found.policy),
        "simultaneous": found.simultaneous,
        "note": found.note,
        "table": records(found.table),
        "results": {group: summary(result) for group, result in found.results.items()},
    }
    typed = click.get_current_context().meta["command"]
    for group, path in paths.items():
        attrs.evolve(found.results[group], command=typed).save(path)
    saved = [f"Saved {path}. Apply it only to patients with {g}." for g, path in paths.items()]
    outputs.deliver(found, data, found.table, lambda: _draw(found), saved)


def _draw(found: Subgroups) -> "Figure":
    figure = canvas.figure(size_for(found))
    subgroups(found, figure.add_subplot())
    return figure
