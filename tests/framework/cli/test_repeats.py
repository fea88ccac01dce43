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
        one, two = (" ".join(digit * flag.nargs) for digit in "12")
        args = [flag.opts[0], *one.split(), "word", *f"{flag.opts[-1]}={two}".split()]
        said = f"{flag.opts[0]} takes one value, so {two!r} is used and {one!r} is ignored."
        collects = flag.multiple and flag.name != "propensity"
        assert list(lost_values(command, args)) == ([] if collects else [f"{said} Give it once."])


def test_a_propensity_for_each_arm_loses_none():
    args = ["--propensity", "low=0.2", "--propensity", "high=0.3"]
    assert not list(lost_values(cli.main.get_command(None, "certify"), args))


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
