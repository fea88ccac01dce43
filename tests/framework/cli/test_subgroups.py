import json

import pytest

import nonnocere as nc
from clinic import rows_of, run, saved, trial


@pytest.fixture
def subgroups(tmp_path):
    study = [saved(trial(), tmp_path / "trial.csv"), "--treatment", "arm", "--treated", "drug"]
    flags = ["--loss", "died", "--design", "trial", "--tau", 0.3]
    return lambda *more: run("subgroups", *study, *flags, *more)


def test_each_group_is_certified_saved_and_drawn(subgroups, tmp_path):
    pytest.importorskip("matplotlib")
    files = ["--save", tmp_path, "--output", tmp_path / "t.csv", "--plot", tmp_path / "p.svg"]
    done = subgroups("--by", "age", "--cuts", 60, "--json", *files)
    found = json.loads(done.stdout)
    assert [(line["group"], line["certified"]) for line in found["table"]] == [
        ("age < 60", True),
        ("age ≥ 60", False),
    ]
    assert str(nc.load_result(tmp_path / "group-1.json").policy) == found["table"][0]["rule"]
    assert "group-1.json. Apply it only to patients with age < 60." in done.stderr
    assert len(rows_of((tmp_path / "t.csv").read_text("utf-8"))) == 2
    assert "all groups at once" in (tmp_path / "p.svg").read_text("utf-8")


def test_per_group_is_labelled(subgroups):
    assert "Per group only" in " ".join(subgroups("--by", "smoker", "--per-group").stdout.split())


def test_no_group_large_enough_is_an_answer(subgroups):
    done = subgroups("--by", "smoker", "--min-rows", 5000, "--json")
    assert done.exit_code == 0
    assert json.loads(done.stdout)["rule"] == "Treat nobody."


def test_a_number_without_cuts_is_bad_input(subgroups):
    done = subgroups("--by", "weight")
    assert done.exit_code == 2
    assert "--cuts 65" in done.stderr
