"""The `nonnocere` command. Exit status: 0 for any answer, 1 for a failed check, 2 for bad input."""

import importlib
import shlex
import warnings
from typing import Any

import click

from nonnocere.cli import streams
from nonnocere.cli.output import say
from nonnocere.errors import NonnocereError

COMMANDS = (
    "certify",
    "predict",
    "audit",
    "sweep",
    "gamma",
    "subgroups",
    "reproduce",
    "compare",
    "plugins",
    "check",
)
"""Each is a module of this package with a `command`, imported when it is asked for."""


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"nonnocere.cli.{cmd_name}").command
        return command

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        streams.prepare()
        ctx.meta["command"] = shlex.join(["nonnocere", *args])
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except NonnocereError as error:
                say(f"Error: {error}", err=True)
            except MemoryError:
                say("Error: There is not enough memory. Use fewer rows or columns.", err=True)
            ctx.exit(2)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="nonnocere", prog_name="nonnocere")
def main() -> None:
    """Learn a readable rule for whom to treat, and certify the risk to those it treats."""
