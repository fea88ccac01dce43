import warnings

import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from clinic import FIXTURES, real, rows_of, run, saved, trial
from nonnocere.cli.reading import READING
from nonnocere_plugins.sources.file import FileSource

pytestmark = pytest.mark.filterwarnings("error::nonnocere.NonnocereWarning")

ROWS = 400
COVARIATES = ["age", "weight", "region", "smoker"]
DAYS = pd.date_range("2020-01-01", periods=30).repeat(14)[:ROWS]
RNG = np.random.default_rng(1)


@pytest.fixture
def load(tmp_path):
    def load(frame, **options):
        roles = {"treatment": "arm", "treated": "drug", "loss": "died"} | options
        return nc.load_study("file", path=saved(frame, tmp_path / "study.csv"), **roles)

    return load


def test_a_file_gives_the_study_that_its_frame_does(load):
    frame = trial(ROWS)
    study = load(frame)
    frame["smoker"] = frame["smoker"] == "yes"
    assert study.data_hash == nc.Study.from_frame(frame, "arm", "died", treated="drug").data_hash
    assert study.notes == ()


def test_every_reading_flag_is_an_option():
    assert set(READING) <= set(attrs.fields_dict(FileSource))


def test_names_and_labels_may_be_typed_in_another_case(load):
    frame = trial(ROWS).replace({"died": {0: "Alive", 1: "Dead"}})
    study = load(frame, treatment="ARM", treated="Drug", loss_value="dead")
    assert study.data_hash == load(trial(ROWS)).data_hash


def test_an_arm_that_looks_like_a_number_is_a_label(load):
    frame = trial(ROWS).replace({"arm": {"drug": "10 mg", "placebo": "0"}})
    assert load(frame, treated="10 mg").data_hash == load(trial(ROWS)).data_hash


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("n", np.arange(ROWS), "an identifier"),
        ("subject", RNG.choice(9 * 10**6, ROWS, replace=False) + 10**6, "an identifier"),
        ("code", [f"AB-{at}" for at in range(ROWS)], "an identifier"),
        ("code", [f"{at:05}" for at in range(ROWS)], "an identifier"),
        ("seen", DAYS, "dates"),
        ("seen", DAYS.strftime("%d.%m.%Y"), "dates"),
        ("seen", DAYS.strftime("%d%b%Y"), "dates"),
        ("seen", DAYS.strftime("%B %d, %Y"), "dates"),
        ("seen", DAYS.strftime("%Y%m%d"), "dates"),
        ("admitDate", 44_000 + np.arange(ROWS) % 30, "dates"),
        ("remark", [f"called back on day {n}" if n < 30 else "ok" for n in range(ROWS)], "free"),
        ("spare", np.nan, "empty"),
    ],
)
def test_an_unfit_column_is_left_out_on_the_record(load, name, cells, reason):
    frame = trial(ROWS).assign(**{name: cells})
    study = load(frame)
    assert list(study.kinds) == COVARIATES
    assert f"'{name}' ({reason}" in study.notes[0]
    with warnings.catch_warnings(action="ignore"):
        assert list(load(frame, covariates=["age", name]).kinds) == ["age", name]


def test_ordinary_covariates_are_not_mistaken_for_unfit_ones(load):
    frame = trial(ROWS).assign(
        income=RNG.lognormal(10, 1, ROWS).round(),
        fluid=RNG.integers(0, 500, ROWS),
        site_id=RNG.choice([f"S{at}" for at in range(30)], ROWS),
        band=RNG.choice([f"{at}-{at + 4}" for at in range(10, 100, 5)], ROWS),
        month=RNG.choice(["May", "June"], ROWS),
        days_to_date=RNG.integers(0, 30, ROWS),
    )
    assert load(frame).notes == ()


def test_a_repeated_identifier_draws_a_warning(load):
    with pytest.warns(nc.NonnocereWarning, match="'patient_id' repeats in 200 rows.*independent"):
        load(trial(ROWS).assign(patient_id=np.arange(ROWS) // 2))


@pytest.mark.parametrize(
    ("make", "role"),
    [
        (lambda f: f["died"].where(f.index >= 5, 1 - f["died"]), "outcome"),
        (lambda f: np.where(f["died"], f.index % 29, 30), "outcome"),
        (lambda f: f["weight"].where(f["died"] == 1), "outcome"),
        (lambda f: f["arm"].str[0], "treatment"),
    ],
)
def test_a_near_copy_draws_a_warning_and_stays(load, make, role):
    frame = trial(ROWS).assign(leak=make)
    with pytest.warns(nc.NonnocereWarning, match=f"'leak' all but equals the {role}.*before"):
        assert "leak" in load(frame).kinds
    assert list(load(frame, exclude=["leak"]).kinds) == COVARIATES


def test_incomplete_rows_are_an_error_or_are_dropped_on_the_record(load):
    frame = trial(ROWS)
    frame.loc[3, "arm"] = frame.loc[7, "died"] = np.nan
    with pytest.raises(nc.InputError, match=r"1 of 400 rows, first in row 5\..*--drop-incomplete"):
        load(frame)
    certificate = nc.certify(load(frame, drop_incomplete=True), 0.3).certificate
    assert certificate.sizes["rows"] == ROWS - 2
    assert "Dropped 1 of 400 rows in which 'arm'" in certificate.notes[0]
    assert "'died' is missing. The analysis leaves them out" in certificate.notes[1]
    kept = load(frame, drop_incomplete=True, missing_loss="worst")
    assert (len(kept), kept.unknown_loss.sum()) == (ROWS - 1, 1)


def test_a_row_with_no_cluster_is_dropped_only_on_request(load):
    frame = trial(ROWS).assign(ward=[None, *np.arange(1, ROWS) % 9])
    with pytest.raises(nc.InputError, match=r"'ward' holds nan in row 2 .*--drop-incomplete"):
        load(frame, cluster="ward")
    assert len(load(frame, cluster="ward", drop_incomplete=True)) == ROWS - 1


@pytest.mark.parametrize(("gap", "outcome"), [("bled", "died"), ("ward", "bled")])
def test_dropped_rows_do_not_take_an_outcome_with_them_in_silence(load, gap, outcome):
    frame = trial(ROWS).assign(bled=np.arange(ROWS) % 5 // 4, ward=np.arange(ROWS) % 9)
    frame[gap] = frame[gap].mask(frame.index.isin(frame.index[frame[outcome] == 1][:20]))
    with pytest.warns(nc.NonnocereWarning, match=f"'{outcome}' recorded as 1 in 20.*biases"):
        study = load(frame, harm="bled", cluster="ward", drop_incomplete=True)
    assert f"'{outcome}' recorded as 1 in 20." in study.notes[0]


def test_unused_columns_are_those_that_could_confound(load):
    frame = trial(ROWS).assign(patient_id=range(ROWS), spare=np.nan, ward=np.arange(ROWS) % 9)
    study = load(frame, covariates="age", adjust_for="weight", cluster="ward")
    assert study.unused == ("region", "smoker")
    assert load(frame, exclude="smoker", where="ward=3").unused == ("smoker",)


def test_where_keeps_equal_rows_and_reads_no_other(load):
    frame = trial(ROWS).astype({"weight": object})
    frame.loc[frame.index[frame["region"] == "None"][0], "weight"] = "heavy"
    study = load(frame, where=["Region=north", "region=Malmö", "smoker=Y"])
    wanted = frame[(frame["region"] != "None") & (frame["smoker"] == "yes")]
    assert study.covariates["age"].tolist() == wanted["age"].tolist()
    assert list(study.kinds) == ["age", "weight", "region"]
    assert f"Kept the {len(wanted)} of 400 rows with region = north or Malmö and" in study.notes[0]


def test_where_also_chooses_among_the_patients(load, tmp_path):
    patients = trial(50, seed=1)
    options = {"population": saved(patients, tmp_path / "patients.csv"), "design": "trial"}
    study = load(trial(ROWS).assign(visit=1), where=["smoker=yes", "visit=1"], **options)
    assert len(study.population) == (patients["smoker"] == "yes").sum()


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("age>60", "only equality"),
        ("age>=60", "only equality"),
        ("regoin=North", "Did you mean 'region'"),
        ("region=South", "never holds 'South'.*'North'"),
        ("died=0", "by the outcome 'died'"),
    ],
)
def test_where_refuses_what_it_cannot_mean(load, where, message):
    with pytest.raises(nc.InputError, match=message):
        load(trial(ROWS), where=where)


def test_a_file_without_rows_is_refused(load):
    with pytest.raises(nc.InputError, match="no rows"):
        load(trial(ROWS)[:0])


def test_errors_name_the_files_row(load):
    with pytest.raises(nc.InputError, match=r"1\.5 in row 12 "):
        load(trial(ROWS).assign(p=np.where(np.arange(ROWS) == 10, 1.5, 0.5)), propensity="p")


def test_junk_in_an_unused_column_is_no_error(load):
    frame = trial(ROWS).assign(lab=["pending", *range(ROWS - 1)])
    with pytest.raises(nc.InputError, match=r"'pending' in row 2 .*--exclude"):
        load(frame)
    assert list(load(frame, exclude="lab").kinds) == COVARIATES
    assert list(load(frame, covariates="age").kinds) == ["age"]


def test_columns_with_a_role_are_not_covariates(load):
    frame = trial(ROWS).assign(p=0.5, bled=RNG.choice(["major", "none"], ROWS))
    study = load(frame, propensity="p", harm="bled", harm_value="major")
    assert list(study.kinds) == COVARIATES
    assert study.harm.tolist() == (frame["bled"] == "major").tolist()


def test_the_population_is_read_as_the_study_was(load, tmp_path):
    text = "r,junk,grade,region\n0.5,x,1,north\n2,1,2,None\n"
    (tmp_path / "patients.csv").write_text(text)
    frame = trial(ROWS).assign(grade=RNG.choice(["1", "2", "X"], ROWS), r=1.0)
    with pytest.warns(nc.NonnocereWarning, match="'north' was read as 'North'"):
        study = load(
            frame,
            covariates=["grade", "region"],
            categorical="grade",
            missing=["died=9"],
            population=tmp_path / "patients.csv",
            selection_weight="r",
            design="trial",
        )
    assert study.population.to_dict("list") == {"grade": ["1", "2"], "region": ["North", "None"]}
    assert study.population_weight.tolist() == [0.5, 2]


def test_predict_keeps_the_studys_spellings_of_missing(load, tmp_path):
    frame = trial()
    frame.loc[(frame["age"] > 80), "age"] = -9
    nc.certify(load(frame, missing="age=-9"), 0.2).save(tmp_path / "rule.json")
    new = trial(3).assign(age=[30, -9, np.nan], region="None")
    rows = rows_of(run("predict", tmp_path / "rule.json", saved(new, tmp_path / "new.csv")).stdout)
    assert [row["decision"] for row in rows] == ["treat", "do not treat", "do not treat"]


def test_predict_keeps_a_level_that_is_spelt_like_missing(load, tmp_path):
    frame = trial()
    frame.loc[:2, "region"] = "NA"  # Too rare for the result to list among the levels.
    study = load(frame, not_missing="region=NA")
    tree = nc.load_result(FIXTURES / "format1_fft.json").policy
    nc.audit(study, tree, 0.5).save(tmp_path / "r.json")
    done = run("predict", tmp_path / "r.json", saved(frame[:3], tmp_path / "new.csv"))
    assert done.stderr == "Treat 0 of 3 patients.\n"
    policy = nc.load_result(tmp_path / "r.json").policy
    assert nc.conform(frame[:3], policy.codebook)["region"].tolist() == ["NA"] * 3


def test_a_level_of_the_population_that_the_study_lacks_draws_a_warning(load, tmp_path):
    patients = saved(trial(9).assign(region=["North", "Nrth", None] * 3), tmp_path / "patients.csv")
    with pytest.warns(nc.NonnocereWarning, match=r"population.*'Nrth', first in row 3 \(3 such"):
        load(trial(ROWS), population=patients, design="trial")


def test_rhc_loads_as_published():
    roles = {"path": real("rhc.csv"), "treatment": "swang1", "treated": "RHC", "loss": "dth30"}
    with pytest.warns(nc.NonnocereWarning) as caught:
        nc.load_study("file", **roles)
    assert {str(warning.message).split("'")[1] for warning in caught} == {"death", "t3d30"}
    study = nc.load_study("file", **roles, exclude=["death", "t3d30"])
    assert (len(study), study.treatment.sum(), len(study.kinds)) == (5735, 2184, 53)
    assert (study.loss[study.treatment].sum(), study.loss[~study.treatment].sum()) == (830, 1088)
    for name in ("Unnamed: 0", "ptid", "sadmdte", "dschdte", "dthdte", "lstctdte"):
        assert repr(name) in study.notes[0]
    assert (study.kinds["age"], study.kinds["urin1"]) == ("numeric", "numeric")


def test_actg175_loads_two_of_its_arms_to_a_horizon():
    roles = {"treatment": "arms", "treated": 1, "control": 0, "covariates": ["age", "cd40"]}
    timed = {"loss": "cens", "loss_value": 1, "time": "days", "horizon": 730}
    study = nc.load_study("file", path=real("actg175.csv"), missing_loss="weight", **roles, **timed)
    assert (study.treatment.sum(), (~study.treatment).sum()) == (522, 532)
    assert (study.loss.sum(), study.unknown_loss.sum()) == (201, 102)


@pytest.mark.parametrize("choice", ["worst", "weight"])
def test_esti_loads_with_its_unknown_outcomes(choice):
    roles = {"treatment": "group", "treated": "SH:24", "loss": "anytest", "loss_value": 0}
    reading = {"path": real("esti.csv"), "covariates": ["age", "partners"], "numeric": "partners"}
    study = nc.load_study("file", missing_loss=choice, **roles, **reading)
    assert "110 of 1,031 treated rows and 214 of 1,032 controls" in study.notes[-1]
    assert (study.unknown_loss.sum(), study.covariates["partners"].max()) == (324, 10)


def test_the_school_trial_loads_with_a_threshold_and_clusters():
    roles = {"treatment": "treatment", "loss": "outcome.test.score", "cluster": "school"}
    study = nc.load_study("file", path=real("schoolrct.csv.gz"), loss_below=50, **roles)
    assert (len(study), len(set(study.cluster))) == (17_299, 851)
    assert study.loss[study.treatment].mean() == pytest.approx(0.24, abs=0.005)
