"""`nonnocere compare`."""

import json

import pandas as pd
import pytest

from clinic import run

QUICK = ("compare", "--cases", "small-300-all-safe", "--repeats", "2", "--jobs", "1")


def test_the_lists_are_crossed_and_the_files_written(tmp_path):
    lists = ("--bound", "betting,bentkus", "--policy", "fft,linear", "-o", "policy.depth=1")
    files = ("--output", str(tmp_path / "t.csv"), "--plot", str(tmp_path / "t.svg"))
    done = run(*QUICK, *lists, *files, "--json")
    labels = ["betting + fft", "betting + linear", "bentkus + fft", "bentkus + linear"]
    assert [line["label"] for line in json.loads(done.stdout)["table"]] == labels
    assert pd.read_csv(tmp_path / "t.csv")["label"].tolist() == labels
    assert "bentkus + linear" in (tmp_path / "t.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ((), "Say what to compare"),
        (("--bound", "beting"), "Did you mean 'betting'"),
        (("--policy", "linear", "-o", "policy.depth=1"), "has the option 'depth'"),
        (("--policy", "fft", "-o", "bound.x=1"), "--bound NAME"),
    ],
)
def test_bad_flags_are_refused(flags, message):
    done = run(*QUICK, *flags)
    assert done.exit_code == 2
    assert message in done.output
