"""A flag that is given twice never loses a value in silence."""

import click
import pytest

from clinic import run
from nonnocere import cli
from nonnocere.cli.repeats import lost_values

CERTIFY = ("certify", "--source", "synthetic", "--json")


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_every_flag_of_one_value_names_what_it_loses(name):
    command = cli.main.get_command(None, name)
    for flag in (each for each in command.params if isinstance(each, click.Option)):
        if flag.is_flag:
            assert not list(lost_values(command, [flag.opts[0]] * 2))
            continue
        found = list(lost_values(command, [flag.opts[0], "1", "word", f"{flag.opts[-1]}=2"]))
        said = f"{flag.opts[0]} takes one value, so '2' is used and '1' is ignored. Give it once."
        assert found == ([] if flag.multiple else [said])


def test_the_last_value_is_used_and_only_a_different_one_is_lost():
    depths = ("-o", "policy.depth=3", "-o", "policy.bins=9", "-opolicy.depth=1")
    done = run(*CERTIFY, "--tau", 0.1, "--tau", 0.3, *depths, "--seed", 1, "--seed", 1)
    assert '"tau": 0.3' in done.stdout
    assert [line.partition(" is used")[0] for line in done.stderr.splitlines()] == [
        "Warning: --tau takes one value, so '0.3'",
        "Warning: -o policy.depth takes one value, so '1'",
    ]


def test_a_value_that_looks_like_a_flag_is_not_counted_as_one():
    assert not run(*CERTIFY, "--outcome-name", "--tau", "--tau", 0.3).stderr
