import json
import warnings

import attrs
import pytest

import nonnocere as nc
from clinic import run
from nonnocere.plots import canvas
from nonnocere.reproduction import experiments

pytest.importorskip("matplotlib")


def test_an_interrupted_run_keeps_what_it_finished_and_names_the_rest(tmp_path, monkeypatch):
    def control_c(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(experiments, "sweep", control_c)
    done = run("reproduce", "unconfounded-trees", "trial", "confounded", "--output", tmp_path)
    assert done.exit_code != 0
    assert "Finished unconfounded-trees" in done.stderr
    assert "name the rest: trial confounded" in done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {
        "unconfounded-trees.csv",
        "unconfounded-trees.png",
    }
    assert "tight,0.3," in (tmp_path / "unconfounded-trees.csv").read_text()


def test_json_gives_each_experiments_time(tmp_path):
    done = run("reproduce", "average-confounded", "--repeats", 1, "--output", tmp_path, "--json")
    assert list(json.loads(done.stdout)["seconds"]) == ["average-confounded"]
    assert (tmp_path / "average-confounded.csv").read_text().count("\n") == 33


def test_the_help_lists_the_experiments_and_a_wrong_name_is_bad_input(tmp_path):
    assert set(experiments.EXPERIMENTS) <= set(run("reproduce", "--help").stdout.split())
    done = run("reproduce", "stra", "--output", tmp_path)
    assert done.exit_code == 2
    assert "Did you mean 'star'" in done.stderr


def test_an_experiment_interrupted_between_repeats_is_not_saved(tmp_path, monkeypatch):
    def one_repeat(*arguments, **options):
        return attrs.evolve(nc.sweep(*arguments, **options | {"repeats": 1}), complete=False)

    monkeypatch.setattr(experiments, "sweep", one_repeat)
    done = run("reproduce", "average-confounded", "--output", tmp_path)
    assert "name the rest: average-confounded" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_warning_about_a_study_is_given_once(tmp_path, monkeypatch):
    class Noisy:
        data = "trial"

        def run(self, study, given):
            warnings.warn("The rows share classrooms.", nc.NonnocereWarning, stacklevel=1)
            return study.covariates.head(1), canvas.figure((1, 1))

    for name in ("trial", "confounded"):
        monkeypatch.setitem(experiments.EXPERIMENTS, name, Noisy())
    with pytest.warns(nc.NonnocereWarning, match="classrooms") as caught:
        nc.reproduce(["trial", "confounded"], output=tmp_path)
    assert len(caught) == 1
