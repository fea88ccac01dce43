"""`nonnocere audit`."""

from pathlib import Path
from typing import Any

import attrs
import click
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools
from nonnocere.cli.headings import Headed
from nonnocere.cli.output import check_outputs, deliver, result_options
from nonnocere.cli.study import Request, alpha_option, gamma_option, study_options, tau_option
from nonnocere.contracts.components import Rule
from nonnocere.data import columns
from nonnocere.engine import audit, load_result
from nonnocere.results.result import Result
from nonnocere.rules import EVERYONE


@attrs.frozen
class _Column:
    """A rule whose decisions were written into the study."""

    name: str

    def predict(self, frame: pd.DataFrame) -> Bools:
        column = columns.find(frame, self.name)
        flags = columns.flags(column)
        columns.refuse(column, np.isnan(flags), "Give the rule's decision, yes or no, in every row")
        return np.equal(flags, 1)

    def __str__(self) -> str:
        return f"Treat where {self.name} is yes."


@click.command("audit", cls=Headed)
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

    RULE is a saved result, the word "everyone", or column:NAME for a yes/no covariate that holds
    the rule's decisions.
    """
    request = Request.from_flags(flags)
    check_outputs([save, report], [*request.inputs, Path(rule)])
    given = _rule(rule)
    if save is not None and isinstance(given, _Column):
        raise click.UsageError("A column of decisions cannot be saved. Use --report or --json.")
    study, arguments = request.load(quiet=as_json)
    deliver(audit(study, given, tau, alpha, gamma, **arguments), save, report, as_json)


def _rule(text: str) -> Rule | Result:
    if text.startswith("column:"):
        return _Column(text.removeprefix("column:"))
    return EVERYONE if text == "everyone" else load_result(text)
