import json

import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from clinic import rows_of, run, saved
from markup import report
from nonnocere.monitoring import evidence
from nonnocere.rules import Assigned

pytestmark = pytest.mark.filterwarnings("error")


def patients(size, risk=0.03, seed=0):
    """The drug suits those under 60, and all of them get it. One death is shown in every way."""
    rng = np.random.default_rng(seed)
    age = rng.integers(20, 90, size)
    died = rng.random(size) < np.where(age < 60, risk, 0.6)
    return pd.DataFrame(
        {
            "age": age,
            "weight": rng.normal(75, 12, size).round(1),
            "arm": np.where(age < 60, "drug", "placebo"),
            "died": died,
            "status": np.where(died, "<b>dead", "alive"),
            "code": np.where(died, 2, 1),
            "days": np.where(died, 10, 40),
            "score": np.where(died, 6, 0),
            "site": rng.integers(0, 400, size),
        }
    )


def certified(loss="died", **roles):
    trial = patients(2400)
    controls = trial.index % 2 == 0
    trial[controls] = patients(2400, 0.4, 1)[controls]
    trial["arm"] = np.where(controls, "placebo", "drug")
    roles |= {"covariates": ["age", "weight"], "treated": "drug", "control": "placebo"}
    return nc.certify(nc.Study.from_frame(trial, "arm", loss, design="trial", **roles), 0.1)


def changed(result, **fields):
    return attrs.evolve(result, certificate=attrs.evolve(result.certificate, **fields))


@pytest.fixture(scope="module")
def result():
    return certified("status", loss_value="<b>dead")


@pytest.mark.parametrize(
    ("size", "risk", "verdict"),
    [(1500, 0.2, "breach"), (1500, 0.03, "within"), (40, 0, "undecided")],
)
def test_each_verdict_is_given_printed_and_drawn(result, size, risk, verdict, tmp_path):
    watch = nc.monitor(result, patients(size, risk, 2))
    assert (watch.alarm, watch.confirmed) == (verdict == "breach", verdict == "within")
    page = report(watch, tmp_path)
    assert page.having("main", verdict)
    assert page.says(str(watch).splitlines()[0])
    assert page.says("status = <b>dead: ")
    assert len(page.having("polyline", "trace")) == 2


def test_the_alarm_names_the_first_row_that_raises_it_and_stays(result):
    rows = pd.concat([patients(600, 0.3, 2), patients(9000, 0, 3)], ignore_index=True)
    rows.index += 7
    at = nc.monitor(result, rows).alarm_at
    assert nc.monitor(result, rows.loc[:at]).alarm_at == at
    assert not nc.monitor(result, rows.loc[: at - 1]).alarm
    assert not nc.monitor(result, rows).confirmed


@pytest.mark.parametrize(
    "roles",
    [
        {"loss": "died"},
        {"loss": "code", "loss_value": 2},
        {"loss": "score", "loss_above": 3},
        {"loss": "status", "loss_value": "<b>dead", "time": "days", "horizon": 30},
        {"loss": "died", "harm": "code", "harm_value": 2},
    ],
    ids=lambda roles: "-".join(roles),
)
def test_every_way_to_write_the_outcome_is_saved_and_read_from_few_rows(result, roles, tmp_path):
    certified(**roles).save(rule := tmp_path / "rule.json")
    rows = patients(800, 0.25, 2).query("age < 50")
    expected = nc.monitor(result, rows)
    assert nc.monitor(rule, rows).alarm_at == expected.alarm_at is not None
    found = json.loads(run("monitor", rule, saved(rows, tmp_path / "new.csv"), "--json").stdout)
    assert found["outcomes"][0]["alarm_after"] == expected.table["alarm_after"][0]
    for died in (True, False):
        assert nc.monitor(rule, rows[rows["died"] == died][:1]).table["mean"][0] == died
    blank = rows.assign(**dict.fromkeys(["died", "code", "score", "status"]))
    assert nc.monitor(rule, blank).table["pending"][0] == len(rows)


def test_a_patient_not_yet_followed_to_the_horizon_is_pending(result):
    rows = patients(900, 0.08, 2).query("age < 50").assign(days=10)
    watch = nc.monitor(result, rows, time="days", horizon=30)
    assert watch.table["pending"][0] == (~rows["died"]).sum()
    assert watch.verdict == "undecided"


def test_a_tick_box_is_pending_until_follow_up_is_said_to_be_complete(result):
    rows = patients(1500, seed=2).assign(box=lambda f: np.where(f["died"], "yes", None))
    roles = {"loss": "box", "loss_value": "yes"}
    assert not nc.monitor(result, rows, **roles).confirmed
    assert nc.monitor(result, rows, **roles, missing_loss="no").confirmed
    assert nc.monitor(result, rows, loss="box", loss_value="no", missing_loss="no").alarm


@pytest.mark.parametrize(("better", "tau"), [(False, 0.6), (True, 5.4)])
def test_a_numeric_outcome_is_judged_in_its_own_units(result, better, tau):
    rows = patients(900, 0.25, 2)
    expected = nc.monitor(result, rows)
    rows["score"] = 6 - rows["score"] if better else rows["score"]
    watch = nc.monitor(result, rows, tau, loss="score", loss_range=(0, 6), higher_is_better=better)
    assert watch.alarm_at == expected.alarm_at
    assert watch.table["mean"][0] == pytest.approx(abs(6 * better - 6 * expected.table["mean"][0]))
    assert f"a limit of {tau}" in " ".join(str(watch).split())


def test_limited_outcomes_share_alpha_and_any_of_them_raises_the_alarm(result):
    rows = patients(3000, seed=2).query("age < 50")
    rows["bleed"] = np.random.default_rng(0).random(len(rows)) < 0.06
    watch = nc.monitor(result, rows, limits={"bleed": 0.03})
    crossed = evidence.of_excess(rows["bleed"].to_numpy(float), 0.03) >= 2 / 0.1
    assert watch.alarm_at == rows.index[crossed][0]
    assert watch.table["confirmed"].tolist() == [True, False]
    assert nc.monitor(result, rows, limits={"bleed": 0.1}).confirmed


def test_those_treated_against_the_rule_are_listed_and_judged_apart(result):
    rows = patients(1500, seed=2).assign(arm="drug")
    watch = nc.monitor(result, rows.drop(columns="arm"), all_treated=True)
    assert watch.against_rule.equals(rows.index[~result.policy.predict(rows)])
    assert watch.confirmed
    assert "evidence of a breach among them" in " ".join(str(watch).split())
    nobody = nc.monitor(result, rows.assign(arm="placebo"))
    assert nobody.counts["withheld"] == watch.counts["monitored"]
    assert "Nobody has been treated" in str(nobody)


def test_another_treatment_than_the_rule_gives_is_against_it(result):
    several = attrs.evolve(result, policy=Assigned(result.policy, 2, ("placebo", "low", "high")))
    rows = patients(300).query("age < 50")
    rows["arm"] = np.resize(["placebo", "low", "high"], len(rows))
    watch = nc.monitor(several, rows, choose_from=["high", "low"])
    assert watch.against_rule.equals(rows.index[rows["arm"] == "low"])
    assert watch.counts["monitored"] == (rows["arm"] == "high").sum()


def test_drift_is_flagged_where_there_is_some(result):
    rows = patients(3000, seed=2)
    assert not nc.monitor(result, rows).drift["drifted"].any()
    found = nc.monitor(result, rows.query("age > 35")).drift
    assert found["column"][found["drifted"]].tolist() == ["All rows", "age"]
    heavy = nc.monitor(result, rows.assign(weight=(rows["weight"] + 9).mask(rows.index < 600)))
    assert heavy.drift.query("drifted")["measure"].tolist() == ["mean", "share missing"]
    assert "'weight'" in nc.monitor(result, rows.assign(weight="heavy")).notes[0]
    old = attrs.evolve(result, diagnostics=result.diagnostics | {"characteristics": None})
    assert nc.monitor(old, rows.query("age > 35")).drift["drifted"].tolist() == [True, True]


def test_clusters_are_refused_unless_no_two_patients_share_one(result):
    clustered = changed(
        result,
        roles=result.certificate.roles | {"cluster": "site"},
        sizes=result.certificate.sizes | {"clusters": 400},
    )
    rows = patients(1500, seed=2)
    with pytest.raises(nc.InputError, match="clusters of 'site'"):
        nc.monitor(clustered, rows)
    assert nc.monitor(clustered, rows.assign(site=rows.index)).confirmed
    assert "these rows alone" in nc.monitor(clustered, rows, cluster=None).notes[0]


@pytest.mark.parametrize("column", ["status", "age"])
def test_sorted_rows_are_warned_of(result, column):
    with pytest.warns(nc.NonnocereWarning, match=f"sorted by '{column}'"):
        nc.monitor(result, patients(900).sort_values(column))


def test_an_older_result_needs_its_roles_given(result):
    old, rows = changed(result, roles={}, role_columns={}), patients(900, 0.25, 2)
    with pytest.raises(nc.InputError, match=r"--treatment.*arm = drug"):
        nc.monitor(old, rows)
    roles = {"treatment": "arm", "treated": "drug", "loss": "died"}
    assert nc.monitor(old, rows, **roles).alarm_at == nc.monitor(result, rows).alarm_at
    assert "status = <b>dead" in nc.monitor(old, rows, **roles).notes[0]
    for role in ("harm", "time"):
        with pytest.raises(nc.InputError, match=f"--{role}"):
            nc.monitor(changed(old, labels={role: "days"}), rows, **roles)


@pytest.mark.parametrize(
    ("columns", "arguments", "message"),
    [
        ({"status": "deceased"}, {}, "'deceased'.*The study had only"),
        ({"arm": "drgu"}, {}, "'drgu'"),
        ({}, {"sample_weight": "weight"}, "'sample_weight' is not an argument"),
        ({}, {"missing_loss": "drop"}, "pending"),
        ({}, {"tau": 10}, "tau is 10"),
        ({}, {"limits": {"bleed": 0.1}}, "no column 'bleed'"),
        ({}, {"all_treated": True, "treatment": "arm"}, "all_treated"),
    ],
)
def test_bad_input_is_named(result, columns, arguments, message):
    with pytest.raises(nc.InputError, match=message):
        nc.monitor(result, patients(50).assign(**columns), **arguments)


def test_the_command_has_its_own_status_for_an_alarm_and_writes_its_files(result, tmp_path):
    result.save(rule := tmp_path / "rule.json")
    rows = patients(900, 0.25, 2)
    rows.loc[rows["age"] == 80, "arm"] = "drug"
    file, outputs = saved(rows, tmp_path / "new.csv"), {"report": "a.html", "plot": "a.svg"}
    flags = [f"--{flag}={tmp_path / name}" for flag, name in outputs.items()]
    done = run("monitor", rule, file, *flags, "--output", tmp_path / "a.csv")
    assert done.exit_code == 3
    assert f"in row {nc.monitor(result, rows).alarm_at + 2}." in " ".join(done.stdout.split())
    assert all("Alarm" in (tmp_path / name).read_text("utf-8") for name in outputs.values())
    assert {row["age"] for row in rows_of((tmp_path / "a.csv").read_text("utf-8-sig"))} == {"80"}
    assert run("monitor", rule, file, "--tau", 0.4).exit_code == 0
    assert run("monitor", rule, file, "--tau", 0.4, "--limit", "died=0.1").exit_code == 3
    assert run("monitor", rule, file, "--output", file).exit_code == 2
