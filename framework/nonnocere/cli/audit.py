"""`nonnocere audit`."""

import warnings
from pathlib import Path
from typing import Any

import attrs
import click
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools
from nonnocere.assembly.audited_rows import if_all_treated
from nonnocere.cli.headings import Headed
from nonnocere.cli.output import check_outputs, deliver, result_options
from nonnocere.cli.reading import READING
from nonnocere.cli.study import Request, alpha_option, gamma_option, study_options
from nonnocere.contracts.components import Rule
from nonnocere.data import columns
from nonnocere.engine import audit, load_result
from nonnocere.errors import InputError
from nonnocere.results.result import Result
from nonnocere.results.saved_roles import for_audit
from nonnocere.rules import EVERYONE
from nonnocere.tables.options import Options
from nonnocere.tables.reading import naming, open_table, read_table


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
@click.option("--tau", type=float, help="The highest acceptable risk [default: a saved result's].")
@alpha_option
@gamma_option
@result_options
@study_options("weights", "nuisance", "bound")
def command(
    rule: str,
    tau: float | None,
    alpha: float,
    gamma: float,
    save: Path | None,
    report: Path | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Certify a rule that you already have, and find its breakdown Γ.

    RULE is a saved result, the word "everyone", or column:NAME for a yes/no covariate that holds
    the rule's decisions. FILE may hold treated rows alone. Without --treatment or --loss, the arm,
    the outcomes, the clusters and the covariates are those of the saved result. So are τ, the
    further limits and the costs, unless you give them.
    """
    given = _rule(rule)
    lends = isinstance(given, Result) and flags["source"] in (None, "file") and flags["file"]
    request = Request.from_flags(flags, complete=not lends)
    check_outputs([save, report], [*request.inputs, Path(rule)])
    if save is not None and isinstance(given, _Column):
        raise click.UsageError("A column of decisions cannot be saved. Use --report or --json.")
    if isinstance(given, Result):
        # Named now, so that their columns are read.
        kept = {
            "limits": given.certificate.limits,
            "excess_limits": given.certificate.excess_limits,
        }
        names = [n for key, own in kept.items() if key not in request.claims for n in own]
        request = attrs.evolve(request, limited=(*request.limited, *names))
    if lends and isinstance(given, Result):
        request = _with_saved_roles(request, given)
    try:
        study, arguments = request.load(quiet=as_json)
    except InputError:
        if not (more := _if_all_treated(request)):
            raise
        request = attrs.evolve(request, source_options=request.source_options | more)
        study, arguments = request.load(quiet=as_json)
    deliver(audit(study, given, tau, alpha, gamma, **arguments), save, report, as_json)


def _with_saved_roles(request: Request, result: Result) -> Request:
    given = request.source_options
    if {"treatment", "loss"} <= given.keys():
        return request
    with naming(given["path"]):
        names = open_table(given["path"], Options(**_reading(request))).names
    return attrs.evolve(request, source_options=for_audit(result.certificate, given, names))


def _if_all_treated(request: Request) -> dict[str, Any]:
    given = request.source_options
    if request.source != "file":
        return {}
    try:
        with warnings.catch_warnings(action="ignore"):
            chosen = {"columns": [given["treatment"]], "where": given.get("where", ())}
            frame = read_table(given["path"], others=True, **chosen, **_reading(request))
    except InputError:
        return {}
    return if_all_treated(frame, given)


def _reading(request: Request) -> dict[str, Any]:
    return {name: value for name, value in request.source_options.items() if name in READING}


def _rule(text: str) -> Rule | Result:
    if text.startswith("column:"):
        return _Column(text.removeprefix("column:"))
    return EVERYONE if text == "everyone" else load_result(text)
