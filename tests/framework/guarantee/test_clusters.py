"""Clustered rows in every job. The grid counts their wrong certificates."""

import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from clinic import real
from nonnocere.guarantee.split import split
from small_worlds import too_often

pytestmark = pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")


def clustered(seed, whole, clusters=150, **roles):
    """Every rule has a risk of 0.3. Sizes are unequal, and two covariates belong to the cluster."""
    rng = np.random.default_rng(seed)
    site = np.repeat(np.arange(clusters), rng.integers(3, 30, clusters))
    arm = (rng.random(clusters) < 0.5)[site] if whole else rng.random(len(site)) < 0.5
    risk = np.where(arm, rng.beta(0.3, 0.7, clusters)[site], 0.7)
    frame = pd.DataFrame({"x": rng.random(len(site)), "beds": rng.random(clusters)[site]})
    frame = frame.assign(urban=(rng.random(clusters) < 0.5)[site], site=site, arm=arm)
    frame["loss"] = rng.random(len(site)) < risk
    return nc.Study.from_frame(
        frame, "arm", "loss", **{"design": "trial", "cluster": "site", **roles}
    )


def test_a_cluster_is_never_split():
    study = clustered(0, True)
    parts = split(study, 0.3, 0)
    learning, calibration = (
        set(study.cluster[p.rows]) for p in (parts.learning, parts.calibration)
    )
    assert (len(learning), len(calibration), len(learning | calibration)) == (45, 105, 150)


def test_every_job_counts_clusters_and_says_so():
    study = clustered(0, False)
    results = [
        nc.certify(study, 0.5),
        nc.audit(study, nc.EVERYONE, 0.5),
        nc.sweep(study, [0.5], simultaneous=True).pick(0.5),
        *nc.certify_subgroups(study, "x", 0.55, cuts=[0.5]).results.values(),
    ]
    for result in results:
        assert result.candidates["rows"].max() < 150
        assert "A cluster with more than" in result.certificate.claim
        assert 'clusters of "site" are independent' in str(result.certificate)
    assert nc.sweep(study, [0.5], repeats=2).table["certified"].item() == 1


def test_a_population_sample_is_not_mistaken_for_a_shift():
    patients = clustered(1, False).covariates
    result = nc.certify(clustered(0, False, population=patients), 0.55)
    assert result.certified
    assert {check.status for check in result.checks} == {"passed"}


def test_student_certifies_on_few_clusters_and_is_marked_wherever_it_shows(tmp_path):
    studies = [clustered(seed, False, clusters=14) for seed in range(40)]
    exact, student = ([nc.certify(s, 0.5, bound=b) for s in studies] for b in ("auto", "student"))
    assert sum(r.certified for r in student) > sum(r.certified for r in exact) + 6
    result = next(r for r in student if r.certified)
    result.save(tmp_path / "r.json")
    nc.load_result(tmp_path / "r.json").report(tmp_path / "r.html")
    study = clustered(0, False)
    for shown in (
        result,
        (tmp_path / "r.html").read_text("utf-8").partition("<h1>")[2].partition("</h1>")[0],
        result.certificate.claim,
        nc.audit(study, nc.EVERYONE, 0.5, bound="student").certificate.claim,
        nc.sweep(study, [0.5], simultaneous=True, bound="student").note.partition("confidence")[0],
        nc.certify_subgroups(study, "urban", 0.5, bound="student").note.partition("(Γ")[0],
    ):
        assert "approximate" in str(shown).partition("Estimates")[0]


def test_the_suite_catches_an_approximate_bound_that_is_far_off():
    class Rash:
        guarantee = "approximate"

        def upper(self, sample, alpha):
            return nc.create("bound", "student").upper(sample, min(3 * alpha, 0.5))

    assert not nc.testing.check_bound(Rash(), only="approximate_coverage").passed


@pytest.mark.slow
@pytest.mark.parametrize(("tau", "least"), [(0.35, 0.39), (0.42, 0.70)])
def test_star_resampled_by_classroom(tau, least):
    whole = nc.load_study("star", path=real("star_students.csv"), cluster="classroom")
    rooms, found = [np.flatnonzero(whole.cluster == c) for c in np.unique(whole.cluster)], []
    for seed in range(120):
        picked = [
            rooms[i] for i in np.random.default_rng(seed).integers(len(rooms), size=len(rooms))
        ]
        codes = np.repeat(np.arange(len(picked)), list(map(len, picked)))
        study = attrs.evolve(whole.subset(np.concatenate(picked)), cluster=codes)
        treats = nc.certify(study, tau, random_state=seed).policy.predict(whole.covariates)
        found.append(
            (treats.mean(), treats.any() and whole.loss[treats & whole.treatment].mean() > tau)
        )
    share, wrong = np.array(found).T
    print(f"τ = {tau}: {share.mean():.3f} treated, {wrong.mean():.3f} wrong")
    assert share.mean() >= least
    assert not too_often(wrong)
