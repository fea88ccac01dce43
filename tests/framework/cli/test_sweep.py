import json
import socket

import pandas as pd
import pytest

import nonnocere as nc
from clinic import run

SWEEP = ["sweep", "--source", "synthetic", "--tau", "0.2,0.3"]


def test_the_command_gives_the_functions_table_and_a_plot(tmp_path):
    pytest.importorskip("matplotlib")
    files = ["--output", tmp_path / "t.csv", "--plot", tmp_path / "p.svg"]
    done = run(*SWEEP, "--tau", 0.1, "--gamma", "1,2", "--repeats", 2, "--seed", 3, *files)
    study = nc.load_study("synthetic")
    expected = nc.sweep(study, [0.1, 0.2, 0.3], gamma=[1, 2], repeats=2, random_state=3)
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "t.csv"), expected.table, check_dtype=False
    )
    assert "This table certifies nothing" in " ".join(done.stdout.split())
    assert "Hidden bias allowed" in (tmp_path / "p.svg").read_text("utf-8")


def test_a_point_of_a_simultaneous_sweep_is_picked_and_saved(tmp_path):
    done = run(*SWEEP, "--simultaneous", "--pick", 0.3, "--save", tmp_path / "r.json", "--json")
    found, kept = json.loads(done.stdout), nc.load_result(tmp_path / "r.json")
    assert found["rule"] == found["table"][1]["rule"] == str(kept.policy)
    assert kept.certificate.tau == 0.3
    assert "--simultaneous" in kept.command


def test_json_has_null_for_what_is_not_estimated():
    done = run(*SWEEP[:-1], 0.001, "--simultaneous", "--json")
    assert json.loads(done.stdout)["table"][0]["risk_estimate"] is None


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--gamma", "1;2"], "no list of numbers"),
        (["--pick", 0.2], "Only a simultaneous sweep"),
        (["--simultaneous", "--save", "r.json"], "--pick"),
        (["--simultaneous", "--pick", 0.25], "not one point of the grid"),
        (["--plot", "p.gif"], ".png, .pdf or .svg"),
        (["--output", "t.png", "--plot", "t.png"], "same path"),
        (["--jobs", 0], "n_jobs is 0"),
    ],
)
def test_bad_input_is_named_and_nothing_written(tmp_path, monkeypatch, more, message):
    monkeypatch.chdir(tmp_path)
    done = run(*SWEEP, *more)
    assert done.exit_code == 2
    assert message in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_scheduler_that_does_not_answer_is_bad_input():
    pytest.importorskip("distributed")  # first, or its settings are lost when ours are undone
    dask = pytest.importorskip("dask")
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        flags = [*SWEEP, "--scheduler", f"tcp://127.0.0.1:{deaf.getsockname()[1]}"]
        done, with_jobs = run(*flags), run(*flags, "--jobs", 2)
    assert done.exit_code == with_jobs.exit_code == 2
    assert "Cannot reach a Dask scheduler" in done.stderr
    assert "Give --jobs or --scheduler" in with_jobs.stderr
