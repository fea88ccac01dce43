"""`nonnocere certify`."""

from pathlib import Path
from typing import Any

import click

from nonnocere.cli.headings import Headed
from nonnocere.cli.output import check_outputs, deliver, result_options
from nonnocere.cli.study import Request, alpha_option, gamma_option, study_options, tau_option
from nonnocere.engine import certify


@click.command("certify", cls=Headed)
@tau_option
@alpha_option
@gamma_option
@result_options
@study_options("weights", "nuisance", "policy", "bound", "method")
def command(
    tau: float,
    alpha: float,
    gamma: float,
    save: Path | None,
    report: Path | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Learn a rule from a study and certify its treatment risk.

    The treatment risk is the share of treated patients who have the bad outcome, called the loss.
    FILE has a row for each subject: name its columns with --treatment and --loss. Fix the settings
    and the seed before you see a result, or the guarantee does not hold.
    """
    request = Request.from_flags(flags)
    check_outputs([save, report], request.inputs)
    study, arguments = request.load(quiet=as_json)
    deliver(certify(study, tau, alpha, gamma, **arguments), save, report, as_json)
