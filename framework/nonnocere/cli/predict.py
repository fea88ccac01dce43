"""`nonnocere predict`."""

from pathlib import Path
from typing import Any

import click

from nonnocere.cli.headings import Headed
from nonnocere.cli.output import check_outputs, say
from nonnocere.cli.reading import reading_options
from nonnocere.cli.streams import emit, is_terminal
from nonnocere.engine import load_result
from nonnocere.results.applying import ADDED, decide_file
from nonnocere.rules import arms_of, decisions_of
from nonnocere.tables.csv_cells import csv_bytes
from nonnocere.tables.options import Options
from nonnocere.tables.writing import check_csv, write_csv


@click.command("predict", cls=Headed)
@click.argument("rule", type=click.Path(path_type=Path))
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--output", type=click.Path(path_type=Path), help="A CSV file [default: print].")
@reading_options
def command(rule: Path, file: Path, output: Path | None, **reading: Any) -> None:
    """Apply a saved rule to a file of patients.

    Writes each row of FILE with its decision and the step of RULE that made it.
    """
    check_outputs([output], [rule, file])
    if output is not None:
        check_csv(output)
    result = load_result(rule)
    rows, notes = decide_file(result, file, Options(**reading))
    if output is not None:
        write_csv(rows, output, [rule, file])
    elif is_terminal():
        say(csv_bytes(rows).decode().removesuffix("\n"))
    else:
        emit(csv_bytes(rows))
    counts = rows.iloc[:, -len(ADDED)].value_counts()
    treated = {name: counts.get(name, 0) for name in decisions_of(result.policy)[1:]}
    each = ", ".join(f'{count:,} with "{name}"' for name, count in treated.items())
    each = f": {each}" if arms_of(result.policy) else ""
    lines = [f"Treat {sum(treated.values()):,} of {len(rows):,} patients{each}.", *notes]
    if not result.certified:
        lines.append("Nothing was certified, so the saved rule treats nobody.")
    if len(rows) and (empty := int(rows.index[-1] - rows.index[0]) + 1 - len(rows)):
        lines.append(f"Skipped {empty:,} empty row{'s' * (empty != 1)}.")
    if output is not None:
        lines.append(f"Wrote the decisions to {output}.")
    say(" ".join(lines), err=True)
