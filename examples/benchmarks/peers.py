"""Two other tools, run on the same studies. Neither allows for hidden bias."""

import warnings
from collections.abc import Callable

import attrs
import numpy as np
import pandas as pd
from econml.policy import PolicyTree
from mapie.risk_control import BinaryClassificationController
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

import nonnocere as nc


@attrs.frozen(eq=False)
class _Rule:
    features: list[nc.Feature]
    decide: Callable[[nc.Floats], nc.Floats]

    def predict(self, frame: pd.DataFrame) -> nc.Bools:
        return np.asarray(self.decide(_matrix(self.features, frame)), bool)


def policy_tree(study: nc.Study, tau: float, depth: int, seed: int) -> nc.Rule:
    """EconML's tree on doubly robust rewards from all rows. It knows nothing of τ."""
    features = nc.features(study.covariates)
    x, arm, loss = _matrix(features, study.covariates), study.treatment, study.loss
    propensity = study.propensity
    if propensity is None:
        propensity = arm.mean() if study.design == "trial" else _fit(x, arm).predict_proba(x)[:, 1]
    rewards = []
    for rows, chance in ((~arm, 1 - propensity), (arm, propensity)):
        risk = _fit(x[rows], loss[rows]).predict_proba(x)[:, 1]
        rewards.append(-risk - rows * (loss - risk) / chance)
    tree = PolicyTree(max_depth=depth, honest=False, random_state=seed)
    return _Rule(features, tree.fit(x, np.column_stack(rewards)).predict)


def risk_control(study: nc.Study, tau: float, depth: int, seed: int) -> nc.Rule:
    """MAPIE's threshold on a logistic score, with the precision for "no loss" at least 1 − τ.

    It reads the treated rows alone: a third fit the score and order the thresholds, and the rest
    test them. That treats more people than its default, Holm's correction.
    """
    features = nc.features(study.covariates)
    rows = np.random.default_rng(seed).permutation(np.flatnonzero(study.treatment))
    x, well, cut = _matrix(features, study.covariates)[rows], ~study.loss[rows], len(rows) // 3
    score = _fit(x[:cut], well[:cut]).predict_proba
    controller = BinaryClassificationController(
        score,
        "precision",
        1 - tau,
        confidence_level=0.9,
        # Its default thresholds include some that select nobody, and it then certifies none.
        list_predict_params=np.quantile(score(x[:cut])[:, 1], np.linspace(0, 0.9, 46)),
        fwer_method="split_fixed_sequence",
    )
    with warnings.catch_warnings(action="ignore"):  # it warns when no threshold is certified
        levels = np.logspace(-25, 0, 100)
        controller.learn_fixed_sequence_order(x[:cut], well[:cut].astype(int), levels, binary=True)
        controller.calibrate(x[cut:], well[cut:].astype(int))
    if controller.best_predict_param is None:
        return nc.NOBODY
    return _Rule(features, controller.predict)


def _matrix(features: list[nc.Feature], frame: pd.DataFrame) -> nc.Floats:
    return np.column_stack([feature.read(frame) for feature in features])


def _fit(x: nc.Floats, labels: nc.Bools) -> Pipeline:
    return make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000)).fit(x, labels)
