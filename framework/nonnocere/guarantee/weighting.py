"""One part's outcomes and weights at one Γ, and the facts of the design that decide the test."""

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.components import Sensitivity, Weights, WeightScheme
from nonnocere.data.study import Study, predictors
from nonnocere.errors import InputError, PluginError
from nonnocere.guarantee import bias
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
    fitted: bool
    """A row's chance of being treated and followed up comes from a model, which may be off."""
    shifted: bool
    """The patients may differ from the subjects."""
    sampled: bool
    """There is a sample of the patients, to bound the share treated."""
    survey: bool
    selection_limit: float | None = None
    """The most that any patient's density ratio can be; None if only the sample can tell."""
    constant: Weights | None = None
    """The one pair of weights that every treated row has, if there is one."""
    cluster_size: int | None = None
    """The most rows that a test reads in any learning cluster. None without clusters."""

    @property
    def confounded(self) -> bool:
        return (self.covers.assignment or 1.0) > 1 or bias.is_custom(self.scheme)

    @property
    def share_known(self) -> bool:
        """Whether the data show what share of patients a rule treats, as a centre below τ needs."""
        return not self.shifted or (self.sampled and self.cluster_size is None)

    def selection(self, ratio: Floats | float, size: int) -> Weights:
        """The two ends of the density ratio alone."""
        if not bias.is_custom(self.scheme):
            return self.weights(1.0, ratio, size)
        ratios, factor = np.broadcast_to(ratio, size), self.covers.selection or 1.0
        return Weights(ratios / factor, ratios * factor)

    def weights(
        self,
        probability: Floats | float,
        ratio: Floats | float,
        size: int,
        covariates: pd.DataFrame | None = None,
    ) -> Weights:
        """The scheme's weights for `size` rows, checked. A survey weight multiplies them."""
        chances = compact(probability) if covariates is None else np.broadcast_to(probability, size)
        chances, ratios = np.broadcast_arrays(chances, compact(ratio))
        ratios, scale = (np.ones(len(ratios)), ratios) if self.survey else (ratios.copy(), 1.0)
        with np.errstate(divide="ignore"):
            found = self.scheme.weights(
                chances.copy(), ratios, self.gamma, **bias.passing(covariates)
            )
        lower, upper = np.asarray(found.lower, np.float64), np.asarray(found.upper, np.float64)
        if not (
            lower.shape == upper.shape == chances.shape and ((lower >= 0) & (lower <= upper)).all()
        ):
            raise PluginError(
                f"{type(self.scheme).__name__}.weights must give each row 0 <= lower <= upper, "
                "never NaN. Run nonnocere.testing.check_weights on it."
            )
        return Weights(np.broadcast_to(lower * scale, size), np.broadcast_to(upper * scale, size))


@attrs.frozen(eq=False, kw_only=True)
class Weighted:
    """The rows of one part. `outcome` is what the tolerance limits: the harm, or else the loss."""

    design: Design
    part: Part
    treated: Bools
    loss: Bools
    """Under "worst", an unknown loss is a loss."""
    outcome: Bools
    unknown: Bools
    cluster: Ints | None
    propensity: Floats
    ratio: Floats
    followed: Floats
    """As a control and if treated: the nominal chance of being followed to the horizon."""
    recorded: Floats
    """How many rows this one's outcome nominally stands for: 0 where "weight" sets it aside."""
    lower: Floats
    upper: Floats
    """With `lower`, the weight that the row has if it is treated and followed to the horizon."""
    upper_if_lost: Floats
    """The same as `upper`, but at the time of the row's own event, if it had one."""
    selection: Weights
    """The two ends of the row's density ratio."""
    population_selection: Floats
    covariates: pd.DataFrame | None
    """The columns that the scheme reads, if any."""

    def __len__(self) -> int:
        return len(self.treated)

    @property
    def eligible(self) -> Bools:
        """The rows that a test reads."""
        return self.treated if self.design.treated_only else np.ones(len(self), np.bool_)

    @property
    def seen(self) -> Bools:
        """The rows that show their outcome under treatment."""
        return self.treated & (self.recorded > 0)

    @property
    def patient_share(self) -> Floats:
        """How many patients each row nominally stands for, with mean 1."""
        ratio = np.where(np.isfinite(ratio := compact(self.ratio)), ratio, 0.0)
        return np.broadcast_to(ratio / (ratio.mean() or 1.0), len(self))

    @property
    def largest_cluster(self) -> int:
        """The most rows in any cluster."""
        return 1 if self.cluster is None else int(np.bincount(self.cluster).max())


def compact(values: Floats | float) -> Floats:
    """One value in place of an array that only repeats it, so that it is worked on once."""
    array: Floats = np.atleast_1d(values)
    return array if array.strides[0] else array[:1]


def design_of(
    study: Study, scheme: WeightScheme, nominal: Nominal, gamma: float, learning: Part
) -> Design:
    """Read the design off the scheme and the form, never the values, of the nominal odds."""
    covers, complete = bias.sensitivity_of(scheme, gamma), nominal.recorded is None
    one_propensity, one_ratio = (isinstance(v, float) for v in (nominal.propensity, nominal.ratio))
    uniform = one_propensity and not bias.is_custom(scheme)
    design = Design(
        scheme=scheme,
        gamma=gamma,
        covers=covers,
        treated_only=uniform and (covers.assignment or 1.0) == 1,
        fitted=not (complete and (one_propensity or nominal.propensity_known)),
        shifted=not one_ratio or (covers.selection or 1.0) > 1,
        sampled=nominal.population_ratio is not None,
        survey=nominal.survey,
    )
    largest = 1.0 if one_ratio else None if design.sampled else _largest_ratio(covers, nominal)
    probability, size = 1.0 if design.treated_only else nominal.propensity, None
    if study.cluster is not None:
        read = study.treatment[learning.rows] | (not design.treated_only)
        size = int(np.bincount(study.cluster[learning.rows], read).max(initial=1))
    return attrs.evolve(
        design,
        selection_limit=largest and float(design.selection(largest, 1).upper[0]),
        constant=(
            design.weights(probability, 1.0, 1) if uniform and one_ratio and complete else None
        ),
        cluster_size=size,
    )


def weigh(study: Study, nominal: Nominal, design: Design, part: Part) -> Weighted:
    """Gather one part's rows and their weights."""
    rows, size, gamma = part.rows, len(part.rows), design.gamma
    propensity, ratio = _take(nominal.propensity, rows), _take(nominal.ratio, rows)
    covariates = bias.covariates_for(design.scheme, predictors(study), rows)
    weights = design.weights(1.0 if design.treated_only else propensity, ratio, size, covariates)
    lower, upper, upper_if_lost = weights.lower, weights.upper, weights.upper
    patients, treated, loss = np.empty(0), study.treatment[rows], study.loss[rows]
    followed, recorded = np.broadcast_to(1.0, (2, size)), np.broadcast_to(1.0, size)
    if nominal.population_ratio is not None:
        patient_ratio = _take(nominal.population_ratio, part.population)
        patients = design.selection(patient_ratio, len(part.population)).upper
    if study.unknown_loss is not None and nominal.recorded is None:
        loss = loss | study.unknown_loss[rows]
    elif study.unknown_loss is not None and nominal.recorded is not None:
        # Being followed up is one more step of selection, whose odds are within Γ too.
        followed, own = nominal.recorded[0][:, rows], nominal.recorded[1][rows]
        recorded = np.divide(
            1, own, out=np.zeros(size), where=~study.unknown_loss[rows] & (own > 0)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            odds, own_odds = 1 / followed[1] - 1, 1 / own - 1
            lower, upper, upper_if_lost = (
                np.where(np.isinf(factor), np.inf, weight * (1 + factor))
                for weight, factor in (
                    (lower, odds / gamma),
                    (upper, odds * gamma),
                    (upper, own_odds * gamma),
                )
            )
    return Weighted(
        design=design,
        part=part,
        treated=treated,
        loss=loss,
        unknown=np.zeros(size, np.bool_)
        if study.unknown_loss is None
        else study.unknown_loss[rows],
        outcome=loss if study.harm is None else study.harm[rows],
        cluster=None if study.cluster is None else study.cluster[rows],
        propensity=np.broadcast_to(propensity, size),
        ratio=np.broadcast_to(ratio, size),
        followed=followed,
        recorded=recorded,
        lower=lower,
        upper=upper,
        upper_if_lost=upper_if_lost,
        selection=design.selection(ratio, size),
        population_selection=patients,
        covariates=covariates,
    )


def _take(values: Floats | float, rows: Ints) -> Floats | float:
    return values if isinstance(values, float) else values[rows]


def _largest_ratio(covers: Sensitivity, nominal: Nominal) -> float:
    seen = float(np.max(nominal.ratio))
    if nominal.survey:
        if covers.max_ratio is not None:
            raise InputError(
                "max_ratio limits a selection_weight, and cannot be used with sample_weight, "
                "whose largest value is taken as its limit. Leave max_ratio out."
            )
        return seen  # an assumption, which the certificate states
    if covers.max_ratio is None:
        raise InputError(
            "A selection_weight alone cannot show whether some patients have a larger weight than "
            "any subject. Give population=... with the same column, or state the largest weight "
            "that a patient can have: weights=create('weights', 'trial', max_ratio=...), "
            "which 'transported' takes too."
        )
    if seen > covers.max_ratio:
        raise InputError(
            f"A selection weight is {seen:g}, above max_ratio = {covers.max_ratio:g}. "
            "Give the largest weight that any patient can have."
        )
    return covers.max_ratio
