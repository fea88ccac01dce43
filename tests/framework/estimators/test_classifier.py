"""scikit-learn models as users build them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier, StackingClassifier, VotingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, RandomizedSearchCV, ShuffleSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

import nonnocere as nc

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {"site": RNG.choice(list("abc"), 900), "weight": RNG.normal(size=900), "age": RNG.random(900)}
)
LABELS = RNG.random(900) < np.where(FRAME["weight"] > 0, 0.9, 0.1)


def picking(columns):
    return make_pipeline(make_column_transformer(("passthrough", columns)), LogisticRegression())


@pytest.mark.parametrize(
    "estimator",
    [
        picking([1]),
        CalibratedClassifierCV(picking([1])),
        CalibratedClassifierCV(picking(["weight"])),
        GridSearchCV(picking([1]), {"logisticregression__tol": [1e-4]}),
        VotingClassifier([("one", picking([1]))], voting="soft"),
        make_pipeline(StandardScaler(), picking([1])),
        make_pipeline(FunctionTransformer(lambda x: x[:, [1]]), LogisticRegression()),
    ],
)
def test_a_column_picked_by_position_is_the_studys_own(estimator):
    model = nc.Classifier(estimator).fit(FRAME, LABELS, 0)
    assert np.corrcoef(model.predict(FRAME[["age", "weight", "site"]]), FRAME["weight"])[0, 1] > 0.9


@pytest.mark.parametrize("splitter", [KFold(3, shuffle=True), ShuffleSplit(2)])
def test_a_shuffling_splitter_is_seeded_and_the_users_own_is_left_alone(splitter):
    nuisance = nc.Classifier(CalibratedClassifierCV(LogisticRegression(), cv=splitter))
    first, again, other = (nuisance.fit(FRAME, LABELS, seed).predict(FRAME) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert splitter.random_state is None


def searched(search, candidate, grid=dict, **options):
    return search(
        Pipeline([("model", DecisionTreeClassifier())]),
        grid(model=[candidate]),
        cv=2,
        scoring="r2",
        **options,
    )


@pytest.mark.parametrize(
    ("wrap", "estimator"),
    [
        (nc.Classifier, searched(GridSearchCV, RandomForestClassifier(3))),
        (nc.Classifier, searched(GridSearchCV, RandomForestClassifier(3), lambda **one: [one])),
        (nc.Classifier, searched(RandomizedSearchCV, RandomForestClassifier(3), n_iter=1)),
        (nc.Classifier, StackingClassifier([("forest", RandomForestClassifier(3))], cv=2)),
        (
            nc.Classifier,
            make_pipeline(StackingClassifier([("one", RandomForestClassifier(3))], cv=2)),
        ),
        (
            nc.Regressor,
            searched(GridSearchCV, DecisionTreeRegressor(max_depth=3, splitter="random")),
        ),
    ],
)
def test_a_model_at_any_depth_is_accepted_and_seeded(wrap, estimator):
    before = repr(estimator)
    first, again, other = (wrap(estimator).fit(FRAME, LABELS, s).predict(FRAME) for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert repr(estimator) == before


def test_a_wrapper_that_ends_up_with_no_probabilities_is_refused():
    with pytest.raises(nc.InputError, match="GridSearchCV has no predict_proba"):
        nc.Classifier(searched(GridSearchCV, LinearSVC())).fit(FRAME, LABELS, 0)


@pytest.mark.parametrize("wrap", [nc.Classifier, nc.Regressor])
def test_a_frozen_part_is_never_given_standardised_values(wrap):
    numbers = FRAME[["age", "weight"]]
    model = FrozenEstimator(LogisticRegression().fit(numbers, LABELS))
    scaler = FrozenEstimator(StandardScaler().fit(numbers))
    for estimator in (
        model,
        CalibratedClassifierCV(model),
        make_pipeline(scaler, LogisticRegression()),
        searched(GridSearchCV, model),
    ):
        with pytest.raises(nc.InputError, match=r"The frozen \w+ would be given standardised"):
            wrap(estimator)


def test_a_frozen_model_that_picks_its_columns_gives_its_own_probabilities():
    fitted = picking(["weight"]).fit(FRAME, LABELS)
    nuisance = nc.Classifier(FrozenEstimator(fitted))
    found = nuisance.fit(FRAME, LABELS, 0).predict(FRAME)
    assert np.array_equal(found, fitted.predict_proba(FRAME)[:, 1])
    assert fitted[-1].random_state is None
    with pytest.raises(nc.InputError, match=r"could not predict from the covariates 'age'.*weight"):
        nuisance.fit(FRAME[["age"]], LABELS, 0).predict(FRAME[["age"]])
    named = picking(["weight"]).fit(FRAME, np.where(LABELS, "drug", "placebo"))
    with pytest.raises(nc.InputError, match="predicts 'drug', 'placebo'"):
        nc.Classifier(FrozenEstimator(named))


@pytest.mark.parametrize("change", [lambda x: x * 1e-9, lambda x: x + 1.7e9])
def test_a_tree_gives_the_same_model_in_any_units(change):
    nuisance = nc.Classifier(DecisionTreeClassifier(max_depth=1))
    moved = FRAME.assign(weight=change(FRAME["weight"]))
    found, expected = (nuisance.fit(f, LABELS, 0).predict(f) for f in (moved, FRAME))
    assert found == pytest.approx(expected)
