import json
import shlex

import attrs
import pytest

import nonnocere as nc
from clinic import run
from nonnocere.registry import default_registry


@attrs.frozen
class Narrow:
    """Covers the share `power` of log Γ."""

    power: float = 0.5

    def sensitivity(self, gamma):
        return nc.Sensitivity(assignment=gamma)

    def weights(self, probability, ratio, gamma):
        return nc.create("weights", "observational").weights(probability, ratio, gamma**self.power)


class Plugin:
    @nc.hookimpl
    def nonnocere_weights(self):
        yield nc.Component("narrow", Narrow)


@pytest.fixture
def with_plugin():
    nc.register(Plugin())
    yield
    default_registry.cache_clear()


def test_one_component_gets_its_whole_report():
    done = run("check", "bound", "binomial")
    assert done.exit_code == 0
    assert done.stdout == f"{nc.testing.check_bound('binomial')}\n"


@pytest.mark.usefixtures("with_plugin")
def test_a_failure_exits_with_1_and_its_command_repeats_it():
    done = run("check", "weights", "--seed", 3)
    assert done.exit_code == 1
    assert "weights 'narrow' FAILED contains_true_weight" in done.stdout
    assert "weights 'trial' passed\n" in done.stdout
    assert "3 passed, 1 failed, 0 not checked." in done.stdout
    command = done.stdout.partition("Run it again: ")[2].splitlines()[0]
    assert command == "nonnocere check weights narrow --only contains_true_weight --seed 3"
    again = run(*shlex.split(command)[1:])
    assert again.exit_code == 1
    assert again.stdout.splitlines()[2] in done.stdout


@pytest.mark.usefixtures("with_plugin")
def test_options_reach_the_component_and_the_command_to_repeat():
    assert run("check", "weights", "narrow", "-o", "power=1").exit_code == 0
    done = run("check", "weights", "narrow", "-o", "weights.power=0.9", "--thorough", "--json")
    found = json.loads(done.stdout)
    assert (done.exit_code, found["passed"]) == (1, False)
    (failed,) = (c for c in found["reports"][0]["checks"] if c["verdict"] == "failed")
    assert failed["counterexample"]["rerun"].endswith(
        "narrow -o weights.power=0.9 --only contains_true_weight --seed 0 --thorough"
    )


def test_sources_that_need_a_file_are_listed_as_not_checked(monkeypatch):
    monkeypatch.delenv("NONNOCERE_DATA", raising=False)
    done = run("check", "source")
    assert done.exit_code == 0
    assert "source 'file' not checked: The source 'file' needs the option 'path'" in done.stdout
    assert "2 passed, 0 failed, 3 not checked." in done.stdout


def test_json_holds_the_tightness():
    (report,) = json.loads(run("check", "bound", "binomial", "--json").stdout)["reports"]
    assert report["tightness"]["binomial"]["binary, n=100"] > 0
    assert report["tightness"]["binomial"]["weighted, n=500"] is None


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("bounds", "'bounds' is not one of"),
        ("bound hoefding", "Did you mean 'hoeffding'"),
        ("bound hoeffding --only exact", "no bound check 'exact'"),
        ("policy fft -o dept=2", "Did you mean 'depth'"),
        ("policy fft -o depth", "Write OPTION=VALUE"),
        ("policy -o depth=2", "needs a KIND and a NAME"),
        ("--only deterministic", "needs a KIND"),
        ("source file", "needs the option 'path'"),
    ],
)
def test_bad_input_exits_with_2(arguments, words):
    done = run("check", *arguments.split())
    assert done.exit_code == 2
    assert words in done.stderr
