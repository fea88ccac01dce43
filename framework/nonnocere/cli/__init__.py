"""The `nonnocere` command.

Exit status: 0 for any answer, 1 for a failed check, 2 for bad input, 3 for a monitor's alarm.
"""

import copy
import gc
import importlib
import shlex
import sys
import warnings
from typing import Any

import click

from nonnocere.cli import repeats, signals, streams
from nonnocere.errors import NonnocereError, NonnocereWarning, each_warning_once

COMMANDS = {
    "certify": "Learn a rule from a study and certify its treatment risk.",
    "predict": "Apply a saved rule to a file of patients.",
    "export": "Write a saved rule as SQL, Python or R.",
    "audit": "Certify a rule that you already have, and find its breakdown Γ.",
    "monitor": "Watch a saved rule in use, and raise an alarm if its limit is breached.",
    "sweep": "Show the risks and the share treated across τ and Γ.",
    "gamma": "Benchmark Γ by how far the measured covariates move the odds.",
    "subgroups": "Learn and certify a rule in each group, with all holding at once.",
    "compare": "Compare components on simulated studies: benefit, wrong certificates and time.",
    "reproduce": "Run the paper's experiments, with its method beside the default one.",
    "plugins": "List the components, their options and who provides them.",
    "check": "Check that components are sound: all of them, one kind, or one by name.",
}
"""Each is a module of this package with a `command`, imported when it is asked for. The first line
of its help is repeated here, so that listing the commands imports none of them."""


def _import_engine() -> None:
    """Import what every command needs, and keep the garbage collector from searching it.

    Modules last until the end, so the searches, during the imports and at exit, would free nothing.
    """
    if "nonnocere.engine" in sys.modules or not gc.isenabled():
        return
    gc.disable()
    try:
        importlib.import_module("nonnocere.engine")
        gc.freeze()
    finally:
        gc.enable()


class _Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"nonnocere.cli.{cmd_name}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is None or command.callback is None or ctx.resilient_parsing:
            return name, command, rest
        for sentence in repeats.lost_values(command, rest):
            warnings.warn(sentence, NonnocereWarning, stacklevel=1)
        # Only the command's work is wrapped, as click prints its help on standard output.
        wrapped = copy.copy(command)
        wrapped.callback = streams.reserved()(command.callback)
        return name, wrapped, rest

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        streams.prepare()
        ctx.meta["command"] = shlex.join(["nonnocere", *args])
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        _import_engine()
        from nonnocere.cli.output import say

        with signals.as_interrupts(), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}", err=True)
            try:
                with each_warning_once():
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
