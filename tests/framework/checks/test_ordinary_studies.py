"""What a study's own rows can show is found, named, and kept from making a certificate wrong."""

import warnings

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import nonnocere as nc
from given_rules import examples
from nonnocere.nuisance import odds
from nonnocere.nuisance.second_opinion import SecondOpinion
from ordinary_studies import FAULTS, GROUPS, PATIENTS, Ordinary, people
from small_worlds import too_often

pytestmark = pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")


def drawn(count, faults=FAULTS):
    found = []

    @examples(count)
    @given(
        st.sampled_from(faults),
        st.sampled_from(list(GROUPS)),
        st.sampled_from([3000, 6000]),
        st.integers(0, 10**6),
    )
    def collect(fault, group, rows, _):
        found.append(Ordinary(fault, group, rows))

    collect()
    return found


def judged(cases, **settings):
    results = (case.certify(seed, **settings) for seed, case in enumerate(cases))
    return np.array([case.judge(r.policy) for case, r in zip(cases, results, strict=True)]).T


@pytest.mark.parametrize("count", [40, pytest.param(500, marks=pytest.mark.slow)])
def test_no_fault_in_any_group_makes_certificates_wrong_and_most_are_still_treated(count):
    wrong, share = judged(drawn(count))
    assert not too_often(wrong)
    assert share.mean() > 0.75


def test_without_the_checks_they_would_be(monkeypatch):
    monkeypatch.setattr(odds, "find_gaps", lambda *_: [])
    monkeypatch.setattr(odds, "find_corrections", lambda *_: [])
    monkeypatch.setattr(SecondOpinion, "nominal", lambda *_: None)
    assert too_often(judged(drawn(20, FAULTS[:2]))[0])


@pytest.mark.parametrize("fault", ["another allocation", "a wrong selection weight"])
def test_odds_that_are_not_fitted_rest_on_the_second_opinion_alone(fault, monkeypatch):
    cases = [Ordinary(fault, "a level")] * 20
    assert not too_often(judged(cases)[0])
    monkeypatch.setattr(SecondOpinion, "nominal", lambda *_: None)
    assert too_often(judged(cases)[0])


@pytest.mark.parametrize(
    "settings", [{"method": nc.Paper(levels=2)}, {"nuisance": "boosting"}, {"policy": "linear"}]
)
@pytest.mark.parametrize("fault", ["never treated", "never a subject"])
def test_a_group_with_no_evidence_is_left_out_under_any_component(fault, settings, tmp_path):
    case = Ordinary(fault, "a flag")
    study = case.draw(0)[0]
    result = nc.certify(study, 0.35, **settings)
    result.save(tmp_path / "r.json")
    loaded = nc.load_result(tmp_path / "r.json")
    assert result.certified
    assert not loaded.policy.predict(PATIENTS)[case.inside(PATIENTS)].any()
    assert (loaded.checks, str(loaded)) == (result.checks, str(result))
    flagged = (study.covariates if study.population is None else study.population)["rare"].sum()
    said = (
        f"None of the {flagged} with rare was treated"
        if study.population is None
        else f"{flagged} patients with rare"
    )
    assert said in result.checks[0].text


def test_an_audit_counts_such_a_group_as_losses():
    case = Ordinary("never treated", "the upper tail")
    with pytest.warns(nc.NonnocereWarning, match="marker >= 3"):
        result = nc.audit(case.draw(0)[0], nc.EVERYONE, case.tau)
    assert not result.certified
    assert result.risk_bound > case.risk(PATIENTS).mean()


@pytest.mark.parametrize(
    ("fault", "name", "words"),
    [
        ("another allocation", "allocation", 'site = "c".*--propensity'),
        ("class weights", "balance", "class weights"),
        ("a wrong selection weight", "selection", "wrong scale.*--selection-weight"),
    ],
)
def test_a_warning_names_the_cause_in_the_result_and_the_report(fault, name, words, tmp_path):
    study, settings = Ordinary(fault, "a level").draw(0)
    with pytest.warns(nc.NonnocereWarning, match=words):
        result = nc.certify(study, 0.3, **settings)
    (check,) = (c for c in result.checks if c.status == "warning")
    result.report(tmp_path / "r.html")
    assert check.name == name
    assert f"Warning: {check.text}" in " ".join(str(result).split())
    assert check.text[-60:].partition("'")[0] in (tmp_path / "r.html").read_text("utf-8")
    assert check in nc.sweep(study, [0.3], repeats=1, **settings).checks


def sound(seed, kind, rows):
    rng = np.random.default_rng(seed)
    frame = people(rng, rows)
    chance = expit((frame["age"] - 55) / 25 - frame["flag"]) if kind == "observational" else 0.7
    frame = frame.assign(arm=rng.random(rows) < chance, loss=rng.random(rows) < frame["age"] / 300)
    roles = {"population": people(rng, rows)} if kind == "selected" else {}
    design = "observational" if kind == "observational" else "trial"
    return nc.Study.from_frame(frame, "arm", "loss", design=design, **roles)


@pytest.mark.parametrize("runs", [19, pytest.param(400, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", ["trial", "observational", "selected"])
def test_a_sound_study_seldom_draws_an_alarm(kind, runs):
    results = (nc.certify(sound(seed, kind, 500 + seed % 5 * 700), 0.3) for seed in range(runs))
    assert not too_often([any(c.status != "passed" for c in r.checks) for r in results], 0.01)


@pytest.mark.parametrize("columns", [["age"], ["age", "marker"]])
def test_copied_rows_draw_a_warning_that_names_cluster(columns):
    study = sound(0, "trial", 400)
    study = attrs.evolve(study, covariates=study.covariates[columns])
    copied = study.subset(np.repeat(np.arange(400), 8))
    with pytest.warns(nc.NonnocereWarning, match="several rows.*--cluster"):
        nc.certify(copied, 0.3)
    with warnings.catch_warnings(action="error"):
        nc.certify(attrs.evolve(copied, cluster=np.repeat(np.arange(400), 8)), 0.3)


def confounded(seed, **roles):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.random(3000), "frail": rng.random(3000) < 0.5})
    frame["arm"] = rng.random(3000) < np.where(frame["frail"], 0.2, 0.8)
    frame["loss"] = rng.random(3000) < np.where(frame["frail"], 0.55, 0.05) + 0.3 * ~frame["arm"]
    return nc.Study.from_frame(frame, "arm", "loss", **roles)


@pytest.mark.parametrize(
    ("roles", "valid"), [({"adjust_for": ["frail"]}, True), ({"covariates": ["x"]}, False)]
)
def test_a_confounder_is_adjusted_for_though_no_rule_reads_it(roles, valid):
    results = [nc.certify(confounded(s, **roles), 0.29, 0.01, random_state=s) for s in range(19)]
    assert too_often([result.certified for result in results], 0.01) != valid
    assert ("Not adjusted for: 'frail'" in str(results[0])) != valid
    assert "taken on trust" in " ".join(results[0].certificate.assumptions)
    assert nc.certify(confounded(0, adjust_for=["frail"]), 0.4).certified


def many_small_effects(rng, rows, shift=0.0):
    values = rng.normal(shift, size=(rows, 20))
    return pd.DataFrame(values).add_prefix("v"), values.sum(axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("selected", [False, True])
def test_many_small_effects_are_not_shrunk_into_a_bias(selected):
    patients, total = many_small_effects(np.random.default_rng(2**40), 30_000, 0.08 * selected)
    risk, wrong = expit(total / 4 - 1.2), []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        frame, own = many_small_effects(rng, 2000)
        arm = rng.random(2000) < (0.5 if selected else expit(-0.15 * own))
        frame = frame.assign(arm=arm, loss=rng.random(2000) < expit(own / 4 - 1.2 + ~arm))
        roles = {"design": "trial", "population": many_small_effects(rng, 2000, 0.08)[0]}
        study = nc.Study.from_frame(frame, "arm", "loss", **(roles if selected else {}))
        treats = nc.certify(study, risk.mean() - 0.002, random_state=seed).policy.predict(patients)
        wrong.append(treats.any() and risk[treats].mean() > risk.mean() - 0.002)
    assert not too_often(wrong)
