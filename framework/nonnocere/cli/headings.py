"""Help that lists a command's flags under headings."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])


class _Flag(click.Option):
    def __init__(self, *args: Any, heading: str, **settings: Any) -> None:
        super().__init__(*args, **settings)
        self.heading = heading


class Headed(click.Command):
    """A command whose own flags come first in its help, and the shared ones under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections.setdefault(getattr(parameter, "heading", "Options"), []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def flag(heading: str, *spellings: str, **settings: Any) -> Callable[[Command], Command]:
    """`click.option`, listed under a heading."""
    return click.option(*spellings, cls=_Flag, heading=heading, **settings)


def flags(heading: str, table: Mapping[str, Mapping[str, Any]]) -> Callable[[Command], Command]:
    """Add a flag for each parameter's name and settings, of which "also" lists more spellings.

    Under "flag" is its spelling, if that is not its name.
    """

    def decorate(command: Command) -> Command:
        for name, settings in reversed(list(table.items())):
            own = dict(settings)
            spellings = [*own.pop("also", ()), own.pop("flag", f"--{name.replace('_', '-')}")]
            command = flag(heading, *spellings, name, **own)(command)
        return command

    return decorate
