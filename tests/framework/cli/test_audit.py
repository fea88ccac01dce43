import json

import numpy as np
import pytest

import nonnocere as nc
from clinic import run, saved, trial

FLAGS = ["--treatment", "arm", "--treated", "drug", "--loss", "died", "--design", "trial"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit")
    new = trial(seed=1)
    guideline = np.where((new["age"] < 55) & (new["region"] != "North"), "yes", "no")
    saved(new.assign(guideline=guideline, gaps=[None, *guideline[1:]]), folder / "new.csv")
    old = saved(trial(), folder / "old.csv")
    run("certify", old, *FLAGS, "--tau", 0.2, "--save", folder / "rule.json")
    return folder


def audit(rule, file, *more):
    return run("audit", rule, file, *FLAGS, "--tau", 0.3, *more)


def test_a_saved_rule_is_audited_on_new_data_and_the_audit_saved(folder):
    done = audit(folder / "rule.json", folder / "new.csv", "--json", "--save", folder / "a.json")
    found, kept = json.loads(done.stdout), nc.load_result(folder / "a.json")
    assert found["certified"]
    assert found["rule"] == str(nc.load_result(folder / "rule.json").policy)
    assert kept.risk_bound == found["risk_bound"] < 0.3
    assert kept.breakdown_gamma == found["breakdown_gamma"] > 1
    assert "Warning" not in done.stderr


def test_the_file_that_the_rule_was_learned_from_is_warned_of(folder):
    done = audit(folder / "rule.json", folder / "old.csv")
    assert "Warning: This looks like the data that the rule was learned from" in done.stderr


def test_a_rule_that_fails_is_an_answer(folder):
    done = audit("everyone", folder / "old.csv")
    assert done.exit_code == 0
    assert "The audited rule is not certified" in done.stdout
    assert "Breakdown Γ: none" in done.stdout


def test_a_column_of_decisions_is_a_rule(folder):
    done = audit("column:guideline", folder / "new.csv", "--json", "--report", folder / "a.html")
    found, new = json.loads(done.stdout), trial(seed=1)
    assert found["share_treated"] == ((new["age"] < 55) & (new["region"] != "North")).mean()
    assert "Treat where guideline is yes." in (folder / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("rule", "more", "message"),
    [
        ("absent.json", [], "absent.json"),
        ("column:guidline", [], "Did you mean 'guideline'"),
        ("column:region", [], "Give yes or no"),
        ("column:gaps", [], "in every row"),
        ("column:guideline", ["--save", "out.json"], "cannot be saved"),
        ("rule.json", ["--save", "rule.json"], "rule.json"),
    ],
)
def test_bad_input_is_named(folder, monkeypatch, rule, more, message):
    monkeypatch.chdir(folder)
    done = audit(rule, "new.csv", *more)
    assert done.exit_code == 2
    assert message in done.stderr
