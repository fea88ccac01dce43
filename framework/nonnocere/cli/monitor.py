"""`nonnocere monitor`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from nonnocere.cli import headings
from nonnocere.cli.output import json_option
from nonnocere.cli.reading import READING, reading_options
from nonnocere.cli.roles import ROLES, by_name, given_roles
from nonnocere.cli.tables import Outputs, records
from nonnocere.engine import load_result
from nonnocere.monitoring.patients import File
from nonnocere.monitoring.running import monitor
from nonnocere.monitoring.watch import Watch
from nonnocere.plots import canvas
from nonnocere.tables.options import Options
from nonnocere.tables.reading import naming, open_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ALARM = 3
"""The exit status after an alarm."""

_PATH = click.Path(path_type=Path)
_ROLES: dict[str, dict[str, Any]] = {
    name: flag
    for name, flag in (ROLES["The arms"] | ROLES["The outcome"]).items()
    if name != "side_effects"
} | {
    "missing_loss": {"type": click.Choice(["no"]), "help": "A blank means no, and not pending."},
    "cluster": {"metavar": "COL", "help": "Refused if patients share one. '' ignores clusters."},
}


@click.command("monitor", cls=headings.Headed)
@click.argument("rule", type=_PATH)
@click.argument("file", type=_PATH)
@click.option("--tau", type=float, help="The limit on the risk [default: the rule's].")
@click.option("--alpha", type=float, help="The chance of a false alarm [default: the rule's].")
@click.option(
    "--limit",
    "limits",
    metavar="COL=RISK",
    help="The limit on a side effect [default: the rule's]. Repeatable.",
    **by_name(click.FLOAT, "bleed=0.03"),
)
@click.option("--all-treated", is_flag=True, help="Every row was treated, and no column says so.")
@click.option("--report", type=_PATH, help="Write an HTML page.")
@click.option("--plot", type=_PATH, help="Draw the evidence, as PNG, PDF or SVG.")
@click.option("--output", type=_PATH, help="Write the rows treated against the rule, as CSV.")
@json_option
@headings.flags("In place of the saved roles", _ROLES)
@reading_options
def command(rule: Path, file: Path, report: Path | None, **flags: Any) -> None:
    """Watch a saved rule in use, and raise an alarm if its limit is breached.

    FILE has every patient so far, in order of treatment, with a blank for each pending outcome.
    Run it as often as you like. The exit status is 3 after an alarm.
    """
    outputs = Outputs.from_flags(flags, [rule, file], report)
    result, options = load_result(rule), Options(**{name: flags[name] for name in READING})
    arguments = {name: flags[name] for name in ("tau", "alpha", "limits", "all_treated")}
    with naming(file):
        table = open_table(file, options)
    watch = monitor(result, File(table, options), **arguments, **given_roles(flags, _ROLES))
    if report is not None:
        watch.report(report)
    against = table.as_typed().loc[watch.against_rule] if outputs.output else watch.table
    saved = [] if report is None else [f"Wrote the report to {report}."]
    summary = _summary(watch) if outputs.as_json else {}
    outputs.deliver(watch, summary, against, lambda: _draw(watch), saved)
    if watch.alarm:
        click.get_current_context().exit(ALARM)


def _summary(watch: Watch) -> dict[str, object]:
    names = ("verdict", "alarm", "alarm_at", "confirmed", "alpha", "counts", "notes")
    return {name: getattr(watch, name) for name in names} | {
        "outcomes": records(watch.table),
        "against_rule": watch.against_rule.tolist(),
        "drift": records(watch.drift),
    }


def _draw(watch: Watch) -> "Figure":
    figure = canvas.figure()
    watch.plot(figure.add_subplot())
    return figure
