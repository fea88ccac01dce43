"""Thresholds on an estimator's predictions."""

import pickle

import numpy as np
import pytest
from sklearn.compose import make_column_transformer
from sklearn.ensemble import StackingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, ShuffleSplit
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeRegressor

import nonnocere as nc
from clinic import run

STUDY = nc.load_study("synthetic")
ESTIMATORS = [
    "ridge",
    "boosting",
    LogisticRegression(),
    DecisionTreeRegressor(max_depth=4, splitter="random"),
    make_pipeline(make_column_transformer(("passthrough", ["X1"])), Ridge()),
    StackingClassifier([("one", LogisticRegression())], cv=2),
    GridSearchCV(
        Pipeline([("model", Ridge())]),
        {"model": [DecisionTreeRegressor(max_depth=4, splitter="random")]},
        cv=ShuffleSplit(1),
    ),
]


def certify(estimator):
    return nc.certify(STUDY, 0.2, policy=nc.create("policy", "score", estimator=estimator))


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: str(e)[:8])
def test_any_estimator_finds_the_safe_patients_and_is_seeded(estimator):
    rule, again = certify(estimator).policy, certify(estimator).policy
    treats = rule.predict(STUDY.covariates)
    assert treats[STUDY.covariates["X1"] < 45].mean() > 0.9
    assert treats[STUDY.covariates["X1"] > 75].mean() < 0.3
    assert np.array_equal(treats, pickle.loads(pickle.dumps(again)).predict(STUDY.covariates))


def test_a_frame_that_is_edited_is_scored_afresh():
    rule, frame = certify("ridge").policy, STUDY.covariates.head(5).assign(X1=31.0)
    assert rule.predict(frame).all()
    frame.loc[:, "X1"] = 80.0
    assert not rule.predict(frame).any()


def test_it_says_that_it_cannot_be_saved(tmp_path):
    flags = ("certify", "--source", "synthetic", "--tau", "0.2", "--policy", "score")
    assert "cannot be saved" in run(*flags).stdout
    done = run(*flags, "--save", str(tmp_path / "rule.json"))
    assert (done.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "such as 'fft'" in done.stderr


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        ("lasso", "one of 'ridge'"),
        (Ridge, "such as Ridge"),
        (LinearSVC(), "no predict_proba"),
        (FrozenEstimator(Ridge().fit([[30, 0], [80, 1]], [0, 1])), "The frozen Ridge"),
    ],
)
def test_what_gives_no_score_is_refused(estimator, message):
    with pytest.raises(nc.InputError, match=message):
        certify(estimator)
