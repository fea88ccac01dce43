"""Output that cannot be delivered loses no file, and is never cut short in silence."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import click
import pytest

import nonnocere as nc
from clinic import FIXTURES, run, saved, trial

STUDY = ("--source", "synthetic", "--tau", "0.3")


def test_a_reader_that_leaves_does_not_stop_the_save(tmp_path):
    path = saved(trial(), tmp_path / "study.csv")
    roles = ["--treatment", "arm", "--treated", "drug", "--loss", "died", "--design", "trial"]
    command = ["certify", path, *roles, "--tau", "0.3", "--save", tmp_path / "r.json"]
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "nonnocere", *command], stdout=writer, stderr=writer
    )
    os.close(writer)
    assert done.returncode == 0
    assert nc.load_result(tmp_path / "r.json").certified


def test_output_cut_short_is_an_error_even_when_unbuffered(tmp_path):
    resource = pytest.importorskip("resource")
    command = ["predict", FIXTURES / "format1_fft.json", saved(trial(), tmp_path / "new.csv")]
    with (tmp_path / "out.csv").open("wb") as out:
        done = subprocess.run(
            [sys.executable, "-B", "-u", "-m", "nonnocere", *command],
            stdout=out,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
        )
    assert done.returncode == 2
    assert done.stderr.startswith("Error: The output is incomplete")
    assert done.stderr.count("\n") == 1


@pytest.mark.parametrize(
    "command",
    [
        ("certify", "--save", "r.json"),
        ("sweep", "--simultaneous", "--pick", "0.3", "--save", "r.json"),
        ("sweep", "--repeats", "2", "--output", "r.csv"),
    ],
)
def test_files_are_written_before_the_answer_is_printed(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    existed = []
    monkeypatch.setattr(click, "echo", lambda *_, **__: existed.append(Path(command[-1]).exists()))
    run(*command, *STUDY)
    assert existed == [True, True]


@pytest.mark.parametrize("command", [("certify", "r.json"), ("subgroups", ".", "--by", "X1")])
def test_an_unwritable_place_is_refused_before_the_work(tmp_path, monkeypatch, command):
    plain = Path.open

    def read_only(path, mode="r", *arguments, **options):
        if "x" in mode:
            raise OSError(errno.EROFS, "Read-only file system")
        return plain(path, mode, *arguments, **options)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Path, "open", read_only)
    monkeypatch.setattr("nonnocere.cli.study.load_study", lambda *_, **__: pytest.fail("worked"))
    done = run(command[0], "--save", *command[1:], *STUDY)
    assert done.exit_code == 2
    assert "Read-only file system" in done.stderr


@pytest.mark.parametrize("name", ["t.xlsx", "t.PARQUET", "t.csv.gz", "t.json", "t.tsv"])
@pytest.mark.parametrize(
    "command",
    [
        ("sweep", *STUDY),
        ("subgroups", *STUDY, "--by", "X1"),
        ("gamma", *STUDY[:2]),
        ("compare", "--bound", "betting"),
        ("predict", "rule.json", "new.csv"),
    ],
    ids=lambda command: command[0],
)
def test_csv_is_never_written_under_another_formats_name(tmp_path, monkeypatch, command, name):
    monkeypatch.chdir(tmp_path)
    done = run(*command, "--output", name)
    assert (done.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "The output is CSV. Name it t." in done.stderr
