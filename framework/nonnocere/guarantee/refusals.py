"""The combinations that have no valid test, each refused by name."""

from collections.abc import Sequence

import numpy as np

from nonnocere.contracts.abilities import CheckedBound
from nonnocere.contracts.components import Sensitivity
from nonnocere.errors import InputError, listing
from nonnocere.guarantee.claims import Claim
from nonnocere.nuisance.nominal import Nominal
from nonnocere.study.study import Study

NEEDS_PROPENSITY = (
    "{} with cluster needs the probability of treatment that the trial used. Give it with "
    "propensity (--propensity), such as 0.5."
)


def check_claims(study: Study, claims: Sequence[Claim], bound: CheckedBound, name: str) -> None:
    """Refuse a claim beside the risk that this bound, or these outcomes, cannot test."""
    if study.propensities is not None and any(study.dropped):
        raise InputError(
            "With choose_from, missing_loss='drop' changes each arm's chance from the given "
            "propensity. Leave propensity (--propensity) out, or choose 'weight' or 'worst'."
        )
    for claim in claims[1:]:
        asked = claim.argument
        if bound.guarantee == "average" or (bound.needs_two_values and claim.compares):
            raise InputError(f"The bound {name!r} cannot test {asked}. Choose one such as 'auto'.")
        # A risk that is overstated does no harm unless a claim gains from it.
        if not claim.compares or claim.outcome != "loss":
            continue
        if study.unexplained:
            raise InputError(
                f"{asked} cannot be tested while {listing(study.unexplained)} may be either "
                "censoring or a competing event, as a wrong guess overstates the controls' risk. "
                "List each under competing (--competing) or censored (--censored)."
            )
        if drops_censored_rows(study):
            raise InputError(
                f"{asked} cannot be tested with time and missing_loss='drop'. Dropping censored "
                "rows keeps every early event, so it overstates the risk in the arm with more "
                "censoring. Choose missing_loss='weight' (--missing-loss weight) or 'worst'."
            )


def require_a_claim(claims: Sequence[Claim]) -> None:
    """Refuse a question that claims nothing."""
    if all(claim.waived for claim in claims):
        raise InputError(
            "Give tau (--tau), the highest acceptable risk among the treated, or another claim "
            "to certify, such as min_benefit or limits."
        )


def refuse_no_split(needed: bool, has_rows: bool) -> None:
    """Refuse a `learning_share` of 0 where rows must be held back, or none is free."""
    if needed or not has_rows:
        why = "a model, a cap or the bound needs that" if needed else "no row is free"
        raise InputError(
            f"learning_share = 0 asks for free rows alone, but this study must be split, as {why}. "
            "The controls are free in a trial with one probability of treatment and no claim "
            "beside the risk. Give a learning_share above 0."
        )


def drops_censored_rows(study: Study) -> bool:
    """Whether rows are left out of the loss's tests because they were censored."""
    drops = any(study.dropped) or study.unknown_loss is not None
    return drops and study.missing_loss == "drop" and study.follow_up is not None


def require_confidence(bound: CheckedBound, name: str, job: str) -> None:
    """Refuse a bound whose α is no chance of a wrong certificate."""
    if bound.guarantee == "average":
        raise InputError(
            f"The bound {name!r} gives an average guarantee, which cannot {job}. Choose a "
            "high-probability bound, such as 'auto'."
        )


def largest_ratio(covers: Sensitivity, nominal: Nominal) -> float:
    """The largest nominal density ratio of any patient, where there is no sample to show it."""
    if covers.max_ratio is not None and not isinstance(nominal.survey, float):
        raise InputError(
            "max_ratio limits a selection_weight, and cannot be used with sample_weight, "
            "whose largest value is taken as its limit. Leave max_ratio out."
        )
    if isinstance(nominal.ratio, float):
        return nominal.ratio
    if covers.max_ratio is None:
        raise InputError(
            "A selection_weight alone cannot show whether some patients have a larger weight than "
            "any subject. Give population=... with the same column, or state the largest weight "
            "that a patient can have: weights=create('weights', 'trial', max_ratio=...), "
            "which 'transported' takes too."
        )
    if (seen := np.max(nominal.ratio)) > covers.max_ratio:
        raise InputError(
            f"A selection weight is {seen:g}, above max_ratio = {covers.max_ratio:g}. "
            "Give the largest weight that any patient can have."
        )
    return covers.max_ratio
