"""A real trial as a simulation: its own patients, with risks fitted to its own outcomes."""

import attrs
import numpy as np
import pandas as pd

from nonnocere.arguments import check_count, check_seed, check_study
from nonnocere.arrays import Floats
from nonnocere.comparison.population import Population, PopulationTruth
from nonnocere.data import columns
from nonnocere.errors import InputError, listing
from nonnocere.estimators.classifier import Classifier
from nonnocere.seeds import derive
from nonnocere.study import roles
from nonnocere.study.study import Study

_RISKS = ("risk_if_control", "risk_if_treated")
_MOST_PATIENTS = 5000
"""More patients follow the trial more closely, and make each rule slower to score."""
_SAFEST_SHARE = 0.7
_NOTE = (
    "This study is simulated: a 1:1 trial of independent rows, drawn with replacement from "
    "{:,} patients whose risks are taken as known. It certifies nothing about real patients."
)


def emulate(study: Study | pd.DataFrame, rows: int = 2000, random_state: int = 0) -> Study:
    """Simulate a trial that is shaped like a real one, and in which every rule's risk is known.

    The patients are the real study's rows, or 5,000 of them. A patient's risk in each arm is the
    mean of a logistic model of that arm and a boosted model of both arms together. A study is
    drawn by sampling patients with replacement, treating each with probability 1/2, and drawing
    the loss from the risk. Clusters, weights and `adjust_for` columns are not carried over.

    Args:
        study: The real trial. To state the risks yourself, give a frame of covariates with the
            columns `risk_if_control` and `risk_if_treated`.
        rows: The size of each simulated study.
        random_state: The seed.

    Returns:
        One simulated study. Its `truth` scores rules, and draws more studies with `redraw`.
    """
    rows, seed = check_count("rows", rows), check_seed(random_state)
    patients = _stated(study) if isinstance(study, pd.DataFrame) else _fitted(study, seed)
    return Emulation(patients, rows).redraw(seed)


@attrs.frozen(eq=False, repr=False)
class Emulation(PopulationTruth):
    """The truth of an emulated trial."""

    _population: Population
    rows: int

    @property
    def population(self) -> Population:
        return self._population

    @property
    def usual_tau(self) -> float:
        """The mean risk if treated of the safest 70% of the patients."""
        risks = np.sort(self.population.if_treated)
        return float(risks[: max(int(_SAFEST_SHARE * len(risks)), 1)].mean())

    def redraw(self, random_state: int) -> Study:
        rng, patients = np.random.default_rng(random_state), self.population
        drawn = rng.integers(len(patients.covariates), size=self.rows)
        treated = rng.random(self.rows) < 0.5
        if treated.all() or not treated.any():
            raise InputError(f"rows is {self.rows}, which left an arm empty. Give more rows.")
        risk = np.where(treated, patients.if_treated[drawn], patients.if_control[drawn])
        return Study(
            covariates=patients.covariates.take(drawn).reset_index(drop=True),
            treatment=treated,
            loss=rng.random(self.rows) < risk,
            design="trial",
            labels={"treatment": "simulated treatment", "loss": "simulated loss"},
            notes=(_NOTE.format(len(patients.covariates)),),
            truth=self,
        )


def _fitted(study: Study, seed: int) -> Population:
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.linear_model import LogisticRegression

    check_study(study)
    if study.harm is not None:
        raise InputError("emulate models one outcome, and this study has a harm. Leave harm out.")
    kept = np.random.default_rng(derive(seed, "patients")).permutation(len(study))[:_MOST_PATIENTS]
    patients = study.covariates.take(np.sort(kept)).reset_index(drop=True)
    known = np.ones(len(study), np.bool_) if study.unknown_loss is None else ~study.unknown_loss
    boosted = HistGradientBoostingClassifier(
        learning_rate=0.05, max_depth=3, min_samples_leaf=40, early_stopping=False
    )
    if np.unique(study.treatment[known]).size < 2:
        raise InputError("No loss is known in one of the arms. Give a study with outcomes in both.")
    # Trees for each arm would turn the noise in both into differences in who gains.
    arm, seed = "arm" + "_" * max(len(str(name)) for name in patients.columns), derive(seed, "fit")
    frame = study.covariates.assign(**{arm: study.treatment})
    trees = Classifier(boosted).fit(frame[known], study.loss[known], seed)
    logistic, risks = Classifier(LogisticRegression(max_iter=1000)), []
    for treated in (False, True):
        own = known & (study.treatment == treated)
        linear = logistic.fit(study.covariates[own], study.loss[own], seed).predict(patients)
        risks.append(np.asarray(linear + trees.predict(patients.assign(**{arm: treated}))) / 2)
    return Population(patients, *risks)


def _stated(frame: pd.DataFrame) -> Population:
    if frame.empty or not set(_RISKS) <= set(frame.columns):
        raise InputError(
            f"A frame needs rows, and the columns {listing(_RISKS)}. To have the risks fitted, "
            "give a study from Study.from_frame."
        )
    risks: list[Floats] = [np.asarray(columns.numbers(frame[name]), np.float64) for name in _RISKS]
    for name, values in zip(_RISKS, risks, strict=True):
        if (bad := values[~((values >= 0) & (values <= 1))]).size:
            raise InputError(f"Column {name!r} holds {bad[0]:g}. Give probabilities, from 0 to 1.")
    return Population(roles.covariates(frame, None, list(_RISKS), []), *risks)
