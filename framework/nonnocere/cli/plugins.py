"""`nonnocere plugins`."""

import json
from typing import Any

import click

from nonnocere import options
from nonnocere.cli.output import json_option, say
from nonnocere.hooks import HOOKS
from nonnocere.registry import Entry, registry_of


@click.command("plugins")
@click.argument("kind", required=False, type=click.Choice(list(HOOKS)))
@json_option
def command(kind: str | None, as_json: bool) -> None:
    """List the components, their options and who provides them."""
    listing = {
        each: {name: _describe(entry) for name, entry in registry_of(None).entries(each).items()}
        for each in ([kind] if kind else HOOKS)
    }
    if as_json:
        say(json.dumps(listing, indent=2))
        return
    for each, components in listing.items():
        say(each)
        for name, about in components.items():
            say(f"  {name:<14} {about['summary']} [{about['provider']}]")
            if about["options"]:
                text = "options: " + ", ".join(about["options"])
                say(click.wrap_text(text, 96, " " * 17, " " * 19))


def _describe(entry: Entry) -> dict[str, Any]:
    taken = options.parameters(entry.component.factory).values()
    return {
        "summary": entry.component.summary,
        "provider": entry.provider,
        "options": [p.name if p.default is p.empty else f"{p.name}={p.default!r}" for p in taken],
    }
