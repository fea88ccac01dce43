"""A real trial as a simulation: its own patients, with risks fitted to its own outcomes."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from nonnocere.arguments import check_count, check_seed, check_study
from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.comparison.population import Population, PopulationTruth
from nonnocere.data import columns
from nonnocere.data.features import features
from nonnocere.errors import InputError, listing
from nonnocere.estimators.classifier import Classifier
from nonnocere.seeds import derive
from nonnocere.study import roles
from nonnocere.study.scale import Scale
from nonnocere.study.study import Study

_MOST_PATIENTS = 5000
"""More patients follow the trial more closely, and make each rule slower to score."""
_SAFEST_SHARE = 0.7
_TREES = {"learning_rate": 0.05, "max_depth": 3, "min_samples_leaf": 40, "early_stopping": False}
_MOST_VARIANCE = 0.99
"""A share of the variance that an outcome has at the two ends alone, which no beta reaches."""
_NOTE = (
    "This study is simulated: a {} trial of independent rows, drawn with replacement from "
    "{:,} patients whose risks are taken as known. It certifies nothing about real patients."
)


def emulate(
    study: Study | pd.DataFrame,
    rows: int = 2000,
    random_state: int = 0,
    *,
    loss_range: Sequence[float] | None = None,
    higher_is_better: bool = False,
) -> Study:
    """Simulate a trial that is shaped like a real one, and in which every rule's risk is known.

    The patients are the real study's rows, or 5,000 of them. A patient's risk in each arm is the
    mean of a logistic model of that arm (linear, for a numeric outcome) and a boosted model of all
    arms together. A study is drawn by sampling patients with replacement, giving each arm an equal
    chance, and drawing the loss from the risk, or a numeric one from a beta distribution.
    Clusters, weights and `adjust_for` columns are not carried over.

    Args:
        study: The real trial. To state the risks yourself, give a frame of covariates with the
            columns `risk_if_control` and `risk_if_treated`, or `risk_if_<label>` for each of
            several treatments.
        rows: The size of each simulated study.
        random_state: The seed.
        loss_range: The range of a frame's numeric outcome. Each arm then has `mean_if_<label>` and
            `spread_if_<label>`, a standard deviation, in place of its risk.
        higher_is_better: With `loss_range`, a high value is the good outcome.

    Returns:
        One simulated study. Its `truth` scores rules, and draws more studies with `redraw`.
    """
    rows, seed = check_count("rows", rows), check_seed(random_state)
    scale = Scale.of(loss_range, higher_is_better)
    if isinstance(study, pd.DataFrame):
        patients = _stated(study, None if loss_range is None else scale)
    elif loss_range is None:
        patients = _fitted(study, seed)
    else:
        raise InputError("loss_range is for a frame, and a study has its own. Leave it out.")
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
        """The mean outcome of the safest 70% of the patients, each on their best treatment."""
        risks = np.sort(np.atleast_2d(self.population.if_treated).min(axis=0))
        risk = risks[: max(int(_SAFEST_SHARE * len(risks)), 1)].mean()
        return float((self.population.scale or Scale()).in_units(risk))

    def redraw(self, random_state: int) -> Study:
        rng, patients = np.random.default_rng(random_state), self.population
        count, scale = len(patients.arms), patients.scale
        drawn = rng.integers(len(patients.covariates), size=self.rows)
        arm = count - 1 - (rng.random(self.rows) * count).astype(np.intp)
        if not np.bincount(arm, minlength=count).all():
            raise InputError(f"rows is {self.rows}, which left an arm empty. Give more rows.")
        loss = "simulated loss" if scale is None else f"simulated outcome, {scale}"
        return Study(
            covariates=patients.covariates.take(drawn).reset_index(drop=True),
            treatment=arm > 0,
            arm=arm,
            arms=patients.arms,
            loss=patients.draw(rng, drawn, arm),
            loss_range=None if scale is None else (scale.low, scale.high),
            higher_is_better=scale is not None and scale.higher_is_better,
            design="trial",
            labels={"treatment": "simulated treatment", "loss": loss},
            notes=(_NOTE.format(":".join("1" * count), len(patients.covariates)),),
            truth=self,
        )


def _fitted(study: Study, seed: int) -> Population:
    check_study(study)
    if study.harm is not None:
        raise InputError("emulate models one outcome, and this study has a harm. Leave harm out.")
    if study.side_effects:
        raise InputError("emulate models one outcome, and this study has side_effects. Name none.")
    kept = np.random.default_rng(derive(seed, "patients")).permutation(len(study))[:_MOST_PATIENTS]
    kept, seed = np.sort(kept), derive(seed, "fit")
    patients = study.covariates.take(kept).reset_index(drop=True)
    known = np.ones(len(study), np.bool_) if study.unknown_loss is None else ~study.unknown_loss
    arm = study.treatment.astype(np.intp) if study.arm is None else study.arm
    arms = ("control", "treated") if study.arm is None else study.arms
    if np.unique(arm[known]).size < len(arms):
        raise InputError("One of the arms has no known outcome. Give a study with some in each.")
    if study.loss_range is None:
        return Population.of(patients, _risks(study, arm, known, patients, seed), arms, None, None)
    means, spreads = _means_and_spreads(study, arm, known, seed)
    scale = Scale.of(study.loss_range, study.higher_is_better)
    return Population.of(patients, means[:, kept], arms, scale, spreads[:, kept])


def _risks(study: Study, arm: Ints, known: Bools, patients: pd.DataFrame, seed: int) -> Floats:
    """Each patient's risk in each arm."""
    from sklearn.ensemble import HistGradientBoostingClassifier
    from sklearn.linear_model import LogisticRegression

    prefix = "arm" + "_" * max(len(str(name)) for name in patients.columns)

    def given(frame: pd.DataFrame, arms: Ints | int) -> pd.DataFrame:
        return frame.assign(**{f"{prefix}{k}": arms == k for k in range(1, arm.max() + 1)})

    # Trees for each arm would turn the noise in all into differences in who gains.
    boosted = Classifier(HistGradientBoostingClassifier(**_TREES))
    trees = boosted.fit(given(study.covariates, arm)[known], study.loss[known], seed)
    logistic, risks = Classifier(LogisticRegression(max_iter=1000)), []
    for number in range(arm.max() + 1):
        own = known & (arm == number)
        linear = logistic.fit(study.covariates[own], study.loss[own], seed).predict(patients)
        risks.append(np.asarray(linear + trees.predict(given(patients, number))) / 2)
    return np.array(risks)


def _means_and_spreads(study: Study, arm: Ints, known: Bools, seed: int) -> tuple[Floats, Floats]:
    """Each row's mean loss m in each arm, and a spread in proportion to √(m(1 − m))."""
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.linear_model import Ridge
    from sklearn.preprocessing import StandardScaler

    read = [feature.read(study.covariates) for feature in features(study.covariates)]
    x = StandardScaler().fit_transform(np.column_stack([np.ones(len(study)), *read]))
    marks, loss = np.eye(arm.max() + 1), study.loss
    trees = HistGradientBoostingRegressor(**_TREES, random_state=seed % 2**32)
    trees.fit(np.hstack([x, marks[arm]])[known], loss[known])
    means, spreads = [], []
    for number, mark in enumerate(marks):
        own = known & (arm == number)
        linear = Ridge().fit(x[own], loss[own]).predict(x)
        boosted = trees.predict(np.hstack([x, np.tile(mark, (len(x), 1))]))
        mean = np.clip((linear + boosted) / 2, 0, 1)
        most = mean * (1 - mean)
        share = np.square(loss - mean)[own].sum() / (most[own].sum() or 1)
        means.append(mean)
        spreads.append(np.sqrt(min(share, _MOST_VARIANCE) * most))
    return np.array(means), np.array(spreads)


def _stated(frame: pd.DataFrame, scale: Scale | None) -> Population:
    kinds = ["risk_if_"] if scale is None else ["mean_if_", "spread_if_"]
    present = list(map(str, frame.columns))
    labels = [
        name.removeprefix(kind) for name in present for kind in kinds if name.startswith(kind)
    ]
    treatments = [label for label in dict.fromkeys(labels) if label != "control"]
    arms = ("control", *(treatments or ["treated"]))
    names = [kind + label for kind in kinds for label in arms]
    if frame.empty or not set(names) <= set(present):
        raise InputError(
            f"A frame needs rows, and the columns {listing(names)}. A numeric outcome needs "
            "loss_range. To have the risks fitted, give a study from Study.from_frame."
        )
    stated = [columns.find(frame, name) for name in names]
    values = np.array([columns.numbers(column) for column in stated], np.float64)
    units = scale or Scale()
    risks, spreads = units.to_loss(values[: len(arms)]), values[len(arms) :] / units.width
    for name, own, risk in zip(names, values, risks, strict=False):
        if (bad := own[~((risk >= 0) & (risk <= 1))]).size:
            wanted = "probabilities, from 0 to 1" if scale is None else "means within loss_range"
            raise InputError(f"Column {name!r} holds {bad[0]:g}. Give {wanted}.")
    for column, spread, mean in zip(stated[len(arms) :], spreads, risks, strict=False):
        possible = (spread == 0) | ((spread > 0) & (spread**2 < mean * (1 - mean)))
        mend = "A spread is at least 0, and its square is below (mean − low) × (high − mean)"
        columns.refuse(column, ~possible, mend)
    patients = roles.covariates(frame, None, names, [])
    return Population.of(patients, risks, arms, scale, None if scale is None else spreads)
