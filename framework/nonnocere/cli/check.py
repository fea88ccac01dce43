"""`nonnocere check`."""

import json
import shlex
from typing import TYPE_CHECKING, Any

import attrs
import click

from nonnocere.cli import components
from nonnocere.cli.headings import Headed, flags
from nonnocere.cli.output import json_option, say
from nonnocere.errors import InputError
from nonnocere.hooks import HOOKS

if TYPE_CHECKING:
    from nonnocere.testing.report import Report

_BY_FLAG = {kind: {"metavar": "NAME", "help": f"The same as: {kind} NAME."} for kind in HOOKS}


@click.command("check", cls=Headed)
@click.argument("kind", required=False, type=click.Choice(list(HOOKS)))
@click.argument("name", required=False)
@click.option("--thorough", is_flag=True, help="Try more and larger cases.")
@click.option("--only", metavar="CHECK", help="Run one check of this KIND.")
@click.option(
    "-o",
    "--option",
    "settings",
    metavar="OPTION=VALUE",
    multiple=True,
    help="An option of the component NAME, such as depth=2. Repeatable.",
)
@click.option("--seed", "--random-state", "seed", default=0, show_default=True, help="The seed.")
@json_option
@flags("As the other commands name a component", _BY_FLAG)
def command(
    kind: str | None,
    name: str | None,
    thorough: bool,
    only: str | None,
    settings: tuple[str, ...],
    seed: int,
    as_json: bool,
    **by_flag: str | None,
) -> None:
    """Check that components are sound: all of them, one kind, or one by name.

    A NAME of your own may be file.py:Name or module:Name.
    """
    from tqdm import tqdm

    from nonnocere.testing import suite

    named = [pair for pair in by_flag.items() if pair[1] is not None]
    if len(named) + (kind is not None) > 1:
        raise InputError("Name one component at a time, or only a KIND to check all of that kind.")
    kind, name = named[0] if named else (kind, name)
    if (settings and name is None) or (only and kind is None):
        raise InputError("--option needs a KIND and a NAME, and --only needs a KIND. Give them.")
    given = [] if kind is None or name is None else [_build(kind, name, settings)]
    typed = [word for setting in settings for word in ("-o", setting)]
    work = []
    for subject in suite.subjects(kind, given, thorough, seed, None):
        words = ["nonnocere", "check", subject.kind, name or subject.name, *typed]
        subject = attrs.evolve(subject, name=name or subject.name, command=shlex.join(words))
        work.append((subject, suite.cases_of(subject, only, optional=name is None)))
    reports = []
    total = sum(len(cases) for _, cases in work)
    with tqdm(total=total, unit="check", leave=False, disable=None) as bar:
        for subject, cases in work:
            checks = []
            for case in cases:
                bar.set_description(str(case))
                checks.append(case.run())
                bar.update()
            reports.append(suite.report(subject, checks))
            if not as_json:
                with bar.external_write_mode():
                    say(reports[-1] if name or reports[-1].failures else _line(reports[-1]))
    failed = sum(bool(report.failures) for report in reports)
    if as_json:
        say(json.dumps({"passed": not failed, "reports": list(map(_data, reports))}, indent=2))
    elif name is None:
        passed = sum(report.passed for report in reports)
        say(f"{passed} passed, {failed} failed, {len(reports) - passed - failed} not checked.")
        say("A pass is evidence, not a proof. Name a component to see what was tried.")
    click.get_current_context().exit(1 if failed else 0)


def _build(kind: str, name: str, settings: tuple[str, ...]) -> object:
    typed = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"Cannot read the option {setting!r}. Write OPTION=VALUE.")
        key = key.removeprefix(f"{kind}.").replace("-", "_")  # as certify spells it, too
        typed[key] = text
    return components.choose(kind, name, typed)


def _line(report: "Report") -> str:
    title = f"{report.kind} {report.name!r}"
    if not report.passed:
        return f"{title} not checked: {report.checks[0].detail}"
    return f"{title} passed" + "".join(f". {note}" for note in report.notes)


def _data(report: "Report") -> dict[str, Any]:
    table = report.tightness
    return {
        "kind": report.kind,
        "name": report.name,
        "passed": report.passed,
        "checks": [attrs.asdict(check) for check in report.checks],
        "tightness": None if table is None else json.loads(table.to_json(orient="index")),
        "notes": report.notes,
    }
