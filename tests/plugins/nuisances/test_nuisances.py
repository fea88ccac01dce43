import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.ensemble import RandomForestClassifier
from sklearn.svm import LinearSVC

import nonnocere as nc


def mixed(rows, seed):
    """A propensity that depends on a number, a level, a flag and a gap."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": rng.normal(5000, 1000, rows),
            "site": rng.choice(["a", "b", None], rows),
            "flag": rng.random(rows) < 0.5,
            "lab": np.where(rng.random(rows) < 0.3, np.nan, rng.random(rows)),
        }
    )
    log_odds = (frame.age - 5000) / 1500 + (frame.site == "b") - frame.flag + frame.lab.isna()
    chance = expit(log_odds.to_numpy(float))
    return frame, rng.random(rows) < chance, chance


@pytest.mark.parametrize(("name", "error"), [("logistic", 0.025), ("boosting", 0.05)])
def test_a_model_recovers_the_propensity_from_every_kind_of_covariate(name, error):
    (frame, labels, _), (new, _, truth) = mixed(4000, 0), mixed(1000, 1)
    model = nc.create("nuisance", name).fit(frame, labels, 0)
    assert np.abs(model.predict(new) - truth).mean() < error
    assert np.isfinite(model.predict(new.assign(site="unseen", age=np.nan))).all()


@pytest.mark.filterwarnings("error")
def test_a_larger_penalty_pulls_the_odds_together():
    frame, labels, _ = mixed(300, 0)
    light, heavy = (
        nc.create("nuisance", "logistic", penalty=penalty).fit(frame, labels, 0).predict(frame)
        for penalty in (0.1, 1000)
    )
    assert heavy.std() < light.std() / 4


def test_constant_gives_one_number():
    frame, labels, _ = mixed(100, 0)
    assert nc.create("nuisance", "constant").fit(frame, labels, 0).predict(frame) == labels.mean()


def test_in_a_trial_with_a_population_sample_a_named_model_is_for_selection_alone():
    frame, labels, _ = mixed(600, 0)
    frame = frame.assign(arm=labels, lost=frame.flag)
    study = nc.Study.from_frame(frame, "arm", "lost", design="trial", population=mixed(600, 1)[0])
    used = nc.certify(study, 0.3, nuisance="boosting").certificate.components
    assert (used["nuisance"], used["selection"]) == ("constant", "boosting")


def test_a_scikit_learn_classifier_is_cloned_and_seeded():
    frame, labels, _ = mixed(1500, 0)
    lost = np.random.default_rng(1).random(1500) < np.where(labels, 0.1, 0.6)
    study = nc.Study.from_frame(frame.assign(arm=labels, lost=lost), "arm", "lost")
    forest = RandomForestClassifier(10, min_samples_leaf=30)
    first, again = (nc.certify(study, 0.3, nuisance=forest) for _ in range(2))
    assert first.certified
    assert first.certificate.components["nuisance"] == "RandomForestClassifier"
    pd.testing.assert_frame_equal(first.candidates, again.candidates)
    assert forest.random_state is None
    assert not hasattr(forest, "estimators_")


@pytest.mark.parametrize(
    ("nuisance", "message"), [("known", "Give propensity="), (LinearSVC(), "no predict_proba")]
)
def test_a_nuisance_that_cannot_give_a_propensity_says_so(nuisance, message):
    frame, labels, _ = mixed(100, 0)
    study = nc.Study.from_frame(frame.assign(arm=labels, lost=frame.flag), "arm", "lost")
    with pytest.raises(nc.InputError, match=message):
        nc.certify(study, 0.3, nuisance=nuisance)


@pytest.mark.parametrize("name", ["flexible", "boosting", "logistic"])
@pytest.mark.parametrize("change", [lambda x: x * 1e-9, lambda x: x + 1.7e9, lambda x: x * 1e40])
def test_the_model_is_the_same_in_any_units(name, change):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((1500, 3)).round(3), columns=list("abc"))
    box = ((frame.a > 0.6) & (frame.b < 0.4)).to_numpy()
    labels, nuisance = rng.random(1500) < np.where(box, 0.9, 0.2), nc.create("nuisance", name)
    found, expected = (nuisance.fit(f, labels, 0).predict(f) for f in (change(frame), frame))
    assert np.abs(found - expected).mean() < 0.001
    assert name == "logistic" or found[box].mean() > 0.8
