import json

import pytest

import nonnocere as nc
from clinic import run, saved, trial

SYNTHETIC = ("certify", "--source", "synthetic")


def test_the_command_prints_what_the_function_returns():
    done = run(*SYNTHETIC, "--tau", 0.2)
    assert done.exit_code == 0
    assert done.stdout == f"{nc.certify(nc.load_study('synthetic'), 0.2)}\n"


def test_components_and_their_options_reach_the_certificate():
    done = run(
        *SYNTHETIC,
        *("--tau", 0.3, "--gamma", 2, "--alpha", 0.05, "--seed", 3, "--json"),
        *("--method", "paper", "--bound", "hoeffding", "--nuisance", "logistic"),
        *("-o", "source.scenario=confounded", "-o", "policy.depth=1", "-o", "method.levels=50"),
    )
    study = nc.load_study("synthetic", scenario="confounded", random_state=3)
    expected = nc.certify(
        *(study, 0.3, 0.05, 2),
        method=nc.Paper(levels=50),
        bound="hoeffding",
        nuisance="logistic",
        policy=nc.create("policy", "fft", depth=1),
        random_state=3,
    )
    answer = json.loads(done.stdout)
    assert (answer["certified"], answer["rule"]) == (expected.certified, str(expected.policy))
    for field in ("components", "options", "data_hash", "claim"):
        assert answer["certificate"][field] == getattr(expected.certificate, field)


@pytest.mark.parametrize(("tau", "certified"), [(0.3, True), (0.001, False)])
def test_any_answer_on_a_csv_is_one_json_object_and_status_0(tmp_path, tau, certified):
    file = saved(trial(), tmp_path / "trial.csv")
    roles = ("--treatment", "arm", "--treated", "drug", "--loss", "died", "--design", "trial")
    done = run("certify", file, *roles, "--tau", tau, "--json")
    assert (done.exit_code, json.loads(done.stdout)["certified"]) == (0, certified)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*SYNTHETIC, "--tau", 20), "Write 20% as 0.2"),
        ((*SYNTHETIC, "--tau", 0.2, "--bound", "betin"), "Did you mean 'betting'"),
        ((*SYNTHETIC, "--tau", 0.2, "-o", "depth=2"), "Write SLOT.NAME=VALUE"),
        ((*SYNTHETIC, "--tau", 0.2, "-o", "policy.depth=deep"), "Give a whole number"),
        (("certify", "--tau", 0.2), "Give a study FILE"),
        (SYNTHETIC, "Give tau (--tau)"),
    ],
)
def test_bad_input_is_status_2_with_a_mend(arguments, message):
    done = run(*arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_plugins_lists_every_component_with_its_provider_and_options():
    listed, text = json.loads(run("plugins", "--json").stdout), run("plugins").stdout
    assert {kind: list(names) for kind, names in listed.items()} == {
        kind: nc.available(kind)
        for kind in ("source", "nuisance", "weights", "policy", "bound", "method")
    }
    assert f"[nonnocere {nc.__version__}]" in text
    assert "depth=3, bins=200" in text


def test_version():
    assert run("--version").stdout == f"nonnocere, version {nc.__version__}\n"
