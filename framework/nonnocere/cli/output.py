"""What the commands print and write."""

import json
import math
import re
from pathlib import Path

import attrs
import click

from nonnocere.cli.headings import Command
from nonnocere.cli.streams import emit
from nonnocere.results.result import Result
from nonnocere.tables.writing import check_output

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def say(text: object, err: bool = False) -> None:
    """Print text, showing any control character in a user's words rather than obeying it."""
    emit(_CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", str(text)) + "\n", err=err)


def result_options(command: Command) -> Command:
    """Add the flags that `deliver` takes."""
    path = click.Path(path_type=Path)
    command = json_option(command)
    command = click.option("--report", type=path, help="Write an HTML report.")(command)
    return click.option("--save", type=path, help="Save the result, for predict or audit.")(command)


def check_outputs(outputs: list[Path | None], inputs: list[Path]) -> None:
    """Refuse, before any work is spent, outputs that would replace an input or each other."""
    targets = [check_output(path, inputs) for path in outputs if path is not None]
    if len(set(targets)) < len(targets):
        raise click.UsageError("Two outputs have the same path. Give each its own.")


def deliver(
    result: Result,
    save: Path | None,
    report: Path | None,
    as_json: bool,
    save_nearest: Path | None = None,
) -> None:
    """Write a result's files and then print it, so that trouble in printing loses nothing."""
    command, written = click.get_current_context().meta["command"], []
    nearest = result.nearest and attrs.evolve(result.nearest, command=command)
    result = attrs.evolve(result, command=command, nearest=nearest)
    if save_nearest is not None and nearest is not None:
        nearest.save(save_nearest)
        written.append(f"Saved the nearest certificate to {save_nearest}.")
    elif save_nearest is not None:
        written.append(f"There is no nearest certificate, so {save_nearest} was not written.")
    if save is not None:
        result.save(save)
        written.append(f"Saved the result to {save}.")
    if report is not None:
        result.report(report)
        written.append(f"Wrote the report to {report}.")
    say(json.dumps(summary(result), indent=2, allow_nan=False) if as_json else result)
    for line in written:
        say(line, err=True)


def summary(result: Result) -> dict[str, object]:
    """A result as the plain data that `--json` prints."""
    names = ("reason", "share_treated", "risk_estimate", "risk_bound", "breakdown_gamma")
    counts = ("benefit_interval", "risk_interval", "capped_rows", "rows_without_overlap")
    return {
        "certified": result.certified,
        "rule": str(result.policy),
        **{name: getattr(result, name) for name in names + counts},
        "benefit": None if math.isnan(result.benefit) else result.benefit,
        "uses_seed": result.uses_seed,
        "nearest": result.nearest and summary(result.nearest),
        "advice": result.diagnostics.get("advice"),
        "arms": result.diagnostics.get("arms", []),
        "side_effects": result.diagnostics.get("side_effects", []),
        "mean_cost": result.diagnostics.get("mean_cost"),
        "groups": result.diagnostics.get("groups", []),
        "stability": result.diagnostics.get("stability"),
        "checks": [attrs.asdict(check) for check in result.checks],
        "certificate": attrs.asdict(result.certificate),
    }
