"""The nominal propensity and density ratio of every row, from models of the learning rows."""

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Floats, Ints
from nonnocere.contracts.components import Known, Model
from nonnocere.contracts.setup import Setup
from nonnocere.data.stacking import stack
from nonnocere.data.study import Study
from nonnocere.errors import InputError, PluginError
from nonnocere.guarantee.split import Part, own_rows
from nonnocere.seeds import derive


@attrs.frozen(eq=False)
class Nominal:
    """Values in the study's own row order. A float is one value for all, by design."""

    propensity: Floats | float
    propensity_known: bool
    ratio: Floats | float = 1.0
    population_ratio: Floats | float | None = None
    """None without a population sample."""
    ratio_known: bool = True


def fit_nominal(study: Study, learning: Part, setup: Setup) -> Nominal:
    """Fit on the learning rows, and predict for all."""
    covariates, selection = own_rows(study.covariates, learning.rows), setup.selection
    seed = derive(setup.random_state, "propensity")
    model = setup.nuisance.fit(covariates.copy(deep=False), study.treatment[learning.rows], seed)
    if not isinstance(model, Known):
        propensity = _predict(model, study.covariates, learning.rows)
        if isinstance(propensity, float):
            # Learning rows that all fell in one arm do not show that the other arm is impossible.
            least = 0.5 / (len(learning.rows) + 1)
            propensity = {0.0: least, 1.0: 1 - least}.get(propensity, propensity)
    elif study.propensity is not None:
        propensity = study.propensity
    else:
        raise InputError(
            "The nuisance 'known' needs the study's propensity. Give propensity=..., "
            "or choose a nuisance that fits one, such as 'logistic'."
        )
    if isinstance(propensity, float) and propensity in (0, 1):
        propensity = np.full(len(study), propensity)  # such a probability does not cancel
    nominal = Nominal(propensity, isinstance(model, Known))
    if selection is None:
        return nominal
    if study.population is not None:
        patients = study.population.take(learning.population)
        stacked = stack(covariates, patients)
        labels = np.arange(len(stacked)) >= len(covariates)
        model = selection.fit(stacked, labels, derive(setup.random_state, "selection"))
        if not isinstance(model, Known):
            prior_odds = len(patients) / len(covariates)
            return attrs.evolve(
                nominal,
                ratio=_ratio(_predict(model, study.covariates, learning.rows), prior_odds),
                population_ratio=_ratio(
                    _predict(model, study.population, learning.population), prior_odds
                ),
                ratio_known=False,
            )
    if study.selection_weight is None:
        raise InputError(
            "The nuisance 'known' needs the study's selection weight. Give selection_weight=..., "
            "or leave the nuisance unset to fit the selection odds."
        )
    return attrs.evolve(
        nominal, ratio=study.selection_weight, population_ratio=study.population_weight
    )


def _ratio(probability: Floats | float, prior_odds: float) -> Floats | float:
    if isinstance(probability, float):
        return 1.0  # a density ratio that is the same everywhere
    with np.errstate(divide="ignore"):
        return probability / (1 - probability) / prior_odds


def _predict(model: Model, frame: pd.DataFrame, learning: Ints) -> Floats | float:
    """Predict the learning rows apart, so that no calibration row can affect their values."""
    first = probabilities(model, frame.take(learning).reset_index(drop=True))
    if first.ndim == 0:
        return float(first)
    values = np.array(np.broadcast_to(probabilities(model, frame.copy(deep=False)), len(frame)))
    if not np.allclose(values[learning], first, rtol=1e-4, atol=1e-6):
        raise PluginError(
            f"{type(model).__name__}.predict gives a row another probability when the rows "
            "around it change. Each row's value must come from its own covariates alone."
        )
    values[learning] = first
    return values


def probabilities(model: Model, frame: pd.DataFrame) -> Floats:
    """A model's answer, checked: one probability for each row, or one for all."""
    if not callable(getattr(model, "predict", None)):
        raise PluginError(f"A nuisance's fit gave {model!r:.80}. Return a model with predict().")
    values = np.asarray(model.predict(frame), dtype=np.float64)
    if values.shape not in ((), (len(frame),)) or not ((values >= 0) & (values <= 1)).all():
        raise PluginError(
            f"{type(model).__name__}.predict must give one probability in [0, 1] for each of "
            f"{len(frame)} rows, but gave shape {values.shape} from {values.min()} to "
            f"{values.max()}."
        )
    return values
