"""`nonnocere export`."""

from pathlib import Path

import click

from nonnocere.cli.output import check_outputs, say
from nonnocere.cli.streams import emit, is_terminal
from nonnocere.engine import load_result
from nonnocere.tables.writing import write_atomic


@click.command("export")
@click.argument("rule", type=click.Path(path_type=Path))
@click.option(
    "--to",
    type=click.Choice(["sql", "python", "r"], case_sensitive=False),
    required=True,
    help="The language.",
)
@click.option(
    "--dialect", metavar="NAME", help="For SQL: postgres, duckdb, tsql and so on [default: sqlite]."
)
@click.option("--output", type=click.Path(path_type=Path), help="A file [default: print].")
def command(rule: Path, to: str, dialect: str | None, output: Path | None) -> None:
    """Write a saved rule as SQL, Python or R.

    The code needs no nonnocere, gives the decision that predict writes, and opens with the claim.
    """
    check_outputs([output], [rule])
    result = load_result(rule)
    code = result.export(to, dialect=dialect)
    if output is not None:
        write_atomic(output, code, [rule])
        say(f"Wrote the rule to {output}.", err=True)
    elif is_terminal():
        say(code.removesuffix("\n"))
    else:
        emit(code.encode(errors="backslashreplace"))
    if not result.certified:
        say("Nothing was certified, so the saved rule treats nobody.", err=True)
