"""What the commands that give a table print and write."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import click
import pandas as pd

from nonnocere.cli.headings import Command
from nonnocere.cli.output import check_outputs, json_option, say
from nonnocere.plots import canvas
from nonnocere.tables.writing import check_csv, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def table_options(command: Command) -> Command:
    """Add the flags that `Outputs.from_flags` reads."""
    path = click.Path(path_type=Path)
    command = json_option(command)
    command = click.option("--plot", type=path, help="Draw it, as PNG, PDF or SVG.")(command)
    return click.option("--output", type=path, help="Write the table as CSV.")(command)


def number_list(_: click.Context, __: click.Parameter, given: tuple[str, ...]) -> list[float]:
    """Read a repeatable flag whose values may be lists, such as 0.1,0.2."""
    try:
        return [float(part) for text in given for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(
            f"{','.join(given)!r} is no list of numbers. Write one as 0.1,0.2,0.3."
        ) from None


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A table as JSON can hold it: a value that is missing or infinite is null."""
    return [
        {
            str(name): None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in line.items()
        }
        for line in table.to_dict("records")
    ]


@attrs.frozen
class Outputs:
    """Where a table goes."""

    output: Path | None
    plot: Path | None
    as_json: bool

    @classmethod
    def from_flags(cls, flags: dict[str, Any], inputs: list[Path], *more: Path | None) -> "Outputs":
        """Read the flags, and refuse what could not be written before any work is spent."""
        check_outputs([flags["output"], flags["plot"], *more], inputs)
        if flags["output"] is not None:
            check_csv(flags["output"])
        if flags["plot"] is not None:
            if flags["plot"].suffix.lower() not in (".png", ".pdf", ".svg"):
                raise click.UsageError("End the name given to --plot in .png, .pdf or .svg.")
            canvas.figure()  # says how to install matplotlib, if it is missing
        return cls(flags["output"], flags["plot"], flags["as_json"])

    def deliver(
        self,
        shown: object,
        summary: Mapping[str, object],
        table: pd.DataFrame,
        draw: Callable[[], "Figure"],
        saved: Sequence[str] = (),
        complete: bool = True,
    ) -> None:
        """Write the files, then print `shown`, or `summary` as JSON. `saved` tells of others.

        A run that is not `complete` then ends as it would have on Ctrl-C.
        """
        written = []
        if self.output is not None:
            write_csv(table, self.output)
            written.append(f"Wrote the table to {self.output}.")
        if self.plot is not None:
            canvas.save(draw(), self.plot)
            written.append(f"Wrote the plot to {self.plot}.")
        say(json.dumps(summary, indent=2, allow_nan=False) if self.as_json else shown)
        for line in (*written, *saved):
            say(line, err=True)
        if not complete:
            raise click.Abort
