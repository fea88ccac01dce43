"""`nonnocere certify`."""

from pathlib import Path
from typing import Any

import click

from nonnocere.cli.headings import Headed
from nonnocere.cli.output import check_outputs, deliver, result_options, say
from nonnocere.cli.study import Request, alpha_option, gamma_option, study_options, tau_option
from nonnocere.engine import certify


@click.command("certify", cls=Headed)
@tau_option
@alpha_option
@gamma_option
@click.option(
    "--stability",
    "repeats",
    metavar="N",
    type=click.IntRange(min=1),
    help="Also show how far N other splits agree. That is no certificate.",
)
@result_options
@click.option(
    "--save-nearest",
    type=click.Path(path_type=Path),
    help="If nothing is certified, save the nearest certificate, which is at a looser τ.",
)
@study_options("weights", "nuisance", "policy", "bound", "method")
def command(
    tau: float | None,
    alpha: float,
    gamma: float,
    repeats: int | None,
    save: Path | None,
    report: Path | None,
    save_nearest: Path | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Learn a rule from a study and certify its treatment risk.

    The treatment risk is the share of treated patients who have the bad outcome, called the loss.
    With --loss-range it is their mean outcome.
    FILE has a row for each subject: name its columns with --treatment and --loss. Fix the settings
    and the seed before you see a result, or the guarantee does not hold.
    """
    request = Request.from_flags(flags)
    check_outputs([save, report, save_nearest], request.inputs)
    study, arguments = request.load(quiet=as_json)
    if repeats is None:
        deliver(certify(study, tau, alpha, gamma, **arguments), save, report, as_json, save_nearest)
        return
    from nonnocere.analyses.stability import stability

    found = stability(study, tau, alpha, gamma, repeats=repeats, **arguments)
    deliver(found.result, save, report, as_json, save_nearest)
    if not as_json:
        say(f"\n{found}")
