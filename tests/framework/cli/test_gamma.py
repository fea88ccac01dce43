import json

import pandas as pd
import pytest

from clinic import run

GAMMA = ["gamma", "--source", "synthetic", "-o", "source.scenario=transported"]


def test_both_models_are_benchmarked_written_and_drawn(tmp_path):
    pytest.importorskip("matplotlib")
    files = ["--output", tmp_path / "t.csv", "--plot", tmp_path / "p.svg"]
    found = json.loads(run(*GAMMA, "--group", "all=X1, X2", "--bins", 3, "--json", *files).stdout)
    assert {(line["model"], line["omitted"]) for line in found["table"]} == {
        (model, name) for model in ("assignment", "selection") for name in ("X1", "X2", "all")
    }
    assert [line["bin"] for line in found["reliability"]] == [1, 2, 3] * 2
    kinds = pd.read_csv(tmp_path / "t.csv")["benchmark"]
    assert kinds.tolist() == ["omitted"] * 6 + ["reliability"] * 6
    drawn = (tmp_path / "p.svg").read_text("utf-8")
    assert "Observed odds of treatment" in drawn
    assert "Observed density ratio" in drawn


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--group", "X1,X2"], "NAME=COL,COL"),
        (["--group", "g=X1", "--group", "g=X2"], "a name of its own"),
        (["--group", "g=X3"], "which is no covariate"),
    ],
)
def test_bad_groups_are_named(more, message):
    done = run(*GAMMA, *more)
    assert done.exit_code == 2
    assert message in done.stderr
