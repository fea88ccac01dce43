"""Ordinary files that invite a wrong answer. Each is read rightly, or the advice given works."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from clinic import run, saved, trial

pytestmark = pytest.mark.filterwarnings("error::nonnocere.NonnocereWarning")

BASE = trial(600).assign(arm=lambda f: (f["arm"] == "drug") * 1)
ROLES = {"treatment": "arm", "loss": "died", "design": "trial"}
DIED = BASE["died"] == 1


@pytest.fixture
def load(tmp_path):
    def load(frame, **options):
        return nc.load_study("file", path=saved(frame, tmp_path / "study.csv"), **ROLES | options)

    return load


@pytest.fixture
def certify(tmp_path):
    """The command's result, or its error."""

    def certify(frame, flags):
        path, rule = saved(frame, tmp_path / "study.csv"), tmp_path / "rule.json"
        roles = ["--treatment", "arm", "--design", "trial", "--tau", 0.3, "--save", rule]
        done = run("certify", path, *roles, *shlex.split(flags))
        return done.stderr if done.exit_code else nc.load_result(rule)

    return certify


@pytest.mark.parametrize("covariates", [None, "age"])
@pytest.mark.parametrize(
    ("name", "form", "times"),
    [("record_id", int, 8), ("USUBJID", "ST1-{:04}".format, 3), (".id", int, 20)],
)
def test_repeated_subjects_name_the_cluster_flag(load, name, form, times, covariates):
    once = BASE[:100].assign(**{name: list(map(form, range(100)))})
    frame = pd.concat(once.assign(**{".imp": copy}) for copy in range(times))
    with pytest.warns(nc.NonnocereWarning, match=f"'{name}' repeats in .*--cluster"):
        study = load(frame, covariates=covariates)
    assert not {name, ".imp"} & {*study.kinds, *study.unused}
    assert len(set(load(frame, covariates=covariates, cluster=name).cluster)) == 100
    assert len(load(frame, covariates=covariates, where=".imp=1")) == 100


def test_clusters_may_be_named_with_numbers_and_letters(load):
    frame = BASE.assign(ward=["12b", *np.arange(1, 600) % 30])
    assert len(set(load(frame, cluster="WARD").cluster)) == 31


def test_a_cluster_must_hold_all_of_a_subjects_rows(load):
    frame = BASE.assign(
        patient=np.arange(600) // 2, ward=np.arange(600) // 20, day=np.arange(600) % 2
    )
    assert "patient" not in load(frame, cluster="ward").kinds
    with pytest.warns(nc.NonnocereWarning, match="300 rows across the clusters of 'day'"):
        load(frame, cluster="day")


@pytest.mark.parametrize("writer", ["write_sav", "write_dta"])
def test_a_number_given_for_a_labelled_column_is_its_stored_code(tmp_path, writer):
    frame = BASE.assign(
        died=2 - BASE["died"], arm=2 - BASE["arm"], smoker=np.arange(600) % 3 // 2 + 1
    )
    labels = {name: {1: "No", 2: "Yes"} for name in ("died", "arm", "smoker")}
    write = getattr(pytest.importorskip("pyreadstat"), writer)
    write(frame, str(tmp_path / "study"), variable_value_labels=labels)
    table = nc.read_table(tmp_path / "study", where="smoker=1")
    study = nc.Study.from_frame(table, **ROLES, treated=1, loss_value="1")
    wanted = BASE[frame["smoker"] == 1]
    assert study.loss.tolist() == (wanted["died"] == 1).tolist()
    assert study.treatment.tolist() == (wanted["arm"] == 1).tolist()
    shouted = {"treatment": "ARM", "loss": "DIED", "treated": 1, "loss_value": 1}
    found = nc.load_study("file", path=tmp_path / "study", where="smoker=1", **shouted)
    assert (found.loss == study.loss).all()
    with pytest.raises(nc.InputError, match=r"no code 0\. Its codes are 1 for 'No', 2 for 'Yes'"):
        nc.Study.from_frame(table, **ROLES, treated=1, loss_value=0)


@pytest.mark.parametrize(
    ("ticked", "value"),
    [
        (np.where(DIED, "Y", None), None),
        (np.where(DIED, "Dead", None), "Dead"),
        (np.where(DIED, None, "Y"), "N"),
        (np.where(DIED, None, "Alive"), "no"),
    ],
)
def test_blanks_beside_one_value_are_never_dropped(load, ticked, value):
    frame = BASE.assign(died=ticked)
    for options in ({}, {"drop_incomplete": True}, {"missing_loss": "weight"}):
        with pytest.raises(nc.InputError, match="--missing-loss no") as caught:
            load(frame, loss_value=value, **options)
        assert "--drop-incomplete" not in str(caught.value)
    assert load(frame, loss_value=value, missing_loss="no").data_hash == load(BASE).data_hash


@pytest.mark.parametrize("drop", [False, True])
@pytest.mark.parametrize("name", ["arm", "bled"])
def test_nor_are_they_in_the_arm_or_the_harm(load, name, drop):
    frame = BASE.assign(bled=0).assign(**{name: np.where(DIED, "Y", None)})
    with pytest.raises(nc.InputError, match=f"'{name}' .*[Ff]ill") as caught:
        load(frame, harm="bled", drop_incomplete=drop)
    assert "--drop-incomplete" not in str(caught.value)


def test_an_outcome_that_never_occurs_draws_a_warning(load):
    with pytest.warns(nc.NonnocereWarning, match="No row in either arm has the outcome"):
        load(BASE[~DIED])


def test_an_outcome_named_for_its_opposite_needs_its_value(load):
    frame = BASE.drop(columns="died")
    with pytest.raises(nc.InputError, match=r"CDISC.*--loss-value"):
        load(frame.assign(CNSR=~DIED * 1), loss="CNSR")
    with pytest.warns(
        nc.NonnocereWarning, match="'alive' is taken as the bad outcome.*--loss-value"
    ):
        load(frame.assign(alive=~DIED), loss="alive")
    found = load(frame.assign(CNSR=~DIED * 1), loss="CNSR", loss_value=0)
    assert found.data_hash == load(BASE).data_hash


@pytest.mark.parametrize("codes", [[-99], [999], [-1], [-9, -8], [998, 999]])
def test_a_likely_missing_code_names_the_flag(load, codes):
    frame = BASE.assign(age=[*codes * 5, *BASE["age"][5 * len(codes) :]])
    with pytest.warns(nc.NonnocereWarning, match="--missing age=") as caught:
        load(frame)
    advised = re.findall(r"--missing (age=-?\d+)", str(caught[0].message))
    assert load(frame, missing=advised).covariates["age"].isna().sum() == 5 * len(codes)


def test_a_missing_code_in_a_measured_outcome_is_noticed_too(load):
    frame = BASE.assign(died=np.r_[-99, np.arange(599) % 90])
    with pytest.warns(nc.NonnocereWarning, match="--missing died=-99"):
        load(frame, loss_below=50)


def test_numbers_that_only_resemble_missing_codes_draw_no_warning(load):
    rows = np.arange(600)
    frame = BASE.assign(trend=rows % 3 - 1, score=rows % 100, change=rows % 30 - 9, grade=rows % 10)
    assert len(load(frame).kinds) == 8


def test_units_and_limits_are_read_on_the_record(load):
    frame = BASE.assign(age=[">85 y" if age > 85 else f"{age} y" for age in BASE["age"]])
    study = load(frame, numeric="age")
    assert study.covariates["age"].tolist() == BASE["age"].clip(upper=85).tolist()
    assert study.notes == (
        "'age' is read as numbers in the unit 'y'.",
        "In 'age', a limit is read as its number: '>85'.",
    )


def test_a_limit_in_the_outcome_must_settle_the_threshold(load):
    frame = BASE.assign(died=np.where(DIED, (60 + np.arange(600)).astype(str), "<50"))
    assert load(frame, numeric="died", loss_above=50).data_hash == load(BASE).data_hash
    with pytest.raises(nc.InputError, match=r"limit <50.*Put the threshold above 50"):
        load(frame, numeric="died", loss_below=50)


@pytest.mark.parametrize("first_day", [44_197, 22_281])
def test_day_counts_draw_a_warning(load, first_day):
    with pytest.warns(nc.NonnocereWarning, match="'enrolled' .*like dates.*--exclude"):
        load(BASE.assign(enrolled=first_day + np.arange(600) * 7 % 400))


@pytest.mark.parametrize("options", [{}, {"drop_incomplete": True}, {"missing_loss": "no"}])
def test_a_row_for_each_event_is_explained(load, options):
    frame = pd.concat([BASE.drop(columns="died"), BASE[["died"]]])
    with pytest.raises(nc.InputError, match=r"No row has both an arm and an outcome.*each visit"):
        load(frame, **options)


def test_an_uncalculated_formula_may_be_excluded(tmp_path):
    BASE.assign(bmi="=B2/3").to_excel(tmp_path / "a.xlsx", index=False)
    assert (
        "bmi" not in nc.load_study("file", path=tmp_path / "a.xlsx", exclude="bmi", **ROLES).kinds
    )


def test_a_third_arm_names_the_control_flag(certify):
    frame = BASE.assign(arm=np.where(BASE["arm"], np.where(BASE.index % 4, "10 mg", "5 mg"), "0"))
    assert "--control" in certify(frame, "--loss died --treated '10 mg'")
    result = certify(frame, "--loss died --treated '10 mg' --control 0")
    assert result.certificate.sizes["rows"] == (frame["arm"] != "5 mg").sum()
    pooled = certify(frame, "--loss died --treated '10 mg' --treated '5 mg' --control 0")
    assert pooled.certificate.data_hash == certify(BASE, "--loss died").certificate.data_hash


def test_a_name_with_a_comma_and_an_equals_sign_works_in_every_flag(certify):
    name = "History (choice=Diabetes, type 2)"
    frame = BASE.assign(**{name: np.arange(600) % 3})

    def certificate(flags):
        return certify(frame, f"--loss died {flags}").certificate

    assert certificate(f"--covariates '{name}'").covariates == {name: "numeric"}
    both = certificate(f"--covariates 'age,{name}' --categorical '{name}' --missing '{name}=2'")
    assert both.covariates == {"age": "numeric", name: "unordered"}
    for flags in (f"--exclude '{name}'", f"--adjust-for '{name}'", f"--where '{name}=1'"):
        assert list(certificate(flags).covariates) == ["age", "weight", "region", "smoker"]


def test_the_recorded_command_repeats_a_run_with_every_kind_of_role(certify):
    rows = np.arange(600)
    frame = BASE.assign(
        days=rows * 7 % 500, site=rows // 10, w=1 + rows % 2, arm=BASE["arm"] + 2 * (rows < 9)
    )
    flags = "--loss died --treated 1 --control 0 --time days --horizon 30 --missing-loss worst"
    first = certify(frame, f"{flags} --cluster site --sample-weight w --where smoker=no")
    words = shlex.split(first.command)[1:]
    assert run(*words).exit_code == 0
    assert nc.load_result(words[words.index("--save") + 1]).certificate == first.certificate
    roles = {"treatment", "control", "loss", "time", "cluster", "sample_weight", "where"}
    assert set(first.certificate.labels) == roles


@pytest.mark.parametrize("command", ["certify", "audit", "sweep", "gamma", "subgroups"])
def test_help_lists_the_flags_under_headings(command):
    sections = dict(re.findall(r"^(\w[\w ]+):\n((?: .*\n)+)", run(command, "--help").stdout, re.M))
    assert "--control" in sections["The arms"]
    assert "--missing-loss" in sections["The outcome"]
    assert "--first-row" in sections["Reading the file"]
    assert "--treatment" not in sections["Options"]
