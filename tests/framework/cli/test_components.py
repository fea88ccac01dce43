"""A researcher's own file, named on the command line, with nothing installed."""

import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from clinic import run

MINE = """
from __future__ import annotations

import ctypes, dataclasses, os, warnings

import nonnocere as nc
from my_margins import margin

print("Imported")

@dataclasses.dataclass
class Mine:
    guarantee = "high-probability"
    scale: float = 1.0

    def upper(self, sample, alpha):
        print("Printed")
        warnings.warn("Only a draft.")
        return sample.from_unit(sample.to_unit().mean() + self.scale * margin(len(sample), alpha))

class Loud(Mine):
    def upper(self, sample, alpha):
        os.write(1, b"Worker %d\\n" % os.getpid())
        ctypes.CDLL(None).puts(b"Compiled")
        return super().upper(sample, alpha)

WIDE = Mine(2.0)

def made(rows: int = 400):
    return nc.create("source", "synthetic", n=rows)

class Rule:
    def predict(self, frame):
        return frame["X1"].to_numpy() < 45

    def to_data(self):
        return {}

    @classmethod
    def from_data(cls, data):
        return cls()

class Young:
    rule_type = Rule

    def propose(self, problem):
        yield Rule()
"""
MARGINS = "import math\ndef margin(rows, alpha): return math.sqrt(-math.log(alpha) / 2 / rows)"
STUDY = ("--source", "synthetic", "--tau", 0.4, "--json")
COMPARE = ("compare", "--cases", "small-300-all-safe", "--repeats", 2, "--json")
POSIX = pytest.mark.skipif(os.name != "posix", reason="needs signals and the C library")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    Path("my_work.py").write_text(MINE)
    Path("my_margins.py").write_text(MARGINS)
    yield
    for name in ("my_work", "my_margins"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("flags", "scale"),
    [
        (["my_work.py:Mine"], 1),
        (["my_work:Mine", "-o", "bound.scale=1.5"], 1.5),
        (["./my_work.py:WIDE"], 2),
    ],
)
def test_a_class_or_an_instance_comes_from_a_file_or_a_module(flags, scale):
    done = run("certify", *STUDY, "--bound", *flags)
    stated = json.loads(done.stdout)["certificate"]
    assert (stated["components"]["bound"], stated["options"]["bound"]) == ("Mine", {"scale": scale})
    assert done.stderr.startswith("Imported\nPrinted\n")


@pytest.mark.parametrize(
    "command",
    [
        ("audit", "everyone", *STUDY),
        ("sweep", *STUDY, "--repeats", 2),
        ("subgroups", *STUDY, "--by", "X2", "--cuts", 55),
        (*COMPARE, "--jobs", 1),
        ("check", "--only", "deterministic", "--json"),
    ],
    ids=lambda command: command[0],
)
def test_every_command_takes_one_and_keeps_its_printing_out_of_the_json(command):
    done = run(*command, "--bound", "my_work.py:Mine")
    assert json.loads(done.stdout)
    assert "Printed" in done.stderr
    assert done.stderr.count("Only a draft.") == 1


def test_a_source_and_a_scikit_learn_class_take_their_options():
    tree = ("--nuisance", "sklearn.tree:DecisionTreeClassifier", "-o", "nuisance.max_depth=1")
    done = run("gamma", "--source", "my_work.py:made", "-o", "source.rows=250", *tree, "--json")
    found = json.loads(done.stdout)
    assert sum(line["rows"] for line in found["reliability"]) == 250
    assert "DecisionTreeClassifier" in found["note"]


def test_files_of_one_name_stay_apart_and_hide_no_library():
    for place, scale in (("a", 1), ("b", 100)):
        Path(place).mkdir()
        Path(place, "json.py").write_text(f"from my_work import Mine\nIT = Mine({scale})")
    done = run(*COMPARE, "--jobs", 1, "--bound", "my_work.py:Mine,a/json.py:IT,b/json.py:IT")
    mine, same, wide = (line["share_treated"] for line in json.loads(done.stdout)["table"])
    assert mine == same > wide == 0
    assert sys.modules["json"] is json


def test_a_failed_check_gives_a_command_that_repeats_it():
    flags = ("-o", "scale=0", "--only", "exact_coverage", "--json")
    (check,) = json.loads(run("check", "bound", "my_work.py:Mine", *flags).stdout)["reports"][0][
        "checks"
    ]
    assert run(*shlex.split(check["counterexample"]["rerun"])[1:]).exit_code == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["absent.py:Mine"], "There is no file absent.py"),
        (["absent.deeper:Mine"], "There is no module 'absent.deeper'"),
        (["my_work.py:Mien"], "has no 'Mien'. Did you mean 'Mine'"),
        (["my_work.py"], "Write it as my_work.py:Name. Choose from: 'Mine'"),
        (["my_work.py:Young"], "has no method upper()"),
        (["my_work.py:WIDE", "-o", "bound.scale=1"], "has no option 'scale'"),
        (["my_work.py:Mine", "--report", "my_work.py"], "would replace the input"),
        (["my broken.py:Mine"], "ModuleNotFoundError at line 2 of my broken.py"),
    ],
)
def test_a_mistake_is_named(flags, message):
    Path("my broken.py").write_text("\nimport absent")
    done = run("certify", *STUDY, "--bound", *flags)
    assert done.exit_code == 2
    assert message in done.stderr


def test_a_saved_result_never_names_or_imports_a_file():
    run("certify", *STUDY, "--save", "rule.json")
    saved = json.loads(Path("rule.json").read_text("utf-8"))
    Path("new.csv").write_text("X1,X2\n40,50\n")
    for name in ("my_work.py:Young", "my_work:Young"):
        saved["rule"]["policy"] = name
        Path("rule.json").write_text(json.dumps(saved))
        assert "not installed" in run("predict", "rule.json", "new.csv").stderr
        assert "not installed" in run("audit", "rule.json", *STUDY).stderr
    assert "my_work" not in sys.modules
    done = run("certify", *STUDY, "--policy", "my_work.py:Young", "--save", "own.json")
    assert "install or register its plugin" in done.stderr


def started(*arguments):
    command = [sys.executable, "-m", "nonnocere", *map(str, arguments), "--jobs", "2"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@POSIX
@pytest.mark.slow
def test_workers_get_the_file_and_print_to_standard_error():
    Path("my_work.py").rename("my-work.py")  # a name that no worker could import
    process = started("sweep", *STUDY, "--repeats", 4, "--bound", "my-work.py:Loud")
    out, err = process.communicate()
    serial = run("sweep", *STUDY, "--repeats", 4, "--bound", "my-work.py:Mine")
    assert json.loads(out) == json.loads(serial.stdout)
    assert "Worker" in err
    assert f"Worker {process.pid}\n" not in err
    assert err.count("Only a draft.") == 1
    alone = [sys.executable, "-m", "nonnocere", "certify", *map(str, STUDY), "--bound"]
    assert json.loads(subprocess.check_output([*alone, "my-work.py:Loud"]))["certified"]


@POSIX
@pytest.mark.slow
@pytest.mark.parametrize("stop", ["SIGTERM", "SIGKILL"])
def test_workers_end_with_a_command_that_is_stopped(stop):
    cases = ("--cases", "small-300-all-safe,standard", "--output", "t.csv", "--json")
    process = started("compare", *cases, "--repeats", 100, "--bound", "my_work.py:Loud")
    next(line for line in process.stderr if Path("t.csv").exists())
    process.send_signal(getattr(signal, stop))
    # The pipes close only when the last worker has ended.
    out, _ = process.communicate(timeout=120)
    assert "small-300-all-safe" in Path("t.csv").read_text()
    if stop == "SIGTERM":
        assert (process.returncode, json.loads(out)["complete"]) == (143, False)
