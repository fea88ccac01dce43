"""`nonnocere sweep`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import click

from nonnocere.analyses.simultaneous import CertifiedGrid, find_point
from nonnocere.analyses.sweep import Sweep, sweep
from nonnocere.cli.headings import Headed
from nonnocere.cli.output import summary
from nonnocere.cli.study import Request, alpha_option, study_options
from nonnocere.cli.tables import Outputs, number_list, records, table_options
from nonnocere.cli.workers import worker_options, workers
from nonnocere.plots import canvas
from nonnocere.plots.sweeps import benefit, trade_off

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIST: dict[str, Any] = {"metavar": "LIST", "multiple": True, "callback": number_list}


@click.command("sweep", cls=Headed)
@click.option(
    "--tau",
    help="The tolerances, such as 0.1,0.2,0.3. Needed unless another claim is made.",
    **_LIST,
)
@alpha_option
@click.option("--gamma", default=["1"], help="The values of Γ [default: 1].", **_LIST)
@click.option("--repeats", type=int, help="Studies to draw, or splits to make [default: 20].")
@click.option("--held-out", type=float, help="The share of rows kept to score [default: 0.25].")
@click.option(
    "--simultaneous", is_flag=True, help="Certify every point at once, so that one may be picked."
)
@click.option(
    "--pick",
    help="With --simultaneous, show one point: TAU, TAU,GAMMA, or with no τ, GAMMA.",
    **_LIST,
)
@click.option("--save", type=click.Path(path_type=Path), help="Save the picked result.")
@table_options
@worker_options
@study_options("weights", "nuisance", "policy", "bound", "method")
def command(
    tau: list[float],
    alpha: float,
    gamma: list[float],
    simultaneous: bool,
    pick: list[float],
    save: Path | None,
    **flags: Any,
) -> None:
    """Show the risks and the share treated across τ and Γ."""
    if (pick and not simultaneous) or (save and not pick) or len(pick) > 1 + bool(tau):
        raise click.UsageError(
            "Only a simultaneous sweep has results to keep: --simultaneous --pick TAU[,GAMMA], "
            "with --save FILE if you wish."
        )
    points = [(each, strength) for each in set(tau) or [None] for strength in set(gamma)]
    asked = [*pick, None] if tau else [None, *pick]
    picked = find_point(points, asked[0], asked[1]) if pick else None
    request = Request.from_flags(flags)
    outputs = Outputs.from_flags(flags, request.inputs, save)
    study, arguments = request.load(quiet=outputs.as_json)
    arguments |= {name: flags[name] for name in ("repeats", "held_out")}
    arguments["simultaneous"] = simultaneous
    with workers(flags["jobs"], flags["scheduler"]) as n_jobs:
        found: Sweep | CertifiedGrid = sweep(
            study, tau or None, alpha, gamma, n_jobs=n_jobs, **arguments
        )
    complete = not isinstance(found, Sweep) or found.complete
    data = {
        "simultaneous": simultaneous,
        "alpha": alpha,
        "complete": complete,
        "scored_on": found.scored_on if isinstance(found, Sweep) else None,
        "note": found.note,
        "table": records(found.table),
        "checks": [attrs.asdict(check) for check in found.checks],
    }
    if picked is None or isinstance(found, Sweep):
        outputs.deliver(found, data, found.table, lambda: _draw(found), complete=complete)
        return
    result = attrs.evolve(found.pick(*picked), command=click.get_current_context().meta["command"])
    if save is not None:
        result.save(save)
    saved = [] if save is None else [f"Saved the result to {save}."]
    outputs.deliver(result, data | summary(result), found.table, lambda: _draw(found), saved)


def _draw(found: Sweep | CertifiedGrid) -> "Figure":
    if found.table["tau"].isna().all():
        figure = canvas.figure()
        benefit(found, figure.add_subplot())
        return figure
    figure = canvas.figure((10.0, 7.2))
    panels = figure.subplots(2, 2, squeeze=False).ravel()
    overall = "population_risk" if isinstance(found, Sweep) else "benefit"
    for panel, measure in zip(panels, ("treatment_risk", overall, "share_treated"), strict=False):
        trade_off(found, panel, measure=measure)
    benefit(found, panels[3])
    return figure
