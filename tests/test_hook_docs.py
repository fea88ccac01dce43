"""Every hook, contract and check is in the manual."""

import inspect
import re
import typing

import pytest

from nonnocere import hooks
from nonnocere.contracts import components, method
from nonnocere.testing.suite import CHECKS
from venvs import ROOT

HOOKS = [name for name, value in vars(hooks).items() if hasattr(value, "nonnocere_spec")]
CONTRACTS = [
    value
    for value in (vars(components) | vars(method)).values()
    if inspect.isclass(value) and typing.Protocol in value.__bases__
]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def section(text, heading):
    """What stands under a second-level heading, or nothing if there is no such heading."""
    return text.partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def test_the_hooks_found_here_are_those_that_the_registry_calls():
    assert sorted(HOOKS) == sorted(hooks.HOOKS.values())


@pytest.mark.parametrize("hook", HOOKS)
def test_a_hook_has_a_section_with_an_example(hook):
    assert f"def {hook}(" in section(page("hooks.md"), f"`{hook}`")
    assert f"def {hook}(" in getattr(hooks, hook).__doc__


@pytest.mark.parametrize("contract", CONTRACTS, ids=lambda contract: contract.__name__)
def test_what_a_plugin_must_or_may_offer_is_in_the_guide(contract):
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page("hooks.md")))))
    members = {name for name in vars(contract) if not name.startswith("_")}
    declared = set(re.findall(r"`(\w+)", contract.__doc__))
    assert {contract.__name__} | members | declared <= quoted


@pytest.mark.parametrize("kind", CHECKS)
def test_the_suites_page_lists_exactly_its_checks_with_their_requirements(kind):
    table = section(page("suite-checks.md"), f"`check_{kind}`")
    listed = re.findall(r"^\| `(\w+)` \| \S+ ", table, re.MULTILINE)
    assert listed == [check.__name__ for check in CHECKS[kind]]
