"""One part's outcomes and weights at one Γ, and the facts of the design that decide the test."""

import attrs
import numpy as np

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.components import Sensitivity, Weights, WeightScheme
from nonnocere.data.study import Study
from nonnocere.errors import InputError, PluginError
from nonnocere.guarantee.nominal import Nominal
from nonnocere.guarantee.split import Part


@attrs.frozen(kw_only=True)
class Design:
    """What is settled before any calibration row is read."""

    scheme: WeightScheme
    gamma: float
    covers: Sensitivity
    treated_only: bool
    """One assignment probability holds for all, so it cancels and controls say nothing of risk."""
    shifted: bool
    """The patients may differ from the subjects."""
    sampled: bool
    """There is a sample of the patients, to bound the share treated."""
    selection_limit: float | None
    """The most that any patient's density ratio can be; None if only the sample can tell."""
    constant: Weights | None
    """The one pair of weights that every treated row has, if there is one."""

    @property
    def confounded(self) -> bool:
        return (self.covers.assignment or 1.0) > 1

    @property
    def share_known(self) -> bool:
        """Whether the data show what share of patients a rule treats, as a centre below τ needs."""
        return self.sampled or not self.shifted

    def weights(self, probability: Floats | float, ratio: Floats | float, size: int) -> Weights:
        """The scheme's weights for `size` rows, checked."""
        return _weights(self.scheme, probability, ratio, self.gamma, size)


@attrs.frozen(eq=False, kw_only=True)
class Weighted:
    """The rows of one part. `outcome` is what the tolerance limits: the harm, or else the loss."""

    design: Design
    part: Part
    treated: Bools
    loss: Bools
    outcome: Bools
    propensity: Floats
    ratio: Floats
    lower: Floats
    upper: Floats
    """With `lower`, the weight that the row has in the test if it is treated."""
    selection: Floats
    """The upper end of the row's density ratio."""
    population_selection: Floats

    def __len__(self) -> int:
        return len(self.treated)

    @property
    def eligible(self) -> Bools:
        """The rows that a test reads."""
        return self.treated if self.design.treated_only else np.ones(len(self), np.bool_)

    @property
    def patient_share(self) -> Floats:
        """How many patients each row nominally stands for, with mean 1."""
        ratio = np.where(np.isfinite(self.ratio), self.ratio, 0.0)
        return ratio / (ratio.mean() or 1.0)


def design_of(scheme: WeightScheme, nominal: Nominal, gamma: float) -> Design:
    """Read the design off the scheme and the form, never the values, of the nominal odds."""
    covers = scheme.sensitivity(gamma)
    one_propensity, one_ratio = (isinstance(v, float) for v in (nominal.propensity, nominal.ratio))
    treated_only = one_propensity and (covers.assignment or 1.0) == 1
    sampled = nominal.population_ratio is not None
    largest = 1.0 if one_ratio else None if sampled else _declared_ratio(covers, nominal)
    probability = 1.0 if treated_only else nominal.propensity
    return Design(
        scheme=scheme,
        gamma=gamma,
        covers=covers,
        treated_only=treated_only,
        shifted=not one_ratio or (covers.selection or 1.0) > 1,
        sampled=sampled,
        selection_limit=largest and float(_weights(scheme, 1.0, largest, gamma, 1).upper[0]),
        constant=(
            _weights(scheme, probability, 1.0, gamma, 1) if one_propensity and one_ratio else None
        ),
    )


def weigh(study: Study, nominal: Nominal, design: Design, part: Part) -> Weighted:
    """Gather one part's rows and their weights."""
    size = len(part.rows)
    propensity, ratio = _take(nominal.propensity, part.rows), _take(nominal.ratio, part.rows)
    weights = design.weights(1.0 if design.treated_only else propensity, ratio, size)
    patients, loss = np.empty(0), study.loss[part.rows]
    if nominal.population_ratio is not None:
        patient_ratio = _take(nominal.population_ratio, part.population)
        patients = design.weights(1.0, patient_ratio, len(part.population)).upper
    return Weighted(
        design=design,
        part=part,
        treated=study.treatment[part.rows],
        loss=loss,
        outcome=loss if study.harm is None else study.harm[part.rows],
        propensity=np.broadcast_to(propensity, size),
        ratio=np.broadcast_to(ratio, size),
        lower=weights.lower,
        upper=weights.upper,
        selection=design.weights(1.0, ratio, size).upper,
        population_selection=patients,
    )


def _take(values: Floats | float, rows: Ints) -> Floats | float:
    return values if isinstance(values, float) else values[rows]


def _declared_ratio(covers: Sensitivity, nominal: Nominal) -> float:
    if covers.max_ratio is None:
        raise InputError(
            "A selection_weight alone cannot show whether some patients have a larger weight than "
            "any subject. Give population=... with the same column, or state the largest weight "
            "that a patient can have: weights=create('weights', 'trial', max_ratio=...), "
            "which 'transported' takes too."
        )
    if (seen := float(np.max(nominal.ratio))) > covers.max_ratio:
        raise InputError(
            f"A selection weight is {seen:g}, above max_ratio = {covers.max_ratio:g}. "
            "Give the largest weight that any patient can have."
        )
    return covers.max_ratio


def _weights(
    scheme: WeightScheme,
    probability: Floats | float,
    ratio: Floats | float,
    gamma: float,
    size: int,
) -> Weights:
    chances, ratios = np.broadcast_arrays(np.atleast_1d(probability), np.atleast_1d(ratio))
    with np.errstate(divide="ignore"):
        found = scheme.weights(chances.copy(), ratios.copy(), gamma)
    lower, upper = np.asarray(found.lower, np.float64), np.asarray(found.upper, np.float64)
    if not (
        lower.shape == upper.shape == chances.shape and ((lower >= 0) & (lower <= upper)).all()
    ):
        raise PluginError(
            f"{type(scheme).__name__}.weights must give each row 0 <= lower <= upper, never NaN. "
            "Run nonnocere.testing.check_weights on it."
        )
    return Weights(np.broadcast_to(lower, size), np.broadcast_to(upper, size))
