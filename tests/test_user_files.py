"""From a study file to decisions on new patients, with the faults that real files have."""

import json
import re
import shlex
import shutil

import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from clinic import real, rows_of, run, saved, trial
from venvs import ROOT, Venv, build_wheel

ROLES = ("--treatment", "arm", "--loss", "died")


@pytest.fixture
def certify(tmp_path):
    """Run the command on a frame's file, and return its output and the result that it saved."""

    def certify(frame, *flags, tau=0.2, treated="drug", **form):
        path, rule = saved(frame, tmp_path / "study.csv", **form), tmp_path / "rule.json"
        flags = (*flags, "--treated", treated) if treated else flags
        done = run("certify", path, *ROLES, "--tau", tau, "--save", rule, *flags)
        return done.output, nc.load_result(rule) if done.exit_code == 0 else None

    return certify


@pytest.fixture
def predict(tmp_path):
    def predict(frame):
        done = run("predict", tmp_path / "rule.json", saved(frame, tmp_path / "new.csv"))
        return rows_of(done.stdout)

    return predict


def treats(rows):
    return [row["decision"] == "treat" for row in rows]


def by_eye(text, patient):
    """Follow a printed tree with no help from the package."""
    for number, line in enumerate(text.splitlines(), 1):
        condition, _, verdict = line.rpartition(": ")
        asked = re.search(r"[Ii]f (\w+) (<|>=|is not|is) (.*?)( \((or|and) .*\))?$", condition)
        holds = True
        if asked:
            value, sign, target = patient[asked[1]], asked[2], asked[3]
            if target == "missing":
                holds = (value == "") == (sign == "is")
            elif value == "":
                holds = asked[5] == "or"
            elif sign in ("<", ">="):
                holds = (float(value) < float(target)) == (sign == "<")
            else:
                holds = (value in (re.findall('"(.*?)"', target) or [target])) == (sign == "is")
        if holds:
            return verdict.removesuffix("."), str(number)
    raise AssertionError("The rule has no last step.")


def test_labelled_arms_give_the_rule_of_0_1_coding(certify):
    frame = trial()
    _, labelled = certify(frame)
    _, coded = certify(frame.assign(arm=(frame["arm"] == "drug").astype(int)), treated=None)
    assert labelled.certified
    assert labelled.policy == coded.policy
    output, result = certify(frame, treated=None)
    assert result is None
    assert re.search("'drug', 'placebo'.*--treated", output)


def test_a_european_export_gives_the_rule_of_the_clean_file(certify):
    _, clean = certify(trial())
    messy = trial().replace({"smoker": {"yes": " YES ", "no": "No"}, "died": {0: "n", 1: "Y"}})
    output, found = certify(messy, sep=";", decimal=",", encoding="cp1252", lineterminator="\r\n")
    assert (found.policy, found.certificate.data_hash) == (
        clean.policy,
        clean.certificate.data_hash,
    )
    assert re.search(r"Read 1,500 rows(.|\n)*smoker +boolean +0 missing", output)


@pytest.mark.parametrize("in_study", [True, False])
def test_missing_ages_drop_no_row_and_the_rule_says_where_they_go(certify, predict, in_study):
    gappy = trial().assign(age=lambda f: f["age"].mask(f.index % 10 == 0))
    output, result = certify(gappy if in_study else trial())
    assert result.certificate.sizes["rows"] == 1500
    assert re.search(r"(?s)age (<|>=) [\d.]+.*\n  If a .*is missing", output)
    rows = predict(gappy)
    assert len(rows) == 1500
    assert all(by_eye(str(result.policy), row) == (row["decision"], row["step"]) for row in rows)


def test_new_patients_need_no_arm_no_outcome_and_no_order(certify, predict):
    _, result = certify(trial())
    new = trial(200, seed=1)
    other = new[["smoker", "region", "weight", "age"]].assign(ward=["?!", *range(199)])
    assert treats(predict(other)) == treats(predict(new)) == result.policy.predict(new).tolist()
    assert 0 < sum(treats(predict(other))) < 200


def test_a_propensity_of_0_or_1_is_counted_and_not_clipped(certify, tmp_path):
    frame = trial().assign(clinic="C", p=0.5)
    frame.loc[:39, ["clinic", "p", "arm"]] = "A", 0.0, "placebo"
    frame.loc[40:99, ["clinic", "p", "arm"]] = "B", 1.0, "drug"
    output, result = certify(frame, "--propensity", "p", "--json", tau=0.3)
    assert result.certified
    assert result.rows_without_overlap == 100
    assert np.isfinite([result.benefit, result.share_treated, result.risk_estimate]).all()
    assert json.loads(output[output.index("{") : output.rindex("}") + 1])["certified"]
    roles = {"treatment": "arm", "treated": "drug", "loss": "died", "propensity": "p"}
    study = nc.load_study("file", path=tmp_path / "study.csv", **roles)
    assert study.propensity.tolist() == frame["p"].tolist()


def test_a_trial_with_a_known_propensity_fits_no_model(certify, monkeypatch):
    for name in ("logistic", "boosting", "constant"):
        monkeypatch.setattr(type(nc.create("nuisance", name)), "fit", lambda *_: pytest.fail("fit"))
    _, result = certify(trial(), "--design", "trial", "--propensity", "0.5")
    assert result.certified
    assert result.certificate.components["nuisance"] == "known"


@pytest.mark.parametrize(("died_on_drug", "text"), [(0, "Treat everyone."), (1, "Treat nobody.")])
def test_everyone_and_nobody_print_save_load_and_predict(certify, predict, died_on_drug, text):
    frame = trial().assign(died=lambda f: f["died"].mask(f["arm"] == "drug", died_on_drug))
    output, result = certify(frame, "--design", "trial")
    assert text in output
    assert str(result.policy) == text
    assert treats(predict(trial(5)[["weight"]])) == [not died_on_drug] * 5


def test_patients_at_a_printed_threshold_get_the_decision_read_by_eye(certify, predict):
    frame = trial().assign(age=lambda f: f["age"] / 70)
    text = str(certify(frame)[1].policy)
    cuts = re.findall(r"(\w+) (?:<|>=) (\S+)", text)
    assert cuts
    new = pd.concat(
        frame[:40].assign(**{name: value})
        for name, cut in cuts
        for value in (cut, *np.nextafter(float(cut), [-np.inf, np.inf]).tolist())
    )
    rows = predict(new)
    assert all(by_eye(text, row) == (row["decision"], row["step"]) for row in rows)
    assert 0 < sum(treats(rows)) < len(rows)


def test_markup_and_formulas_are_shown_as_typed_and_inert_in_a_spreadsheet(certify, predict):
    name = "<b>dose</b> $x_1$"
    frame = trial().assign(region=lambda f: np.where(f["region"] == "North", "=1+1", "=2+2"))
    frame = frame.rename(columns={"age": name, "region": "@region"})
    output, _ = certify(frame)
    assert re.search(rf"[Ii]f {re.escape(name)} (<|>=)", output)
    assert re.search(r'[Ii]f @region is (not )?"=(1\+1|2\+2)"', output)
    rows = predict(frame[:50])
    assert {row["'@region"] for row in rows} == {"'=1+1", "'=2+2"}
    assert name in rows[0]
    assert not [c for row in rows for c in (*row, *row.values()) if c.startswith(tuple("=+-@"))]


def test_audit_takes_a_saved_rule_and_warns_on_the_data_it_was_learned_from(certify, tmp_path):
    certify(trial())

    def audit(frame):
        flags = (*ROLES, "--treated", "drug", "--tau", 0.3, "--json")
        return run("audit", tmp_path / "rule.json", saved(frame, tmp_path / "other.csv"), *flags)

    fresh = audit(trial(seed=1))
    assert json.loads(fresh.stdout)["certified"]
    assert "Warning" not in fresh.stderr
    for same in (trial(), trial()[::-1].assign(ward="A")):
        assert "Warning: This looks like the data that the rule was learned" in audit(same).stderr


def test_too_many_levels_and_too_deep_a_tree_are_refused(certify):
    output, result = certify(trial().assign(site=np.arange(1500) % 1001), "--categorical", "site")
    assert result is None
    assert "'site' has 1,001 levels and the limit is 1,000" in output
    output, result = certify(trial(), "-o", "policy.depth=33")
    assert result is None
    assert re.search("depth.*32", output)


@pytest.mark.parametrize("flag", ["--save", "--report"])
def test_no_output_replaces_the_study_whatever_it_is_called(tmp_path, flag):
    study = saved(trial(), tmp_path / "study.html")
    before = study.read_bytes()
    done = run("certify", study, *ROLES, "--treated", "drug", "--tau", 0.2, flag, study)
    assert done.exit_code == 2
    assert "would replace the input" in done.stderr
    assert study.read_bytes() == before


@pytest.mark.slow
def test_the_walkthrough_runs_from_a_clean_install_with_no_extra(tmp_path):
    shutil.copy(real("rhc.csv"), tmp_path)
    clean = Venv.create(tmp_path / "venv")
    clean.install(build_wheel(tmp_path / "wheel"))
    page = (ROOT / "docs" / "walkthrough.md").read_text("utf-8")
    for line in re.findall(r"^\$ (nonnocere .*)", page, re.MULTILINE):
        assert "Warning" not in clean.run(*shlex.split(line), cwd=tmp_path).stderr
    assert "2,184 treated and 3,551 controls" in (tmp_path / "report.html").read_text("utf-8")
    rule = str(nc.load_result(tmp_path / "rule.json").policy)
    rows = rows_of((tmp_path / "decisions.csv").read_text("utf-8-sig"))
    assert len(rows) == 5735
    assert {row["step"] for row in rows} == {str(n + 1) for n in range(len(rule.splitlines()))}
