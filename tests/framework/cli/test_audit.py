import json

import numpy as np
import pytest
from scipy import stats

import nonnocere as nc
from clinic import run, saved, trial

FLAGS = ["--treatment", "arm", "--treated", "drug", "--loss", "died", "--design", "trial"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit")
    new = trial(seed=1)
    guideline = np.where((new["age"] < 55) & (new["region"] != "North"), "yes", "no")
    saved(new.assign(guideline=guideline, gaps=[None, *guideline[1:]]), folder / "new.csv")
    old = saved(trial(), folder / "old.csv")
    run("certify", old, *FLAGS, "--tau", 0.2, "--save", folder / "rule.json")
    return folder


def audit(rule, file, *more):
    return run("audit", rule, file, *FLAGS, "--tau", 0.3, *more)


def test_a_saved_rule_is_audited_on_new_data_and_the_audit_saved(folder):
    done = audit(folder / "rule.json", folder / "new.csv", "--json", "--save", folder / "a.json")
    found, kept = json.loads(done.stdout), nc.load_result(folder / "a.json")
    assert found["certified"]
    assert found["rule"] == str(nc.load_result(folder / "rule.json").policy)
    assert kept.risk_bound == found["risk_bound"] < 0.3
    assert kept.breakdown_gamma == found["breakdown_gamma"] > 1
    assert "Warning" not in done.stderr


def test_the_file_that_the_rule_was_learned_from_is_warned_of(folder):
    done = audit(folder / "rule.json", folder / "old.csv")
    assert "Warning: This looks like the data that the rule was learned from" in done.stderr


def test_a_rule_that_fails_is_an_answer(folder):
    done = audit("everyone", folder / "old.csv")
    assert done.exit_code == 0
    assert "The audited rule is not certified" in done.stdout
    assert "Breakdown Γ: none" in done.stdout


def test_a_column_of_decisions_is_a_rule(folder):
    done = audit("column:guideline", folder / "new.csv", "--json", "--report", folder / "a.html")
    found, new = json.loads(done.stdout), trial(seed=1)
    assert found["share_treated"] == ((new["age"] < 55) & (new["region"] != "North")).mean()
    assert "Treat where guideline is yes." in (folder / "a.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("rule", "more", "message"),
    [
        ("absent.json", [], "absent.json"),
        ("column:guidline", [], "Did you mean 'guideline'"),
        ("column:region", [], "Give yes or no"),
        ("column:gaps", [], "in every row"),
        ("column:guideline", ["--save", "out.json"], "cannot be saved"),
        ("rule.json", ["--save", "rule.json"], "rule.json"),
    ],
)
def test_bad_input_is_named(folder, monkeypatch, rule, more, message):
    monkeypatch.chdir(folder)
    done = audit(rule, "new.csv", *more)
    assert done.exit_code == 2
    assert message in done.stderr


def test_tau_and_the_roles_come_from_the_saved_result_but_not_the_design(folder):
    given = ["--tau", 0.2, *FLAGS[:-2], "--exclude", "guideline,gaps"]
    command = ["audit", folder / "rule.json", folder / "new.csv", "--json", "--nuisance=constant"]
    lent, typed = (json.loads(run(*command, *more).stdout) for more in ([], given))
    assert lent["certificate"]["components"]["weights"] == "observational"
    for key in ("tau", "data_hash", "claim"):
        assert lent["certificate"][key] == typed["certificate"][key]


@pytest.mark.filterwarnings("error")
def test_treated_rows_alone_get_the_exact_test(folder):
    rows, rule = trial(seed=2).query("arm == 'drug'"), nc.load_result(folder / "rule.json")
    died = rows["died"][rule.policy.predict(rows)]
    exact = stats.binomtest(died.sum(), len(died), alternative="less").proportion_ci(0.9).high
    done = run("audit", folder / "rule.json", saved(rows, folder / "treated.csv"), "--json")
    assert json.loads(done.stdout)["risk_bound"] == pytest.approx(exact)
    result = nc.audit(rows, rule)
    assert result.certified
    assert result.risk_bound == pytest.approx(exact)
    assert result.certificate.assumptions[0].startswith("Every row was treated")
    assert "This is a breach" in nc.audit(rows, rule, died.mean() / 3).reason
    assert "This is a breach" not in nc.audit(rows, rule, died.mean()).reason


@pytest.mark.parametrize(
    ("job", "settings", "message"),
    [
        (nc.audit, {"rule": "everyone", "min_benefit": 0}, "min_benefit cannot"),
        (nc.audit, {"rule": "everyone", "max_share": 0.5}, "max_share cannot"),
        (nc.audit, {"rule": "everyone", "weights": "observational"}, "Leave weights"),
        (nc.certify, {}, "control arm is empty"),
    ],
)
def test_what_needs_controls_is_refused_without_them(job, settings, message):
    study = nc.Study.from_frame(trial(200).assign(arm=1), "arm", "died", propensity=1)
    with pytest.raises(nc.InputError, match=message):
        job(study, tau=0.5, **settings)
