"""Missing and censored outcomes, and survey weights, against known truth.

In each study the frail lose more often, no rule may read frailty, and so every rule has one risk.
"""

import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.score import Centre, Tuning
from nonnocere.registry import registry_of
from nonnocere.settings import set_up
from nonnocere.testing.worlds import tilt
from small_worlds import Only, seldom, too_often

pytestmark = pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")
RISK, ROWS = 0.3, 3000
TIMED = {"time": "days", "horizon": 100, "loss_value": 1}


def frame_of(kind, seed, rows):
    rng = np.random.default_rng(seed)
    frail, arm = rng.random(rows) < (0.15 if kind == "survey" else 0.4), rng.random(rows) < 0.5
    lost = rng.random(rows) < np.where(frail, 0.6, 0.1) + 0.3 * ~arm
    frame = pd.DataFrame({"x": rng.random(rows), "frail": frail, "arm": arm, "loss": lost * 1.0})
    frame["site"] = np.arange(rows) // 3
    if kind == "survey":
        return frame.assign(w=7 * np.where(frail, 0.4 / 0.15, 0.6 / 0.85))
    # With the odds doubled for one outcome, each is within a factor of 2 of their mixture.
    chance = {
        "sickest": np.where(lost, 0.5, 1.0),
        "covariates": np.where(frail, 0.45, 0.95),
        "outcome": tilt(0.7, np.where(lost, 0.5, 1.0)),
    }[kind.rpartition(" ")[2]]
    stays = rng.random(rows) < chance
    if not kind.startswith("censored"):
        return frame.assign(loss=frame["loss"].where(stays))
    event = np.where(lost, rng.uniform(0, 100, rows), 500)
    leaves = np.where(stays, 150, rng.uniform(0, np.where(arm, 40, 100)))
    return frame.assign(loss=(event <= leaves) * 1, days=np.minimum(event, leaves))


def study_of(kind, seed, rows=ROWS, **roles):
    roles = (TIMED if kind.startswith("censored") else {}) | roles
    roles = {"design": "trial", "covariates": ["x"], "adjust_for": ["frail"]} | roles
    return nc.Study.from_frame(frame_of(kind, seed, rows), "arm", "loss", **roles)


WEIGHT, NO = {"missing_loss": "weight"}, {"missing_loss": "no"}
DROP = {"missing_loss": "drop"}
ROLES = {
    "sickest": {"missing_loss": "worst"},
    "covariates": WEIGHT,
    "censored by covariates": WEIGHT,
    "survey": {"sample_weight": "w"},
}


@pytest.mark.slow
def test_censoring_that_depends_on_the_outcome_is_covered_by_gamma():
    """The grid has every other kind of unknown outcome."""

    def certified(roles, tau, gamma, runs):
        # Only the follow-up is biased, so a known propensity leaves Γ the least else to cover.
        roles = {"design": "observational", "propensity": 0.5, **roles}
        studies = (study_of("censored by outcome", seed, **roles) for seed in range(runs))
        return [nc.certify(study, tau, gamma=gamma).certified for study in studies]

    assert not too_often(certified(WEIGHT, RISK - 0.002, 2, 250))
    assert too_often(certified(NO, RISK - 0.002, 1, 30))
    assert not seldom(certified(WEIGHT, 0.6, 2, 30), 0.95)


class NoRiskModel:
    """A modelled centre would hide an error in the weights."""

    def chains(self, learning):
        return [nc.Chain([nc.Plan(nc.EVERYONE, centre=learning.tau)], 1.0)]

    def choose(self, passed, review):
        return passed[0]


@pytest.mark.parametrize("kind", ROLES)
def test_the_weights_alone_recover_the_risk(kind):
    def estimate(roles):  # its standard error is at most 0.0035
        result = nc.certify(study_of(kind, 0, 100_000, **roles), 0.45, method=NoRiskModel())
        return result.risk_estimate

    assert estimate(ROLES[kind]) == pytest.approx(RISK, abs=0.015)
    assert estimate({} if kind == "survey" else NO) != pytest.approx(RISK, abs=0.03)


@pytest.mark.parametrize("kind", ["outcome", "censored by outcome"])
def test_gamma_widens_the_odds_of_follow_up_in_every_weight(kind):
    study = study_of(kind, 0, design="observational", propensity=0.5, **WEIGHT)
    risk = Analysis(study, set_up(registry_of(None), study)).lesson(0.25, 0.1, 2.0).scores[0]
    rows, outcome = risk.rows, risk.outcome
    seen = (rows.arm == 1) & (outcome.recorded[1] > 0)
    to_horizon, to_outcome = 1 / outcome.followed[1][seen] - 1, 1 / outcome.recorded[1][seen] - 1
    assert min(to_horizon.mean(), to_outcome.mean()) > 0.1
    # At Γ = 2, a propensity of 1/2 alone gives weights from 1.5 to 3.
    assert risk.largest[seen] == pytest.approx(3 * (1 + 2 * to_horizon))
    values = risk.values(1, Tuning((Centre(0.25, 0.25),) * 2, np.inf))[seen]
    lost, spared = 0.75 * 3 * (1 + 2 * to_outcome), -0.25 * 1.5 * (1 + to_outcome / 2)
    assert values == pytest.approx(np.where(outcome.values[1][seen], lost, spared))


def test_a_study_built_by_hand_cannot_have_survey_weights_and_a_population():
    study = study_of("survey", 0, sample_weight="w")
    with pytest.raises(nc.InputError, match="each say whom the claim is about"):
        attrs.evolve(study, population=study.covariates)


@pytest.mark.parametrize("kind", ["sickest", "censored by covariates", "survey"])
def test_every_job_takes_the_role_and_saves_it(kind, tmp_path):
    study = study_of(kind, 0, cluster="site", **ROLES[kind])
    audit = nc.audit(study, nc.EVERYONE, 0.5)
    assert audit.certified
    assert RISK < audit.risk_bound < 0.42
    swept = nc.sweep(study, [0.5], repeats=2).table
    assert swept["treatment_risk"].item() == pytest.approx(RISK, abs=0.06)
    assert nc.certify_subgroups(study, "x", 0.55, cuts=[0.5]).table["certified"].all()
    audit.save(tmp_path / "r.json")
    audit.report(tmp_path / "r.html")
    assert str(nc.load_result(tmp_path / "r.json")) == str(audit)


def test_the_certificate_states_the_largest_survey_weight():
    result = nc.certify(study_of("survey", 0, sample_weight="w"), 0.5)
    assert "none could be above 18.6667" in " ".join(result.certificate.assumptions)


def test_late_entrants_whom_nobody_followed_to_the_horizon_are_not_certified():
    rng = np.random.default_rng(0)
    year, arm = rng.integers(1980, 1992, 6000), rng.random(6000) < 0.5
    event = np.where(rng.random(6000) < np.where(arm, 0.3, 0.6), rng.uniform(2, 5, 6000), 99)
    followed = 1993 - year - rng.random(6000)
    frame = pd.DataFrame({"year": year, "arm": arm, "died": event <= followed})
    frame["years"] = np.minimum(event, followed)
    study = nc.Study.from_frame(
        frame, "arm", "died", design="trial", time="years", horizon=5, missing_loss="weight"
    )
    assert not nc.certify(study, 0.25).certified
    treats = nc.certify(study, 0.37).policy.predict(pd.DataFrame({"year": [1982, 1991]}))
    assert list(treats) == [True, False]


def test_rounded_times_do_not_hide_the_events_that_censoring_cut_off():
    rng, rows = np.random.default_rng(0), 40_000
    arm = rng.random(rows) < 0.5
    event = np.where(rng.random(rows) < np.where(arm, 0.4, 0.8), rng.uniform(0, 3, rows), 99)
    leaves = np.where(rng.random(rows) < 0.6, rng.uniform(0, 3, rows), 9)
    frame = pd.DataFrame({"x": rng.random(rows), "arm": arm, "died": event <= leaves})
    frame["years"] = np.ceil(np.minimum(event, leaves))
    timed = {"time": "years", "horizon": 4, "missing_loss": "weight"}
    study = nc.Study.from_frame(frame, "arm", "died", design="trial", **timed)
    # The truth is 0.4. Had all tied censoring come first, these rows would show 0.46.
    assert nc.certify(study, 0.6, policy=Only()).risk_estimate == pytest.approx(0.46, abs=0.02)
