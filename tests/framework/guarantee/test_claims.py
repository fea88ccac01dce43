"""The claims of benefit and of share, against known truth."""

import json

import attrs
import numpy as np
import pytest

import nonnocere as nc
from clinic import real, run
from given_rules import Cells
from nonnocere.guarantee import claims
from nonnocere.testing import World
from small_worlds import Between, too_often, trial, trial_frame

RISING = np.linspace(0.1, 0.4, 6)[:, None]
NO_EFFECT = World(
    subjects=np.ones((6, 2)), risk=RISING, control_risk=RISING, design="trial", rows=800
)
# The frail are treated less often, by all that Γ = 1.5 allows, and treatment changes nothing.
FAKED = World(
    subjects=[[1, 1]], risk=[0.0, 0.8], control_risk=[0.0, 0.8], assignment=[0.6, 0.4], rows=2000
)
WORLDS = {
    "no effect": NO_EFFECT,
    "no effect, 3 to 1": attrs.evolve(NO_EFFECT, assignment=0.75, propensity=0.75),
    "harm": attrs.evolve(NO_EFFECT, risk=RISING + 0.02),
    "confounding": FAKED,
    "selection": World(
        subjects=[[1, 1]],
        patients=[[4, 2]],
        risk=[0.4, 0.1],
        control_risk=[0.25, 0.4],
        design="trial",
        rows=2000,
    ),
}


def results(world, runs, gamma=None, stated=False, **settings):
    for seed in range(runs):
        study = world.redraw(seed)
        study = study if stated or world.design != "trial" else attrs.evolve(study, propensity=None)
        yield nc.certify(
            study, 0.9, gamma=gamma or round(world.gamma, 9), random_state=seed, **settings
        )


@pytest.mark.parametrize(
    ("name", "runs"),
    [("no effect", 100), *(pytest.param(name, 600, marks=pytest.mark.slow) for name in WORLDS)],
)
def test_no_benefit_is_seldom_certified(name, runs):
    found = [result.certified for result in results(WORLDS[name], runs, min_benefit=0.0)]
    print(f"{sum(found)} of {runs} certified")
    assert not too_often(found)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["confounding", "selection"])
def test_understating_gamma_fakes_one(name):
    assert too_often([r.certified for r in results(WORLDS[name], 100, gamma=1.0, min_benefit=0.0)])


def test_a_fault_in_the_benefits_values_is_caught(monkeypatch):
    monkeypatch.setattr(claims, "benefit", lambda margin, real=claims.benefit: real(margin - 0.06))
    assert too_often([r.certified for r in results(NO_EFFECT, 60, stated=True, min_benefit=0.0)])


@pytest.mark.parametrize("runs", [60, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", ["no effect", "confounding"])
def test_nor_does_the_default_interval_often_lie_above_zero(name, runs):
    found = [result for result in results(WORLDS[name], runs) if result.certified]
    above = [result.benefit_interval[0] > 0 for result in found]
    print(f"{len(found)} certified, {sum(above)} above 0, of {runs}")
    assert not too_often(above + [False] * (runs - len(found)))
    for result, shown in zip(found, above, strict=True):
        assert ("does not show that treatment helps" in str(result).partition("\n")[0]) != shown
        assert result.benefit_interval[0] <= result.benefit <= result.benefit_interval[1]


def test_under_gamma_the_interval_holds_the_truth_and_the_estimate_says_that_it_does_not():
    result = nc.audit(FAKED.redraw(0), nc.EVERYONE, 0.9, gamma=1.5)
    assert result.benefit_interval[0] < 0 < 0.1 < result.benefit
    assert "with no allowance for hidden bias" in str(result)


HALF_HELPED = World(
    subjects=np.ones((2, 1)),
    risk=[[0.1], [0.4]],
    control_risk=[[0.4], [0.2]],
    design="trial",
    rows=4000,
)


@pytest.mark.parametrize(
    ("baseline", "margin", "certified"),
    [
        (None, 0.1, True),
        (None, 0.17, False),
        ("everyone", 0.05, True),
        ("everyone", 0.12, False),
        (Cells((0,)), 0.0, False),
        (Cells((0,)), -0.02, True),
    ],
)
def test_the_benefit_is_measured_against_the_baseline(baseline, margin, certified):
    settings = {"min_benefit": margin, "baseline": baseline}
    study = HALF_HELPED.redraw(0)
    assert nc.certify(study, 0.5, **settings).certified == certified
    audit = nc.audit(study, Cells((0,)), 0.5, **settings)
    assert audit.certified == certified
    assert certified or "min_benefit" in audit.reason


@pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")
def test_a_group_that_is_always_treated_shows_no_benefit():
    frame = trial_frame(6000, 0, lambda x: np.where(x < 0.3, 0.0, 0.4), 0.4)
    frame = frame.assign(
        arm=frame["arm"] | (frame["x"] < 0.3), loss=frame["loss"] & (frame["x"] >= 0.3)
    )
    result = nc.certify(trial(frame, design="observational"), 0.6, min_benefit=0.02)
    assert not result.certified
    assert "With no controls among them" in " ".join(check.text for check in result.checks)


def test_under_worst_unknown_losses_count_against_the_benefit():
    frame = trial_frame(3000, 0, 0.3, 0.3)
    frame["loss"] = (
        frame["loss"].astype(float).mask(frame["loss"] & frame["arm"] & (frame["x"] < 0.5))
    )
    found = {
        how: nc.certify(trial(frame, missing_loss=how), 0.9, min_benefit=0.0)
        for how in ("worst", "drop")
    }
    assert (found["worst"].certified, found["drop"].certified) == (False, True)


@pytest.mark.parametrize("runs", [40, pytest.param(400, marks=pytest.mark.slow)])
def test_a_budget_is_kept_mostly_used_and_spent_on_those_who_gain_most(runs):
    grid = trial_frame(20_000, 2**40, 0.0)
    studies = (
        trial(trial_frame(3000, seed, 0.1, lambda x: 0.15 + 0.6 * x)) for seed in range(runs)
    )
    treats = np.array([nc.certify(s, 0.3, max_share=0.3).policy.predict(grid) for s in studies])
    shares = treats.mean(axis=1)
    print(f"{shares.mean():.3f} used, {np.mean(shares > 0.3):.3f} broken")
    assert not too_often(shares > 0.3)
    assert shares.mean() >= 0.25
    assert (treats @ grid["x"]).sum() / treats.sum() > 0.8


def test_every_job_takes_the_claims_and_a_result_keeps_them(tmp_path):
    study = trial(trial_frame(8000, 0, 0.1, 0.6))
    claims = {
        "min_benefit": 0.05,
        "max_share": 0.6,
        "baseline": Between(high=0.1),
        "outcome_name": "a relapse",
    }
    for result in (
        nc.certify(study, 0.3, **claims),
        nc.sweep(study, [0.3], simultaneous=True, **claims).pick(0.3),
        *nc.certify_subgroups(study, "x", 0.3, cuts=[0.5], **claims).results.values(),
    ):
        result.save(tmp_path / "r.json")
        loaded = nc.load_result(tmp_path / "r.json")
        loaded.report(tmp_path / "r.html")
        assert (str(loaded), loaded.certificate) == (str(result), result.certificate)
        assert 0.4 < result.share_treated < 0.62
        for words in ("more than 5 points", "At most 60%", "a relapse"):
            assert words in loaded.certificate.claim
    assert nc.sweep(study, [0.3], repeats=2, **claims).table["share_treated"].item() < 0.62


def test_the_flags_reach_the_claim_and_the_json():
    flags = (
        "--source synthetic --tau 0.3 --min-benefit 0 --baseline everyone --max-share 0.5 --json"
    )
    failed = json.loads(run("certify", *flags.split()).stdout)
    assert (failed["certificate"]["baseline"], failed["advice"]["claim"]) == (
        "Treat everyone.",
        "benefit",
    )
    found = json.loads(run("certify", *flags.replace("--baseline everyone", "").split()).stdout)
    assert 0 < found["benefit_interval"][0] < found["benefit"] < found["benefit_interval"][1]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"baseline": "everyone"}, "min_benefit"),
        ({"min_benefit": 2}, "0.02"),
        ({"max_share": 30}, "max_share"),
        ({"min_benefit": 0, "bound": "binomial"}, "cannot test min_benefit"),
        ({"max_share": 0.5, "bound": "conformal"}, "cannot test max_share"),
    ],
)
def test_a_claim_that_has_no_test_is_refused_by_name(settings, words):
    with pytest.raises(nc.InputError, match=words):
        nc.certify(NO_EFFECT.redraw(0), 0.5, **settings)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")
def test_small_classes_are_certified_to_help():
    study = nc.load_study("star", path=real("star_students.csv"))
    found = [
        nc.certify(study, 0.42, min_benefit=0.02, random_state=s).certified for s in range(300)
    ]
    print(f"{sum(found)} of 300 certified")
    assert too_often(found, 0.65), "About four seeds in five should certify."


@pytest.mark.parametrize("design", ["trial", "observational"])
def test_leaving_out_a_group_that_was_never_treated_shows_no_benefit_over_treating_it(design):
    frame = trial_frame(6000, 0, 0.3, lambda x: np.where(x < 0.3, 0.0, 0.5))
    frame = frame.assign(
        arm=frame["arm"] & (frame["x"] >= 0.3), loss=frame["loss"] & (frame["x"] >= 0.3)
    )
    study = trial(frame, design=design)
    assert nc.certify(study, 0.4, min_benefit=0.05).certified
    assert not nc.certify(study, 0.4, min_benefit=0.01, baseline="everyone").certified
