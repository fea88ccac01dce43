import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from nonnocere.guarantee.split import split
from small_worlds import ALPHA, Between, Only, too_often, trial, trial_frame

CUTS = [0.2, 0.4, 0.6, 0.8]


def wrong_groups(runs, **options):
    """Every group has a risk of 0.3001, so every certificate is wrong."""
    studies = (trial(trial_frame(2500, seed, 0.3001)) for seed in range(runs))
    found = (
        nc.certify_subgroups(s, "x", 0.3, cuts=CUTS, policy=Only(), **options) for s in studies
    )
    return np.array([groups.table["certified"] for groups in found])


@pytest.mark.parametrize(("simultaneous", "alpha"), [(True, ALPHA / 5), (False, ALPHA)])
def test_each_group_is_tested_at_the_level_that_the_table_gives(simultaneous, alpha):
    study = trial(trial_frame(2500, 0, 0.1))
    found = nc.certify_subgroups(
        study, "x", 0.3, cuts=CUTS, policy=Only(), simultaneous=simultaneous
    )
    spent = [result.candidates["alpha"].sum() for result in found.results.values()]
    assert spent == found.table["alpha"].tolist() == pytest.approx([alpha] * 5)


@pytest.mark.slow
def test_the_certificates_of_all_groups_hold_at_once():
    wrong = wrong_groups(600).any(axis=1)
    assert not too_often(wrong)
    assert any(wrong), "the study should sit on the edge, where errors do happen"


@pytest.mark.slow
def test_certificates_for_each_group_hold_singly_and_are_caught_when_read_together():
    wrong = wrong_groups(300, simultaneous=False)
    assert not too_often(wrong.ravel())
    assert too_often(wrong.any(axis=1))


def selected(seed, ratio, rows=3000):
    """Those with x = 1 are half of the subjects and three quarters of the patients.

    Each site is half of the subjects, but site a has four in five of the patients. Under treatment
    the patients of either site have a risk of 0.301, and its subjects one of 0.2007.
    """
    rng = np.random.default_rng(seed)

    def people(high, in_a):
        x, a = rng.random(rows) < high, rng.random(rows) < in_a
        weight = np.where(x, 1.5, 0.5) * np.where(a, 1.6, 0.4)
        return pd.DataFrame({"x": x * 1.0, "site": np.where(a, "a", "b"), "r": weight})

    frame = people(0.5, 0.5).assign(arm=rng.random(rows) < 0.5)
    frame["loss"] = rng.random(rows) < np.where(frame["arm"], frame["x"] * 0.301 / 0.75, 0.9)
    options = {
        "given": {"population": people(0.75, 0.8), "selection_weight": "r"},
        "bounded": {"selection_weight": "r"},
        "fitted": {"population": people(0.75, 0.8)},
        "ignored": {},
    }[ratio]
    return trial(frame, covariates=["x", "site"], **options)


def by_site(study, tau, gamma=1.0):
    weights = nc.create("weights", "trial", max_ratio=2.5)
    return nc.certify_subgroups(study, "site", tau, gamma=gamma, weights=weights, policy=Only())


@pytest.mark.slow
@pytest.mark.parametrize("ratio", ["given", "bounded", "fitted", "ignored"])
def test_groups_of_a_selected_trial_hold_unless_the_selection_is_ignored(ratio):
    # A fitted ratio has an error of its own, which Γ has to cover.
    gamma = 1.1 if ratio == "fitted" else 1.0
    found = (by_site(selected(seed, ratio), 0.3, gamma) for seed in range(250))
    assert too_often([groups.table["certified"].any() for groups in found]) == (ratio == "ignored")


@pytest.mark.parametrize("ratio", ["given", "bounded", "fitted"])
def test_groups_of_a_selected_trial_are_judged_by_their_patients(ratio):
    study = selected(0, ratio, rows=20_000)
    assert not by_site(study, 0.27).table["certified"].any()
    found = by_site(study, 0.38)
    assert found.table["certified"].all()
    assert found.table["risk_estimate"].tolist() == pytest.approx([0.301] * 2, abs=0.035)
    assert found.table["share_treated"].tolist() == pytest.approx([1, 1])
    for rows, result in zip(found.table["rows"], found.results.values(), strict=True):
        sizes = result.certificate.sizes
        assert sizes["learning"] + sizes["calibration"] == sizes["rows"] == rows


def uneven(seed, rows=30_000):
    """Nobody is over twice as common, or as rare, among the patients as among the subjects.

    In site a, the 5% who lose are twice as common and the rest half, so its patients' risk is
    0.174, and within the site the ratio reaches 3.5.
    """
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"site": rng.choice(["a", "b"], rows), "arm": rng.random(rows) < 0.5})
    frame["loss"] = rng.random(rows) < np.where(frame["arm"], 0.05, 0.8)
    patients = pd.DataFrame({"site": rng.choice(["a", "b"], rows, p=[0.2875, 0.7125])})
    return trial(frame, covariates=["site"], population=patients)


def test_a_ratio_of_one_is_within_gamma_for_the_study_but_not_for_a_group():
    options = {"alpha": 0.01, "gamma": 2, "nuisance": "constant", "policy": Only()}
    wrong, alone = [], []
    for study in map(uneven, range(12)):
        found = nc.certify_subgroups(study, "site", 0.15, **options)
        wrong.append(found.results["site = a"].certified)
        own = study.subset((study.covariates["site"] == "a").to_numpy())
        own = attrs.evolve(own, population=study.population.query("site == 'a'"))
        alone.append(nc.certify(own, 0.15, **options).certified)
    assert not too_often(wrong, 0.01)
    assert too_often(alone, 0.01)


def test_refitted_selection_weights_are_said_to_be_the_groups_own():
    found = by_site(selected(0, "fitted"), 0.45)
    assert "each group's patients" in found.results["site = a"].certificate.assumptions[-1]


def test_where_a_size_is_evidence_the_calibration_rows_do_not_move_a_share_of_alpha():
    def share(ratio, rows_of_c):
        study = selected(0, ratio)
        parts = split(study, 0.3, 0)
        study.covariates.loc[parts.learning.rows[:5], "site"] = "c"
        study.covariates.loc[parts.calibration.rows[:rows_of_c], "site"] = "c"
        if study.population is not None:
            study.population.loc[:9, "site"] = "c"
        weights = nc.create("weights", "trial", max_ratio=2.5)
        options = {"weights": weights, "policy": Only(), "method": nc.Tight(learning_share=0.3)}
        return nc.certify_subgroups(study, "site", 0.4, **options).table["alpha"].max()

    assert share("given", 0) == share("given", 50) == ALPHA / 3
    assert (share("bounded", 0), share("bounded", 50)) == (ALPHA / 2, ALPHA / 3)


def test_a_search_inside_a_selected_trial_sees_only_its_group():
    study = nc.load_study("synthetic", scenario="trial", n=6000)
    found = nc.certify_subgroups(study, "X2", 0.3, gamma=2, cuts=[55])
    assert found.table["certified"].all()
    assert 0 < study.truth.treatment_risk(found.policy) <= 0.3


@pytest.fixture(scope="module")
def clinic():
    """Safe in the north and unsafe in the south, with a tiny east and a west of treated rows."""
    frame = trial_frame(2000, 0, lambda x: np.where(x < 0.7, 0.05, 0.5))
    region = np.where(frame["x"] < 0.7, "north", "south").astype(object)
    region[:10], region[10:200] = "east", None
    region[frame["arm"] & (frame.index >= 1900)] = "west"
    return trial(frame.assign(region=region))


@pytest.fixture(scope="module")
def regions(clinic):
    return nc.certify_subgroups(clinic, "region", 0.25, policy=Only())


def test_one_group_cannot_hide_the_risk_of_another(clinic, regions):
    assert nc.certify(clinic, 0.25, policy=Only()).certified
    assert regions.results["region = north"].certified
    assert not regions.results["region = south"].certified


def test_every_row_is_in_a_group_and_each_untested_group_has_a_reason(regions):
    table = regions.table.set_index("group")
    names = [f"region = {name}" for name in ("east", "north", "south", "west")]
    assert table.index.tolist() == [*names, "region is missing"]
    assert table["rows"].sum() == 2000
    assert "only 10 of the 30 rows" in table.loc["region = east", "reason"]
    assert "no control rows" in table.loc["region = west", "reason"]
    assert all(group in str(regions) for group in table.index)


def test_alpha_is_shared_by_the_sizes_of_the_groups_and_never_by_their_arms(regions):
    assert regions.table["alpha"].fillna(0).tolist() == [0, *[ALPHA / 4] * 4]
    assert regions.results["region = north"].candidates["alpha"].tolist() == [ALPHA / 4]


def test_a_saved_group_keeps_its_scope(regions, tmp_path):
    regions.results["region = north"].save(tmp_path / "north.json")
    certificate = nc.load_result(tmp_path / "north.json").certificate
    assert certificate.claim.startswith("For patients with region = north, and no others: With 90%")
    assert "hold at once" in certificate.claim
    assert "only where region = north" in certificate.notes[-1]


def test_certificates_for_each_group_are_labelled_so(clinic):
    found = nc.certify_subgroups(clinic, "region", 0.25, policy=Only(), simultaneous=False)
    assert "Per group only" in found.note
    assert "do not hold at once" in found.results["region = north"].certificate.claim


def test_the_joint_rule_treats_only_in_certified_groups(regions):
    patients = pd.DataFrame({"region": ["south", "north", "east", "abroad"]}, index=[7, 7, 2, 0])
    assert regions.policy.predict(patients).tolist() == [False, True, False, False]


def test_a_value_at_a_cut_goes_above_it():
    frame = trial_frame(600, 0, lambda x: np.where(x < 0.5, 1.0, 0.0))
    found = nc.certify_subgroups(trial(frame), "x", 0.3, cuts=[2, 0.5], policy=Only(Between()))
    assert found.table["group"].tolist() == ["x < 0.5", "0.5 ≤ x < 2", "x ≥ 2"]
    patients = pd.DataFrame({"x": [0.4999, 0.5, 2, np.nan]})
    assert found.policy.predict(patients).tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("values", "names", "retyped"),
    [([True, False], ["no", "yes"], ["Yes", "no"]), ([10, 9], ["9", "10"], ["10", "9.0"])],
)
def test_groups_are_read_alike_however_a_frame_stores_them(values, names, retyped):
    frame = trial_frame(600, 0, lambda x: np.where(x < 0.5, 0.0, 1.0))
    study = trial(frame.assign(kind=np.where(frame["x"] < 0.5, *values)))
    found = nc.certify_subgroups(study, "kind", 0.3, policy=Only())
    assert found.table["group"].tolist() == [f"kind = {name}" for name in names]
    assert found.policy.predict(pd.DataFrame({"kind": retyped})).tolist() == [True, False]


@pytest.mark.parametrize(
    ("by", "options", "message"),
    [
        ("regoin", {}, "Did you mean 'region'"),
        ("loss", {}, "no covariate 'loss'"),
        ("x", {}, "Give cuts"),
        ("x", {"cuts": []}, "finite numbers"),
        ("x", {"cuts": [np.nan]}, "finite numbers"),
        ("region", {"cuts": [1]}, "cannot be cut"),
        ("region", {"min_rows": 0}, "min_rows is 0"),
        ("region", {"bound": "conformal"}, "average guarantee"),
        ("region", {"nuisance": "known"}, "needs the study's propensity"),
    ],
)
def test_bad_arguments_are_named(clinic, by, options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.certify_subgroups(clinic, by, 0.25, **options)
