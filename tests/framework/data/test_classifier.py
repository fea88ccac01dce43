"""scikit-learn models as users build them."""

import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.ensemble import VotingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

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
