"""A saved rule reads new patients as its study was read, in Python and in the command alike."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from clinic import rows_of, run, saved

pyreadstat = pytest.importorskip("pyreadstat")

ROWS = 600
HELPED = np.arange(ROWS) % 3 > 0
ARM = np.arange(ROWS) % 2
OUTCOMES = pd.DataFrame({"arm": ARM, "died": np.where(ARM, ~HELPED, np.arange(ROWS) % 4 == 0) * 1})
AGES = np.where(HELPED, 31 + np.arange(ROWS) % 25, 65 + np.arange(ROWS) // 6 % 24)
ROLES = {"treatment": "arm", "loss": "died", "design": "trial"}


@pytest.fixture(scope="module")
def rules(tmp_path_factory):
    """The file of a rule on each of several columns, all of which tell who is helped."""
    folder = tmp_path_factory.mktemp("rules")
    frame = OUTCOMES.assign(
        renal=np.where(HELPED, 1, 2),
        stage=np.where(HELPED, 1, 2 + ARM),
        age=np.where(~HELPED & (np.arange(ROWS) < 120), np.where(ARM, -99, 995), AGES),
        years=[">85 y" if age > 85 else f"{age} y" for age in AGES],
    )
    pyreadstat.write_sav(
        frame,
        str(folder / "study.sav"),
        variable_value_labels={
            "renal": {1: "No", 2: "Yes"},
            "stage": {1: "Mild", 2: "Moderate", 3: "Severe", 9: "Not asked"},
        },
        missing_ranges={"age": [-99, {"lo": 990, "hi": 999}], "stage": [9]},
    )
    table = nc.read_table(folder / "study.sav", numeric="years")
    for name in ("renal", "stage", "age", "years"):
        study = nc.Study.from_frame(table, covariates=[name], **ROLES)
        nc.certify(study, 0.2).save(folder / f"{name}.json")
    return folder


@pytest.fixture(params=["python", "command"])
def predict(request, rules, tmp_path):
    """The decisions on some cells, and all that was said about them."""

    def in_python(name, cells):
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                treats = nc.load_result(rules / f"{name}.json").policy.predict(
                    pd.DataFrame({name: cells})
                )
            except nc.InputError as error:
                return None, str(error)
        return treats.tolist(), " ".join(str(warning.message) for warning in caught)

    def by_command(name, cells):
        path = saved(pd.DataFrame({name: cells}), tmp_path / "new.csv")
        done = run("predict", rules / f"{name}.json", path)
        treats = [row["decision"] == "treat" for row in rows_of(done.stdout)]
        return None if done.exit_code else treats, done.stderr.partition("Treat ")[0]

    return in_python if request.param == "python" else by_command


@pytest.mark.parametrize(
    ("name", "cells", "treats", "said"),
    [
        ("renal", ["no", "YES"], [True, False], []),
        ("renal", [1, 1, 2], [True, True, False], ["1 for 'No', 2 for 'Yes'"]),
        ("renal", [0, 1], None, ["codes are 1 for 'No', 2 for 'Yes'"]),
        ("stage", ["mild", 3], [True, False], ["'mild' was read as 'Mild'", "3 for 'Severe'"]),
        ("stage", ["Mild", "Mld"], [True, False], ["'Mld'", "rare or absent"]),
        ("age", [45, -99, 80], [True, False, False], []),
        ("age", [45, 993.5], [True, False], []),
        ("age", [45, 0.7, 20000], [True, True, False], ["0.7, 20000", "about 30 to 90"]),
        ("age", ["45 y", "80 y"], None, ["unit 'y'", "had none"]),
        ("years", ["45 y", 50, ">85"], [True, True, False], []),
        ("years", ["<35", 80], [True, False], ["limit was read as its number: '<35'"]),
        ("years", ["45 mo", "80 mo"], None, ["unit 'mo'", "were in 'y'"]),
    ],
)
def test_new_patients_are_read_as_the_study_was(predict, name, cells, treats, said):
    found, words = predict(name, cells)
    assert found == treats
    assert [part for part in said if part in words] == said
    assert bool(words) == bool(said)


def test_a_missing_code_and_its_label_are_missing(rules):
    codebook = nc.load_result(rules / "stage.json").certificate.codebook
    found = nc.conform(pd.DataFrame({"stage": [9, "Not asked", "Mild"]}), codebook)
    assert found["stage"].isna().tolist() == [True, True, False]


def test_an_audited_rule_keeps_the_codes_that_it_was_tested_with(rules):
    study = nc.Study.from_frame(OUTCOMES.assign(renal=np.where(HELPED, 1, 2))[:500], **ROLES)
    with pytest.warns(nc.NonnocereWarning, match="the study's codes"):
        audited = nc.audit(study, nc.load_result(rules / "renal.json"), 0.2)
    assert audited.certified
    assert audited.certificate.codebook["renal"]["codes"] == {"1": "No", "2": "Yes"}


def test_a_population_of_codes_is_read_by_the_studys_labels(rules, tmp_path):
    patients = saved(pd.DataFrame({"renal": [1, 1, 2], "age": [-99, 40, 50]}), tmp_path / "p.csv")
    files = {"path": rules / "study.sav", "population": patients, "covariates": ["renal", "age"]}
    with pytest.warns(nc.NonnocereWarning, match="the study's codes"):
        population = nc.load_study("file", **files, **ROLES).population
    assert population["renal"].tolist() == [False, False, True]
    assert population["age"].isna().tolist() == [True, False, False]


@pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")
@pytest.mark.parametrize("policy", ["fft", "linear"])
def test_the_studys_own_rows_are_decided_as_they_were_tested(policy):
    levels = np.where(HELPED, "a", np.where(ARM, "NA", "b")).astype(object)
    levels[[0, 3, 6, 9]] = "A", " a", "", "Jane Doe"
    study = nc.Study.from_frame(OUTCOMES.assign(level=levels), **ROLES)
    result = nc.certify(study, 0.2, policy=policy)
    assert result.certified
    conformed = nc.conform(study.covariates, result.certificate.codebook)
    assert conformed["level"].tolist() == levels.tolist()
    assert "Jane" not in json.dumps(result.certificate.codebook)


def test_a_missing_code_that_was_put_back_is_a_value(tmp_path):
    path = saved(OUTCOMES.assign(age=np.where(HELPED, -9, AGES)), tmp_path / "study.csv")
    frame = nc.read_table(path, missing="age=-9").fillna({"age": -9})
    rule = nc.certify(nc.Study.from_frame(frame, **ROLES), 0.2).policy
    assert rule.predict(frame)[HELPED].all()
    assert nc.conform(frame, rule.codebook)["age"].min() == -9
