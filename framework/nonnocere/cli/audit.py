"""`nonnocere audit`."""

from pathlib import Path
from typing import Any

import click

from nonnocere.cli.output import check_outputs, deliver, result_options
from nonnocere.cli.study import Request, alpha_option, gamma_option, study_options, tau_option
from nonnocere.engine import audit, load_result
from nonnocere.rules import EVERYONE


@click.command("audit")
@click.argument("rule")
@tau_option
@alpha_option
@gamma_option
@result_options
@study_options("weights", "nuisance", "bound")
def command(
    rule: str,
    tau: float,
    alpha: float,
    gamma: float,
    save: Path | None,
    report: Path | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Certify a rule that you already have, and find its breakdown Γ.

    RULE is a saved result, or the word "everyone".
    """
    request = Request.from_flags(flags)
    check_outputs([save, report], [*request.inputs, Path(rule)])
    given = EVERYONE if rule == "everyone" else load_result(rule)
    study, arguments = request.load(quiet=as_json)
    deliver(audit(study, given, tau, alpha, gamma, **arguments), save, report, as_json)
