"""Studies on which a certificate is easily wrong, or a true claim easily missed."""

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import nonnocere as nc
from nonnocere.guarantee.vetoes import Undiscounted
from nonnocere.nuisance import odds
from nonnocere.testing import Scenario
from small_worlds import seldom, too_often

pytestmark = pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")
HELPS = {"tau": 0.7, "min_benefit": 0.0}


def certified(draw, runs, **settings):
    studies = (draw(np.random.default_rng(seed)) for seed in range(runs))
    return [nc.certify(s, random_state=n, **settings).certified for n, s in enumerate(studies)]


def in_sites(rng, sizes, whole=False):
    site = np.repeat(np.arange(len(sizes)), sizes)
    arm = (rng.random(len(sizes)) < 0.5)[site] if whole else rng.random(len(site)) < 0.5
    return pd.DataFrame({"x": rng.normal(size=len(site)), "site": site, "arm": arm})


def treated_row_first(rng):
    """Matched pairs. The treated show a risk of 15%, and under Γ = 2 it may be 22.5%."""
    frame = pd.DataFrame(rng.normal(size=(1600, 6))).add_prefix("x")
    frame = frame.assign(pair=np.arange(1600) // 2, arm=np.arange(1600) % 2 == 0)
    frame["bad"] = rng.random(1600) < np.where(frame["arm"], 0.15, 0.9)
    return nc.Study.from_frame(frame, "arm", "bad", cluster="pair")


def test_the_order_of_rows_within_clusters_does_not_switch_gamma_off(monkeypatch):
    settings = {"tau": 0.22, "gamma": 2, "nuisance": "constant"}
    assert not too_often(certified(treated_row_first, 40, **settings))
    assert not seldom(certified(treated_row_first, 20, **settings | {"tau": 0.35}), 0.9)
    every_second = lambda rows, *_: rows & (np.arange(len(rows)) % 2 == 0)  # noqa: E731
    monkeypatch.setattr(odds, "thinned", every_second)
    monkeypatch.setattr("nonnocere.guarantee.analysis.SecondOpinion.nominal", lambda *_: None)
    assert too_often(certified(treated_row_first, 12, **settings))


def referral_centres(rng, risk=0.4):
    """One site in thirty is very large. With a risk of 40% there, that of a patient is 23%."""
    large = rng.random(180) < 1 / 30
    frame = in_sites(rng, np.where(large, 400, rng.integers(8, 25, 180)))
    risks = np.where(large, risk, 0.08)[frame["site"]] + 0.3 * ~frame["arm"]
    frame["bad"] = rng.random(len(frame)) < risks
    return nc.Study.from_frame(frame, "arm", "bad", design="trial", cluster="site", propensity=0.5)


def test_discounting_large_clusters_does_not_hide_their_risk(monkeypatch):
    assert not too_often(certified(referral_centres, 40, tau=0.17))
    assert not seldom(certified(lambda rng: referral_centres(rng, 0.08), 20, tau=0.17), 0.9)
    monkeypatch.setattr(Undiscounted, "passes", lambda *_: True)
    assert too_often(certified(referral_centres, 70, tau=0.17))


def test_the_claim_gives_one_cluster_size_and_the_share_that_it_discounts():
    study = referral_centres(np.random.default_rng(0), 0.08)
    claim = nc.certify(study, 0.3, min_benefit=0.0, max_share=0.99).certificate.claim
    size = int(claim.partition("A cluster with more than ")[2].split()[0])
    discounted = np.maximum(np.bincount(study.cluster) - size, 0).sum() / len(study)
    assert claim.count("A cluster with more than") == 1
    assert f"counts as if it had {size}, which discounts {discounted:.1%} of the patients" in claim


def test_a_rule_that_fails_only_in_the_large_clusters_is_told_so():
    study = referral_centres(np.random.default_rng(0))
    assert "largest clusters are discounted" in nc.audit(study, nc.EVERYONE, 0.2).reason


def surveyed(rng):
    frame = in_sites(rng, [2500]).assign(w=rng.lognormal(0, 0.8, 2500))
    frame["bad"] = rng.random(2500) < np.where(frame["arm"], 0.25, 0.4)
    roles = {"covariates": ["x"], "design": "trial", "sample_weight": "w"}
    return nc.Study.from_frame(frame, "arm", "bad", **roles)


def skewed_sites(rng):
    count = 160
    frame = in_sites(rng, rng.lognormal(2.5, 1, count).astype(int) + 1, whole=True)
    log_odds = rng.normal(-0.7, 0.3, count)[frame["site"]] - 0.7 * frame["arm"]
    frame["bad"] = rng.random(len(frame)) < expit(log_odds)
    return nc.Study.from_frame(frame, "arm", "bad", design="trial", cluster="site", propensity=0.5)


@pytest.mark.parametrize("draw", [surveyed, skewed_sites])
def test_a_clear_benefit_is_certified_under_unequal_weights_or_sizes(draw):
    assert not seldom(certified(draw, 25, **HELPS), 0.85)


def test_with_few_clusters_the_advice_counts_clusters_and_names_student():
    # Every site shows the same effect, so that no draw can hide it.
    rng = np.random.default_rng(0)
    frame = in_sites(rng, [30] * 30).assign(arm=np.arange(900) % 2 == 0)
    frame["bad"] = np.arange(900) % 30 // 2 < np.where(frame["arm"], 3, 5)
    study = nc.Study.from_frame(frame, "arm", "bad", design="trial", cluster="site", propensity=0.5)
    result = nc.certify(study, **HELPS)
    advised = result.diagnostics["advice"]["clusters"]
    assert f"roughly {advised} such clusters" in result.reason
    assert "'student'" in result.reason
    assert 45 <= advised <= 400


def test_labels_that_may_be_competing_events_are_refused_with_a_benefit():
    study = Scenario(times="exact", unknown="weight", holds=True).redraw(0)
    unsure = attrs.evolve(study, unexplained=("alive", "died"))
    assert nc.certify(unsure, 0.5).certified
    with pytest.raises(nc.InputError, match=r"min_benefit.*'alive', 'died'.*--competing"):
        nc.certify(unsure, **HELPS)


def test_with_censored_rows_dropped_there_is_no_estimate_of_benefit(tmp_path):
    result = nc.certify(Scenario(times="exact", unknown="drop", holds=True).redraw(0), 0.5)
    result.save(tmp_path / "r.json")
    result.report(tmp_path / "r.html")
    for each in (result, nc.load_result(tmp_path / "r.json")):
        assert (each.certified, np.isnan(each.benefit), each.benefit_interval) == (True, True, None)
        assert "The benefit cannot be estimated. Dropping censored rows" in str(each)
        assert "Everyone was followed from time 0" in str(each.certificate)
    assert "nan" not in (tmp_path / "r.html").read_text("utf-8").replace("nonnocere", "").split()


def test_a_population_samples_clusters_are_read_from_its_file(tmp_path):
    study = Scenario(population="clustered sample", holds=True).redraw(0)
    own = study.covariates.assign(arm=study.treatment, bad=study.loss, site=study.cluster)
    own.to_csv(tmp_path / "study.csv", index=False)
    study.population.assign(site=study.population_cluster).to_csv(tmp_path / "p.csv", index=False)
    roles = {"treatment": "arm", "loss": "bad", "design": "trial", "cluster": "site"}
    read = nc.load_study(
        "file", path=tmp_path / "study.csv", population=tmp_path / "p.csv", **roles
    )
    assert np.array_equal(read.population_cluster, study.population_cluster)
    claim = nc.certify(read, 0.5, max_share=0.8).certificate.claim
    assert "In the population sample, a cluster with more than 14 rows" in claim


def test_a_covariate_that_is_named_as_the_survey_weight_is_tested_as_itself():
    rng = np.random.default_rng(0)
    covariate, weight = rng.uniform(1, 3, (2, 4000))
    treated = rng.random(4000) < 0.5
    study = nc.Study(
        covariates=pd.DataFrame({"sample weight": covariate}),
        treatment=treated,
        loss=rng.random(4000) < np.where(weight < 2, 0.35 - 0.3 * treated, 0.9),
        design="trial",
        sample_weight=weight,
    )
    unread = attrs.evolve(study).data_hash
    result = nc.certify(study, 0.2)
    assert not result.certified  # the covariate is noise, and the weighted risk is over 0.5
    assert result.certificate.data_hash == unread
