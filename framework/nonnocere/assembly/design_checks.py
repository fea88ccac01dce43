"""Put into words what the study's rows say of its design."""

import warnings
from collections.abc import Iterator

import attrs
import numpy as np

from nonnocere.checks.balance import Correction
from nonnocere.checks.dependence import copied_rows
from nonnocere.checks.regions import outside
from nonnocere.errors import NonnocereWarning, listing
from nonnocere.estimators.classifier import Classifier
from nonnocere.guarantee.analysis import Analysis
from nonnocere.nuisance.follow_up import PERIOD
from nonnocere.nuisance.odds import Odds
from nonnocere.results.design_check import DesignCheck

_TWICE = "A rule had to pass under the corrected figures too, which are themselves estimates."
_REPAIRED = "The model was corrected where that showed, and may be off elsewhere."
_PASSED = {
    "allocation": "No group's share treated departs from one probability for all.",
    "balance": "Weighted by the propensity, the arms are balanced in every group searched.",
    "selection": "Weighted for selection, the subjects match the patients in every group searched.",
    "follow-up": "Weighted for follow-up, those with a known outcome represent all the treated.",
}


def design_checks(analysis: Analysis, gamma: float) -> tuple[DesignCheck, ...]:
    """Every check that applies to this study. Those that need the reader are raised as warnings."""
    nuisances, opinion = analysis.nuisances, analysis.second_opinion
    overlap, others = list[DesignCheck](), list[DesignCheck]()
    for target in (*nuisances.main, *nuisances.further):
        odds, look = nuisances.odds[target], opinion.looks[target]
        late = look.corrections if opinion.beyond_gamma(target, gamma) else ()
        overlap += _gaps(analysis, odds, late)
        others.append(check := _balance(odds, look, late))
        if target.about and check.status != "passed":
            others[-1] = attrs.evolve(check, text=f'For the arm "{target.about}": {check.text}')
    found = (
        *(overlap or [DesignCheck("overlap", "passed", "No group without evidence was found.")]),
        *dict.fromkeys(others),
        *_repeated_rows(analysis),
        *_adjustment(analysis),
    )
    for check in found:
        if check.status == "warning":
            warnings.warn(check.text, NonnocereWarning, stacklevel=6)
    return found


def _gaps(analysis: Analysis, odds: Odds, late: tuple[Correction, ...]) -> Iterator[DesignCheck]:
    counted = "They count as bad outcomes wherever a rule treats them"
    for gap in (c for c in odds.corrections if c.shift == -np.inf):
        if gap.region in analysis.excluded:
            ending = "With no evidence on treating them, every rule leaves them out."
            text = f"{_emptiness(odds, gap)} {ending}"
            yield DesignCheck("overlap", "warning" if odds.target.randomized else "corrected", text)
        elif not isinstance(odds.chances, float):
            ending = f"{counted}, as the study has no evidence on them."
            yield DesignCheck("overlap", "warning", f"{_emptiness(odds, gap)} {ending}")
    for gap in (c for c in odds.corrections if c.shift == np.inf):
        text = (
            f"Nearly all of the learning rows{_with(gap)} were treated. With no controls among "
            "them, the claim of benefit takes the worst case for these patients."
        )
        yield DesignCheck("overlap", "corrected", text)
    named = ~outside(
        [c.region for c in odds.corrections if c.shift == -np.inf], odds.target.encoded
    )
    for gap in (c for c in late if c.shift == -np.inf):
        if (odds.modelled or (analysis.excluded and not odds.target.about)) and named[
            gap.region.holds(odds.target.encoded)
        ].mean() > 0.5:
            continue
        ending = f"{counted}, but the rule does not leave them out. Do not apply it to them."
        yield DesignCheck("overlap", "warning", f"{_emptiness(odds, gap)} {ending}")


def _after_treatment(odds: Odds, found: Correction) -> str:
    """In a trial, the likeliest reason for a covariate to tell the arms apart."""
    if not odds.target.randomized or not (names := found.region.columns):
        return ""
    which, it = (repr(names[0]), "it") if len(names) == 1 else (f"One of {listing(names)}", "that")
    return (
        f"{which} may have been measured after treatment, as it tells the arms of a trial apart. "
        f"If so, no rule may use it: leave {it} out with --exclude, or from covariates. "
    )


def _emptiness(odds: Odds, gap: Correction) -> str:
    target, group = odds.target, _with(gap)
    labels = target.labels[target.rows][gap.region.holds(target.encoded)[target.rows]]
    count = int(labels.sum())
    if count > len(labels) / 20:
        done = {"treated": "treated", "subject": "a subject", "followed": "followed up"}
        return (
            f"Almost none of the learning rows{group} was {done[target.name]}, although "
            f"{count:,} of all {len(labels):,} were."
        )
    if target.name == "subject":
        return (
            f"The population sample has {len(labels) - count:,} patients{group}, but the study "
            f"has {f'only {count:,}' if count else 'none'}."
        )
    few = f"Only {count:,} of the" if count else "None of the"
    verb = "were" if count > 1 else "was"
    if target.name == "treated":
        given = f'given "{target.about}"' if target.about else "treated"
        return f"{_after_treatment(odds, gap)}{few} {len(labels):,}{group} {verb} {given}."
    return f"{few} {len(labels):,} treated subjects{group} {verb} followed up."


def _balance(odds: Odds, look: Odds, late: tuple[Correction, ...]) -> DesignCheck:
    label, uniform = odds.target.name, isinstance(odds.chances, float)
    name = {"subject": "selection", "followed": "follow-up"}.get(label)
    name = name or ("allocation" if uniform else "balance")
    if first := next((c for c in late if np.isfinite(c.shift) and c.factor > 1), None):
        text = _after_treatment(odds, first) + _mismatch(odds, first)
        return DesignCheck(
            name,
            "warning",
            f"{text} {_TWICE} {_fix(odds)}",
        )
    if first := next((c for c in odds.corrections if np.isfinite(c.shift)), None):
        text = f"{_mismatch(odds, first, 'learning ')} {_REPAIRED}"
        return DesignCheck(name, "warning", f"{text} {_fix(odds)}")
    if look.blocks is not None:
        text = (
            f"The share treated jumps between neighbouring values of {look.blocks!r} by far "
            "more than chance. If arms were assigned to whole groups, such as classrooms, the "
            "confidence is overstated: name the groups with cluster (--cluster). If the allocation "
            "differed by that column, give the probabilities with propensity (--propensity)."
        )
        return DesignCheck(name, "warning", text)
    within = " Any difference is within Γ." * bool(look.corrections and not late)
    return DesignCheck(name, "passed", _PASSED[name] + within)


def _mismatch(odds: Odds, found: Correction, part: str = "") -> str:
    label, group = odds.target.name, _with(found)
    if label == "subject":
        off = f"{np.exp(found.shift):.2g} times as large as the two samples show them to be"
        if odds.known and not group:
            return f"The selection weights are on the wrong scale: they are {off}."
        return f"For patients{group}, the selection weights are {off}."
    units = "periods of follow-up" if PERIOD in odds.target.encoded.names else "rows"
    done = "given it" if odds.target.about else "treated"
    source = "the given propensity" if odds.known else "the model"
    if isinstance(odds.chances, float) and not odds.known:
        source = "one probability for all"
    return (
        f"Of the {found.rows:,} {part}{units}{group}, {found.seen:.0%} were "
        f"{done if label == 'treated' else 'followed up'}, where {source} gives "
        f"{found.expected:.0%}."
    )


def _fix(odds: Odds) -> str:
    if odds.known and odds.target.name == "subject":
        return (
            "Give the density ratio of patients to subjects, which averages 1 over the subjects, "
            "or leave out selection_weight (--selection-weight) to have it fitted."
        )
    if isinstance(odds.chances, float) and odds.target.name == "treated":
        return (
            "If the allocation differed, give each row's probability of treatment as a column, "
            "with propensity (--propensity). If the study was not randomized, say so with design."
        )
    if odds.known:
        return "Check the propensity column, or leave it out to have one fitted."
    if not isinstance(odds.target.nuisance, Classifier):
        return "Allow for the model's error with a Γ above 1, or try another nuisance."
    return (
        "A model must give calibrated probabilities: remove any class weights, or choose a "
        "nuisance that can bend, such as 'flexible' or 'boosting'."
    )


def _with(correction: Correction) -> str:
    return f" with {correction.region.phrase}" if correction.region.conditions else ""


def _repeated_rows(analysis: Analysis) -> Iterator[DesignCheck]:
    study = analysis.study
    if study.cluster is not None:
        return
    residuals = study.treatment - np.broadcast_to(analysis.nominal.propensity, len(study))
    if copies := copied_rows(analysis.encoded, residuals, study.treatment, study.loss):
        text = (
            f"{copies:,} of the {len(study):,} rows share all their covariates with another row, "
            "and agree with it far more than strangers would. If one patient has several rows, the "
            "confidence is overstated: name the patient's identifier with cluster (--cluster), or "
            "keep one row for each patient."
        )
        yield DesignCheck("repeated rows", "warning", text)
    else:
        yield DesignCheck(
            "repeated rows", "passed", "No sign was found of copied or repeated rows."
        )


def _adjustment(analysis: Analysis) -> Iterator[DesignCheck]:
    unused, randomized = analysis.study.unused, analysis.nuisances.main[0].randomized
    if unused and not randomized and not analysis.nominal.propensity_known:
        text = (
            f"Not adjusted for: {listing(unused, 40)}. That is right for an outcome, or anything "
            "else measured after treatment. But an earlier column that affects both the treatment "
            "and the outcome is then a hidden confounder. To adjust for one and still keep it out "
            "of the rule, name it in adjust_for (--adjust-for)."
        )
        yield DesignCheck("adjustment", "note", text)
