import pandas as pd
import pytest

import nonnocere as nc
from clinic import real
from nonnocere.guarantee.split import split
from nonnocere.reproduction import experiments, running

pytest.importorskip("matplotlib")

REAL = ["star", "star-trees", "ist", "gamma", "average-star"]


def test_an_experiment_is_the_public_sweep_with_the_papers_settings(tmp_path):
    done = nc.reproduce("confounded", output=tmp_path / "new" / "folder", repeats=1)
    table = pd.read_csv(done.output / "confounded.csv")
    pd.testing.assert_frame_equal(table, done.tables["confounded"], check_dtype=False)
    assert (done.output / "confounded.png").read_bytes().startswith(b"\x89PNG")
    assert table["method"].tolist() == ["paper"] * 16 + ["tight"] * 16
    by_hand = nc.sweep(
        nc.load_study("synthetic", scenario="confounded", n=2000),
        [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4],
        gamma=[1, 2],
        repeats=1,
        policy=nc.create("policy", "fft", depth=1, bins=200),
        method=nc.Paper(levels=200, top_level=0.5),
    ).table
    assert done.tables["confounded"].head(16)[by_hand.columns].equals(by_hand)


@pytest.mark.parametrize(
    ("name", "shares"),
    [("star", (50, 25, 25)), ("ist", (50, 25, 25)), ("average-star", (60, 20, 20))],
)
def test_real_studies_are_divided_as_in_the_paper(name, shares):
    recipe, study = experiments.EXPERIMENTS[name].recipe, nc.load_study("synthetic", n=100)
    outer = split(study, 1 - recipe.held_out, 0)
    inner = split(study.subset(outer.learning.rows), recipe.paper["learning_share"], 0)
    parts = (inner.learning, inner.calibration, outer.calibration)
    assert tuple(len(part.rows) for part in parts) == shares


def test_without_the_data_the_real_studies_are_skipped_with_where_to_get_them(
    tmp_path, monkeypatch
):
    monkeypatch.delenv("NONNOCERE_DATA", raising=False)
    few = {name: experiments.EXPERIMENTS[name] for name in ("unconfounded-trees", *REAL)}
    monkeypatch.setattr(running, "EXPERIMENTS", few)
    done = nc.reproduce(output=tmp_path)
    assert list(done.skipped) == REAL
    assert "doi:10.7910/DVN/SIWH9F" in str(done)
    assert "doi:10.7488/ds/104" in done.skipped["ist"]
    trees = done.tables["unconfounded-trees"]
    assert trees["tau"].tolist() == [0.1, 0.2, 0.3] * 2
    assert (trees["true_risk"] > 0).equals(trees["certified"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"experiments": "confunded"}, "Did you mean 'confounded'"),
        ({"experiments": ["trial", "star"], "data": "."}, "No star_students.csv was found"),
        ({"data": "absent"}, "is not a folder"),
        ({"repeats": 0}, "repeats is 0"),
        ({"experiments": "trial", "output": "file"}, "Cannot make the folder"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    with pytest.raises(nc.InputError, match=message):
        nc.reproduce(**{"output": "out", **options})
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_the_ist_table_never_replaces_the_ist_file(tmp_path):
    (tmp_path / "ist.csv").write_text("the study")
    with pytest.raises(nc.InputError, match=r"ist\.csv"):
        nc.reproduce("ist", output=tmp_path, data=tmp_path)
    assert (tmp_path / "ist.csv").read_text() == "the study"


@pytest.mark.slow
def test_every_experiment_runs_and_two_processes_write_the_same_tables(tmp_path):
    data = real("star_students.csv").parent
    real("ist.csv")
    for jobs in (1, 2):
        done = nc.reproduce(output=tmp_path / str(jobs), repeats=2, data=data, n_jobs=jobs)
    assert (len(done.tables), done.skipped) == (11, {})
    for name in done.tables:
        assert (tmp_path / f"1/{name}.csv").read_text() == (tmp_path / f"2/{name}.csv").read_text()
        assert (tmp_path / f"2/{name}.png").read_bytes().startswith(b"\x89PNG")
