"""What a result says beside its claim is true of the study at hand."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import nonnocere as nc
from small_worlds import Between, too_often, trial, trial_frame

pytestmark = pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")


def words(shown):
    return " ".join(str(shown).split())


def followed_the_rule(share=1.0):
    """Nearly everyone under 0.5 was treated, and nobody else. Treatment does nothing."""
    frame = trial_frame(3000, 0, *[lambda x: 0.05 + 0.4 * x] * 2)
    return frame.assign(arm=(frame["x"] < 0.5) & (frame["arm"] | (frame["x"] < share / 2)))


@pytest.mark.parametrize("design", ["trial", "observational"])
@pytest.mark.parametrize("share", [1.0, 0.6])
def test_no_benefit_is_estimated_where_the_treated_have_no_controls(design, share):
    study = trial(followed_the_rule(share), design=design)
    result = nc.audit(study, Between(high=0.5), 0.3)
    assert (result.certified, np.isnan(result.benefit), result.benefit_interval) == (
        True,
        True,
        None,
    )
    assert "The benefit cannot be estimated. The study has no controls" in words(result)
    assert "min_benefit" in nc.audit(study, Between(high=0.5), 0.3, min_benefit=0.0).reason


def test_a_subgroups_claims_and_estimates_are_about_its_own_patients():
    study = trial(trial_frame(6000, 0, 0.1, 0.6))
    found = nc.certify_subgroups(study, "x", 0.3, cuts=[0.5], min_benefit=0.05, max_share=0.8)
    for shown in (found.note, *found.results.values()):
        assert "The share of the group's patients with the bad outcome falls" in words(shown)
        assert "80% of the group's patients are treated" in words(shown)
        assert "all patients" not in words(shown)


def test_large_weights_from_follow_up_are_not_blamed_on_overlap():
    frame = trial_frame(1500, 0, 0.3)
    lost = np.random.default_rng(1).random(1500) < np.where(frame["x"] > 0.8, 0.85, 0.05)
    study = trial(frame.assign(loss=(frame["loss"] * 1.0).mask(lost)), missing_loss="weight")

    class LowCap:
        def chains(self, learning):
            yield nc.Chain([nc.Plan(nc.EVERYONE, cap=3)])

        def choose(self, passed, review):
            return passed[0]

    reason = nc.certify(study, 0.25, method=LowCap()).reason
    assert "seldom followed up" in reason
    assert "overlap" not in reason


def test_an_audit_learns_from_no_control_and_treating_everyone_leaves_nobody_out(tmp_path):
    study = trial(trial_frame(3000, 0, lambda x: 0.2 * x))
    some, everyone = (nc.audit(study, rule, 0.3) for rule in (Between(high=0.5), nc.EVERYONE))
    everyone.report(tmp_path / "r.html")
    assert "free to learn from" not in words(some)
    assert "Those left out" in words(some)
    assert "Those left out" not in words(everyone) + (tmp_path / "r.html").read_text("utf-8")


def with_a_response(rng, rows=2000):
    frame = pd.DataFrame({"age": rng.integers(40, 90, rows), "arm": rng.random(rows) < 0.5})
    frame["responded"] = rng.random(rows) < np.where(frame["arm"], 0.75, 0.2)
    return frame.assign(loss=rng.random(rows) < np.where(frame["responded"], 0.05, 0.6))


@pytest.mark.parametrize("column", ["responded", "took_it", "refused"])
def test_a_covariate_that_tells_a_trials_arms_apart_may_come_after_treatment(column):
    frame = with_a_response(np.random.default_rng(0))
    marks = {"took_it": frame["arm"], "refused": ~frame["arm"], "responded": True}
    frame[column] = frame.pop("responded") & marks[column]
    (first, *others) = (
        c.text for c in nc.certify(trial(frame), 0.5).checks if c.status == "warning"
    )
    assert first.startswith(f"{column!r} may have been measured after treatment")
    assert "--exclude" in first
    assert not any("several rows" in text for text in others)


def few_covariates(rng):
    frame = with_a_response(rng).assign(stage=rng.integers(1, 4, 2000))
    steep = rng.choice([0.1, 0.5, 5.0])
    frame["arm"] = rng.random(2000) < expit(2.5 * frame["responded"] - 1.2)
    frame["loss"] = rng.random(2000) < expit(steep * (frame["age"] - 70) + frame["stage"] - 2)
    return trial(frame, design="observational")


def sorted_rows(rng):
    frame = trial_frame(2000, rng, lambda x: 0.4 * x).assign(site=np.arange(2000) // 8)
    frame = frame.sort_values(rng.permutation(["arm", "loss", "x"]).tolist())
    roles = {"population": trial_frame(1500, rng, 0), "cluster": "site"} if rng.integers(2) else {}
    return trial(frame, covariates=["x"], **roles)


def matched_pairs(rng):
    frame = pd.DataFrame(rng.normal(size=(800, 4)).repeat(2, axis=0)).add_prefix("x")
    frame += rng.normal(0, 0.3, frame.shape)
    frame = frame.assign(pair=np.arange(1600) // 2, arm=np.arange(1600) % 2 == 0)
    frame["loss"] = rng.random(1600) < expit(frame["x0"] - 1 - frame["arm"])
    patients = pd.DataFrame(rng.normal(0, 1.09**0.5, (1600, 4))).add_prefix("x")
    roles = [{"design": "observational"}, {"design": "transported", "population": patients}]
    return trial(frame, cluster="pair", **roles[rng.integers(2)])


@pytest.mark.parametrize("runs", [12, pytest.param(250, marks=pytest.mark.slow)])
@pytest.mark.parametrize("draw", [few_covariates, sorted_rows, matched_pairs])
def test_a_sound_study_seldom_draws_an_alarm(draw, runs):
    alarms = []
    for seed in range(runs):
        study = draw(np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore"):
            checks = nc.certify(study, 0.3, random_state=seed).checks
        alarms.append(any(check.status in ("warning", "corrected") for check in checks))
    print(f"{sum(alarms)} alarms in {runs}")
    assert not too_often(alarms, 0.01)
