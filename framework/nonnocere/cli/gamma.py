"""`nonnocere gamma`."""

from typing import TYPE_CHECKING, Any

import click

from nonnocere.analyses.gamma_benchmark import GammaBenchmark, benchmark_gamma
from nonnocere.cli.headings import Headed
from nonnocere.cli.study import Request, study_options
from nonnocere.cli.tables import Outputs, records, table_options
from nonnocere.cli.workers import worker_options, workers
from nonnocere.data.columns import rejoin
from nonnocere.plots import canvas
from nonnocere.plots.gamma_benchmark import omitted, reliability

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _groups(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> dict[str, list[str]]:
    groups = {}
    for text in given:
        title, equals, members = text.partition("=")
        if not equals or title in groups:
            raise click.BadParameter(f"Write {text!r} as NAME=COL,COL, with a name of its own.")
        groups[title] = [name.strip() for name in members.split(",") if name.strip()]
    return groups


@click.command("gamma", cls=Headed)
@click.option(
    "--group",
    "groups",
    metavar="NAME=COLS",
    multiple=True,
    callback=_groups,
    help="Covariates to leave out together. Repeatable.",
)
@click.option("--bins", default=5, show_default=True, help="Bins of the reliability diagram.")
@click.option("--folds", default=5, show_default=True, help="Its folds; 1 fits on the same rows.")
@table_options
@worker_options
@study_options("nuisance")
def command(groups: dict[str, list[str]], bins: int, folds: int, **flags: Any) -> None:
    """Benchmark Γ by how far the measured covariates move the odds."""
    request = Request.from_flags(flags)
    outputs = Outputs.from_flags(flags, request.inputs)
    study, arguments = request.load(quiet=outputs.as_json)
    groups = {title: rejoin(names, study.kinds) for title, names in groups.items()}
    with workers(flags["jobs"], flags["scheduler"]) as n_jobs:
        found = benchmark_gamma(
            study, groups=groups, bins=bins, folds=folds, n_jobs=n_jobs, **arguments
        )
    data = {
        "complete": found.complete,
        "note": found.note,
        "table": records(found.table),
        "reliability": records(found.reliability),
    }
    outputs.deliver(found, data, found.combined, lambda: _draw(found), complete=found.complete)


def _draw(found: GammaBenchmark) -> "Figure":
    models = found.table["model"].unique()
    figure = canvas.figure((10.0, 4.2 * len(models)))
    panels = figure.subplots(len(models), 2, squeeze=False)
    for model, (left, right) in zip(models, panels, strict=True):
        reliability(found, left, model=model)
        omitted(found, right, model=model)
    return figure
