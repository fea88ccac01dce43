import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from sklearn.tree import DecisionTreeClassifier

import nonnocere as nc
from clinic import real


def frame_of(rows, seed=0):
    """`strong` multiplies the odds of treatment by 4, `twin` repeats it, and `noise` is idle."""
    rng = np.random.default_rng(seed)
    strong = rng.random(rows) < 0.5
    frame = pd.DataFrame({"strong": strong, "twin": ~strong, "noise": rng.random(rows)})
    return frame.assign(arm=rng.random(rows) < np.where(strong, 2 / 3, 1 / 3), loss=strong)


def study_of(frame, covariates=("strong", "noise"), **options):
    return nc.Study.from_frame(frame, "arm", "loss", covariates=covariates, **options)


def factors(found, model="assignment"):
    return found.table[found.table["model"] == model].set_index("omitted")


def test_leaving_a_covariate_out_shows_its_true_pull_and_reads_no_outcome():
    study = study_of(frame_of(8000))
    found = nc.benchmark_gamma(study)
    assert factors(found).index.tolist() == ["strong", "noise"]
    assert factors(found).loc["strong", "gamma_50":].tolist() == pytest.approx([2] * 3, abs=0.15)
    assert factors(found).loc["noise", "gamma_max"] < 1.1
    ratios = found.ratios[found.ratios["omitted"] == "strong"].set_index("quantile")["ratio"]
    assert ratios[[0.25, 0.75]].tolist() == pytest.approx([0.5, 2], rel=0.08)
    assert nc.benchmark_gamma(attrs.evolve(study, loss=~study.loss)).combined.equals(found.combined)


def test_a_group_shows_what_its_members_hide_for_each_other():
    study = study_of(frame_of(4000), ["strong", "twin"])
    table = factors(nc.benchmark_gamma(study, groups={"both": ["strong", "twin"]}, folds=1))
    assert table["gamma_50"].to_dict() == pytest.approx(
        {"both": 2, "strong": 1, "twin": 1}, abs=0.15
    )


@pytest.mark.parametrize("error", [1, 3])
def test_the_bins_show_how_far_a_given_propensity_is_off(error):
    rng = np.random.default_rng(0)
    true = rng.uniform(0.2, 0.8, 10_000)
    frame = pd.DataFrame({"x": true, "arm": rng.random(len(true)) < true, "loss": 0})
    frame["given"] = expit(logit(true) + np.log(error))
    bins = nc.benchmark_gamma(study_of(frame, ["x"], propensity="given")).reliability
    assert bins["rows"].tolist() == [2000] * 5
    assert bins["factor"].tolist() == pytest.approx([error] * 5, rel=0.2)
    covered = bins["nominal_odds"].between(bins["observed_low"], bins["observed_high"])
    assert covered.sum() >= 4 if error == 1 else not covered.any()


def test_held_out_folds_expose_a_model_that_its_own_rows_flatter():
    study, tree = study_of(frame_of(1000)), DecisionTreeClassifier(min_samples_leaf=10)
    own, apart = (nc.benchmark_gamma(study, nuisance=tree, folds=k).reliability for k in (1, 5))
    assert own["factor"].max() == pytest.approx(1)
    assert apart["factor"].max() > 2


def test_selection_is_benchmarked_against_a_population_sample_of_any_size():
    """Half of the subjects are `strong` and four in five patients, so the ratio is 1.6 or 0.4."""
    rng = np.random.default_rng(1)
    patients = pd.DataFrame({"strong": rng.random(3000) < 0.8, "noise": rng.random(3000)})
    found = nc.benchmark_gamma(study_of(frame_of(6000), design="trial", population=patients))
    assert factors(found, "selection").loc["strong", ["gamma_50", "gamma_95"]].tolist() == (
        pytest.approx([1.6, 2.5], rel=0.1)
    )
    bins = found.reliability[found.reliability["model"] == "selection"]
    for column in ("nominal_odds", "observed_odds"):
        assert bins[column].iloc[[0, -1]].tolist() == pytest.approx([0.4, 1.6], rel=0.15)
    assert "In a trial Γ is about selection" in found.note


def test_one_covariate_one_propensity_and_more_bins_than_rows():
    study = study_of(frame_of(20), ["noise"], design="trial", propensity=0.5)
    found = nc.benchmark_gamma(study, bins=50)
    assert found.reliability[["rows", "nominal_odds"]].to_numpy().tolist() == [[20, 1]]
    assert "cannot be benchmarked without a population sample" in " ".join(str(found).split())


def test_on_star_the_teachers_career_pulls_hardest_and_by_about_the_papers_factor():
    found = nc.benchmark_gamma(nc.load_study("star", path=real("star_students.csv")), folds=1)
    assert found.table.loc[0, "omitted"] == "g1tcareer"
    assert 1.5 < found.table.loc[0, "gamma_95"] < 1.7
    assert found.reliability["factor"].max() < 1.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": ["strong"]}, "must name each set"),
        ({"groups": {"g": ["strnog"]}}, "Did you mean 'strong'"),
        ({"groups": {"noise": ["strong"]}}, "a name that none has"),
        ({"groups": {"g": []}}, "needs covariates"),
        ({"bins": 0}, "bins is 0"),
        ({"folds": 0}, "folds is 0"),
        ({"nuisance": "known"}, "cannot be refitted"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.benchmark_gamma(study_of(frame_of(50)), **options)


@attrs.frozen
class Opaque:
    """The logistic nuisance, with nothing to show that a `Classifier` is behind its model."""

    model: object = None

    def fit(self, covariates, labels, random_state):
        return Opaque(nc.create("nuisance", "logistic").fit(covariates, labels, random_state))

    def predict(self, frame):
        return self.model.predict(frame)


def test_covariates_are_encoded_once_and_give_what_whole_refits_give(monkeypatch):
    frame = frame_of(600).assign(site=list("abc") * 200, lab=[1.0, None, 2.5, 4.0] * 150)
    study = study_of(frame, ["strong", "noise", "site", "lab"])
    options = {"groups": {"two": ["site", "lab"]}, "folds": 1}
    whole = nc.benchmark_gamma(study, nuisance=Opaque(), **options)
    fits, fit = [], nc.Classifier.fit
    monkeypatch.setattr(nc.Classifier, "fit", lambda *given: fits.append(1) or fit(*given))
    pd.testing.assert_frame_equal(nc.benchmark_gamma(study, **options).ratios, whole.ratios)
    assert len(fits) == 1


def test_an_interrupted_run_keeps_the_covariates_that_it_finished():
    class Stopped(Opaque):
        def fit(self, covariates, labels, random_state):
            if "noise" not in covariates:
                raise KeyboardInterrupt
            return super().fit(covariates, labels, random_state)

    with pytest.warns(nc.NonnocereWarning, match="after 1 of 2 fits"):
        found = nc.benchmark_gamma(study_of(frame_of(300)), nuisance=Stopped())
    assert (found.complete, found.table["omitted"].tolist()) == (False, ["strong"])
    assert "strongest covariate may be missing" in found.note
