"""Find the values that are lost when a flag is given twice, since click keeps only the last."""

from collections.abc import Iterator

import click

from nonnocere.errors import listing


def lost_values(command: click.Command, args: list[str]) -> Iterator[str]:
    """A sentence for each flag, or each option after -o, that was given different values."""
    for name, values in _given(command, args).items():
        if lost := [value for value in dict.fromkeys(values) if value != values[-1]]:
            yield (
                f"{name} takes one value, so {values[-1]!r} is used and {listing(lost)} "
                f"{'are' if lost[1:] else 'is'} ignored. Give it once."
            )


def _given(command: click.Command, args: list[str]) -> dict[str, list[str]]:
    """Parse the arguments again, with a twin of the command in which every flag collects text."""
    flags = [flag for flag in command.params if isinstance(flag, click.Option)]
    twins: list[click.Parameter] = [
        click.Option([*flag.opts, str(flag.name)], multiple=True, nargs=flag.nargs)
        for flag in flags
        if not flag.is_flag
    ]
    twin = click.Command(command.name, params=twins, add_help_option=False)
    typed = twin.make_context(
        command.name, list(args), resilient_parsing=True, ignore_unknown_options=True
    ).params
    given = {
        f.opts[0]: [" ".join(v) if f.nargs > 1 else v for v in typed.get(str(f.name)) or ()]
        for f in flags
        if not f.multiple
    }
    given["--propensity"] = [text for text in typed.get("propensity") or () if "=" not in text]
    for text in typed.get("settings") or ():
        key, _, value = text.partition("=")
        given.setdefault(f"-o {key.replace('-', '_')}", []).append(value)
    return given
