"""The checks of a data source: its contract, and signs that its rows break an assumption."""

import math

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats
from nonnocere.data import columns
from nonnocere.rules import EVERYONE, NOBODY
from nonnocere.study.outcomes import arms_in, yes_or_no
from nonnocere.study.study import Study
from nonnocere.testing import copies
from nonnocere.testing.rates import FALSE_ALARM
from nonnocere.testing.subject import CheckFunction, Fault, Skip, Subject, shared, trying

_FLAGS = ("treatment", "loss", "harm")


def loads_a_study(subject: Subject) -> None:
    """load gives a Study with one arm and one outcome for each row."""
    study = loaded(subject)
    if isinstance(study, Fault):
        raise study
    for name in (*_FLAGS, "propensity", "selection_weight"):
        values = getattr(study, name)
        if values is None or (name == "propensity" and isinstance(values, float)):
            continue
        numeric = name not in _FLAGS or (name == "loss" and study.loss_range is not None)
        dtype = np.dtype(np.float64 if numeric else np.bool_)
        form = (values.dtype, values.shape) if isinstance(values, np.ndarray) else None
        if form != (dtype, (len(study.covariates),)):
            raise Fault(
                f"study.{name} is not an array of {len(study.covariates)} {dtype} values. "
                "Build the study with Study.from_frame."
            )


def deterministic(subject: Subject) -> None:
    """The same options give the same study."""
    if _study(subject).data_hash != subject.component.load().data_hash:
        raise Fault("A second load gave other rows. Seed all randomness from an option, in load.")


def seeded(subject: Subject) -> None:
    """Another random_state gives another study."""
    study, source = _study(subject), subject.component
    fields = attrs.fields_dict(type(source)) if attrs.has(type(source)) else {}
    if "random_state" not in fields or not isinstance(source.random_state, int):
        raise Skip("It has no attrs field random_state.")
    other = source.random_state + 1
    if study.data_hash == attrs.evolve(source, random_state=other).load().data_hash:
        raise Fault(f"random_state={other} gives the same rows as {other - 1}.")


def no_copied_rows(subject: Subject) -> str:
    """No row is a copy, which would put one person among both learning and calibration rows."""
    study = _study(subject)
    seen = [
        copies.by_a_fine_covariate(study),
        copies.by_multiples(study),
        copies.by_neighbours(study, subject.rng("copies")),
    ]
    if not any(seen):
        raise Skip("The covariates are too coarse to tell a copy from a like patient.")
    return f"{'; or '.join(filter(None, seen))}."


def no_outcome_in_covariates(subject: Subject) -> str:
    """No covariate gives away the outcome or the arm, as one recorded after treatment might."""
    study = _study(subject)
    arm, arms = arms_in(study)
    roles = [("treatment", arm == each) for each in arms]
    for role, flags in [*roles, *((each.role, each.had) for each in yes_or_no(study))]:
        if min(flags.sum(), (~flags).sum()) < copies.ENOUGH:
            continue
        for name, column in study.covariates.items():
            if _separates(column, flags):
                raise Fault(
                    f"The covariate {name!r} tells the {role} of all {len(study):,} rows. "
                    "Leave out whatever is not known before treatment."
                )
    return (
        "a covariate that tells the outcome or the arm without one exception, and no weaker leak."
    )


def propensity_matches_arms(subject: Subject) -> str:
    """A stated propensity allows each row's arm, and in a trial gives about as many treated."""
    study = _study(subject)
    if study.propensity is None:
        raise Skip("It states no propensity.")
    chance = np.broadcast_to(study.propensity, len(study))
    if (impossible := chance == ~study.treatment).any():
        row = int(impossible.argmax())
        raise Fault(f"Row {row} has propensity {chance[row]:g}, but is in the other arm.")
    if study.design != "trial":
        return "one row in an arm that its propensity rules out."
    if study.propensities is None:
        margin = _matches(chance, study.treatment, "treated", 1)
    else:
        margin = max(
            _matches(
                np.broadcast_to(own, len(study)),
                arms_in(study)[0] == arm,
                repr(label),
                len(study.arms),
            )
            for arm, (label, own) in enumerate(zip(study.arms, study.propensities, strict=True))
        )
    return f"a trial's propensity off by more than about {margin:.2g}."


def _matches(chance: Floats, in_arm: Bools, label: str, checks: int) -> float:
    """Fail if an arm's share is far from its chance, or else say how far it might have been."""
    groups = [
        rows for rows in (chance <= np.median(chance), chance > np.median(chance)) if rows.any()
    ]
    # Hoeffding's inequality, on both sides of each group.
    margins = [math.sqrt(math.log(4 * checks / FALSE_ALARM) / (2 * rows.sum())) for rows in groups]
    for rows, margin in zip(groups, margins, strict=True):
        share, stated = float(in_arm[rows].mean()), float(chance[rows].mean())
        if abs(share - stated) > margin:
            raise Fault(
                f"{rows.sum():,} rows have a mean propensity of {stated:.3f}, but {share:.1%} of "
                f"them are {label}. Give the probability of the {label} arm.",
                share,
                stated,
            )
    return max(margins)


def truth_is_consistent(subject: Subject) -> None:
    """A simulated study's truth adds up, and redraws studies of the same size by seed."""
    study = _study(subject)
    if (truth := study.truth) is None:
        raise Skip("It is not simulated.")
    wanted = {
        "share_treated(EVERYONE)": (truth.share_treated(EVERYONE), 1.0),
        "share_treated(NOBODY)": (truth.share_treated(NOBODY), 0.0),
        "treatment_risk(NOBODY)": (truth.treatment_risk(NOBODY), 0.0),
    }
    if study.harm is None:
        risks = truth.treatment_risk(EVERYONE), truth.population_risk(EVERYONE)
        wanted["treatment_risk(EVERYONE), which is the population risk,"] = risks
    for name, (given, right) in wanted.items():
        if not abs(given - right) < 1e-3:
            raise Fault(f"truth.{name} is {given:.4g} but must be {right:.4g}.")
    first, again, other = (truth.redraw(subject.random_state + step) for step in (0, 0, 1))
    if len(first) != len(study) or not other.data_hash != first.data_hash == again.data_hash:
        raise Fault(f"truth.redraw must give {len(study):,} rows that its seed alone decides.")


@shared
def loaded(subject: Subject) -> Study | Fault:
    """The source's study, or the fault that kept it from loading."""
    try:
        with trying("In load"):
            study = subject.component.load()
    except Fault as fault:
        return fault
    return study if isinstance(study, Study) else Fault(f"load gave a {type(study).__name__}.")


def _study(subject: Subject) -> Study:
    if isinstance(study := loaded(subject), Fault):
        raise Skip("It gave no study: see loads_a_study.")
    return study


def _separates(column: pd.Series, flags: np.ndarray) -> bool:
    """Whether being missing, one threshold, or a few levels split the rows just as `flags` does."""
    missing = column.isna().to_numpy()
    if np.array_equal(missing, flags) or np.array_equal(missing, ~flags):
        return True
    if columns.kind_of(column) == "numeric":
        yes, no = (columns.numbers(column)[rows] for rows in (flags, ~flags))
        return bool(yes.min() > no.max() or no.min() > yes.max())
    codes = columns.levels(column)[0]
    few = len(np.unique(codes)) * 10 <= len(codes)
    return few and not np.intersect1d(codes[flags], codes[~flags]).size


CHECKS: tuple[CheckFunction, ...] = (
    loads_a_study,
    deterministic,
    seeded,
    no_copied_rows,
    no_outcome_in_covariates,
    propensity_matches_arms,
    truth_is_consistent,
)
