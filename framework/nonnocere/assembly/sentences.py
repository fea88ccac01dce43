"""The sentences of a certificate: what is claimed, and what is assumed."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from nonnocere.assembly.labelling import is_about
from nonnocere.contracts.components import Sensitivity
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.claims import CONTROL
from nonnocere.guarantee.population import SUBJECTS
from nonnocere.guarantee.setup import Setup
from nonnocere.guarantee.testing import Run, Verdict
from nonnocere.guarantee.units import Clusters
from nonnocere.guarantee.weights import Weighted
from nonnocere.nuisance.nominal import Nominal
from nonnocere.results.text import baseline_name, confidence, patients_of, percent
from nonnocere.rules import EVERYONE, NOBODY
from nonnocere.study.outcomes import arms_in
from nonnocere.study.scale import Scale
from nonnocere.study.study import Study

_APPROXIMATE = (
    "The bound is approximate: it takes the mean of the tested values to be near normal. With few "
    "of them, or a rare outcome, it is wrong more often than α."
)
_TIMES = (
    "Everyone was followed from time 0, the start of treatment, and nobody entered later. A row "
    "censored at the horizon itself was followed all the way to it."
)


def outcome_name(study: Study, setup: Setup) -> str:
    """The outcome that the tolerance limits."""
    if "outcome" in setup.words:
        return f'the outcome "{setup.words["outcome"]}"'
    role = "loss" if study.harm is None else "harm"
    coding, name = study.labels.get(role, role), "the bad outcome" if role == "loss" else "the harm"
    for column, label in setup.labels.items():
        if is_about(coding, column):
            coding = label + coding.removeprefix(column)
            break
    coding = coding.removesuffix(" = True")
    if role == "loss" and study.loss_range is not None:
        column = str(study.roles.get("loss", "loss"))
        return f'the outcome "{setup.labels.get(column, column)}"'
    return name if coding == role else f'{name} "{coding}"'


def claim(analysis: Analysis, run: Run) -> str:
    """What a certified rule promises."""
    study, setup = analysis.study, analysis.setup
    guarantee, outcome = setup.bound.guarantee, outcome_name(study, setup)
    if run.chosen is None:
        return f"No rule that treats anyone is certified {numbers(run)}."
    treated = f"given {setup.words['treatment']}" if "treatment" in setup.words else "treated"
    whom, scale = f"the patients {treated} under this rule", setup.question.scale()
    if setup.question.each_arm:
        whom = "the patients given each treatment under this rule"
    if guarantee == "average":
        limit = _limit(run.tau, scale, whom, outcome, "to have")
        return (
            f"Average guarantee only: the method aims for {limit} on average over repeated studies "
            f"{numbers(run)}. This one rule may well exceed that, and the average is exact only "
            f"for nested losses.{_scope(analysis, run.chosen)}"
        )
    claims = [_limit(run.tau, scale, whom, outcome)] if run.tau is not None else []
    first, *further = *claims, *_further_claims(setup, whom)
    rest = _sentences(further)
    return (
        f"With {confidence(run.alpha, guarantee)}, {first} {numbers(run)}.{rest}"
        f"{' These claims hold together.' * bool(further)}{_scope(analysis, run.chosen)}"
    )


def further_claims(setup: Setup) -> str:
    """A sentence for each claim beside the risk, each with a space before it."""
    whom = "given each treatment" if setup.question.each_arm else "treated"
    return _sentences(_further_claims(setup, f"the patients {whom}"))


def _sentences(clauses: Iterable[str]) -> str:
    return "".join(f" {text[0].upper()}{text[1:]}." for text in clauses)


def tolerance(study: Study, setup: Setup, tau: float) -> str:
    """The clause that τ stands for."""
    whom = "the patients " + ("given each treatment" if setup.question.each_arm else "treated")
    return _limit(tau, setup.question.scale(), whom, outcome_name(study, setup))


def amount(value: float | None, scale: Scale) -> str:
    """A limit as a percentage, or in a numeric outcome's units."""
    assert value is not None
    return percent(value) if scale == Scale() else f"{value:.10g}"


def _limit(most: float | None, scale: Scale, whom: str, outcome: str, have: str = "have") -> str:
    if scale == Scale():
        return f"at most {amount(most, scale)} of {whom} {have} {outcome}"
    side = "least" if scale.higher_is_better else "most"
    return f"{whom} {have} a mean of at {side} {amount(most, scale)} for {outcome}"


def _change(value: float, scale: Scale) -> str:
    return f"{100 * value:.10g} points" if scale == Scale() else f"{value:.10g}"


def _further_claims(setup: Setup, whom: str) -> Iterator[str]:
    """A clause for each claim beside the risk."""
    asked = setup.question
    for name, most in asked.limits.items():
        scale, named = asked.scale(asked.outcomes[name]), f'"{setup.labels.get(name, name)}"'
        yield _limit(most, scale, whom, named)
    for name, most in asked.excess_limits.items():
        scale, named = asked.scale(asked.outcomes[name]), f'"{setup.labels.get(name, name)}"'
        worse, better = ("below", "above") if scale.higher_is_better else ("above", "below")
        gap = f"at most {_change(most, scale)} {worse}"
        gap = f"at least {_change(-most, scale)} {better}" if most < 0 else gap
        yield (
            f"among {whom}, the {'risk' if scale == Scale() else 'mean'} of {named} is {gap} what "
            "the same patients would have as controls"
        )
    if (margin := asked.min_benefit) is not None:
        scale, patients = asked.scale("loss"), patients_of(setup.words)
        good, bad = ("rises", "falls") if scale.higher_is_better else ("falls", "rises")
        change = good + f" by more than {_change(margin, scale)}" * (margin > 0)
        change = f"{bad} by less than {_change(-margin, scale)}" if margin < 0 else change
        baseline = None if asked.baseline is None else str(asked.baseline)
        measure = f"share of {patients} with the bad outcome"
        measure = measure if scale == Scale() else f"mean outcome of {patients}"
        yield f"the {measure} {change}, against {baseline_name(baseline, setup.words)}"
    patients = "the group's patients" if "group" in setup.words else "the patients"
    if asked.max_share is not None:
        yield f"at most {percent(asked.max_share)} of {patients} are treated"
    if asked.max_cost is not None:
        yield f"the mean cost over all {patients} is at most {asked.max_cost:.10g}"


def _scope(analysis: Analysis, chosen: Verdict) -> str:
    """How patients are counted, where that is not one each."""
    study = analysis.study
    text = " Patients count by their sample weight." * (study.sample_weight is not None)
    shown = {each.rows.places[0] < len(study): each.units for each in reversed(chosen.evidence)}
    for of_study, units in sorted(shown.items(), reverse=True):
        if not isinstance(units, Clusters):
            continue
        codes: Any = study.cluster if of_study else study.population_cluster
        counted = units.counted.reads(arms_in(study)[0]) if of_study else None
        sizes, size = np.bincount(codes, counted), units.size
        rows = "rows" if CONTROL in units.counted.arms else "treated rows"
        cluster = "A cluster" if of_study else "In the population sample, a cluster"
        text += f" {cluster} with more than {size:,} {rows} counts as if it had {size:,}"
        if discounted := np.maximum(sizes - size, 0).sum() / sizes.sum():
            text += f", which discounts {discounted:.1%} of the patients."
        else:
            text += "; here none is that large."
    return text


def assumptions(analysis: Analysis, run: Run) -> tuple[str, ...]:
    """What must be true for the claim to hold."""
    study, setup, nominal = analysis.study, analysis.setup, analysis.nominal
    rows, covers = run.lesson.scores[0].rows, setup.scheme.covers(run.gamma)
    independent = "Rows are independent draws"
    if study.cluster is not None:
        named = f' of "{study.labels["cluster"]}"' if "cluster" in study.labels else ""
        independent = f"The clusters{named} are independent draws"
    tunings = (test.tunings[0] for order in run.orders for test in order.tests)
    modelled = any(tuning.centres[0].values is not None for tuning in tunings)
    asked, scale, seeded = setup.question, setup.question.scale("loss"), analysis.split.seeded
    modelled &= not any(outcome != "loss" for outcome in asked.outcomes.values())
    lines = [
        covers.assumption or _assignment(covers, nominal, modelled),
        _survey(study, covers) if study.sample_weight is not None else _selection(rows, nominal),
        _follow_up(run.gamma, modelled) if nominal.recorded else "",
        f"No patient's outcome can lie outside the range from {scale.low:g} to {scale.high:g}."
        * (study.loss_range is not None),
        f"No patient's cost can be above {asked.dearest:g}, the largest in the data."
        * any(isinstance(cost, str) for cost in asked.costs.values()),
        _TIMES * (study.follow_up is not None),
        f"{independent}, and every covariate is known before treatment.",
        "The baseline rule was fixed without looking at these rows."
        * (getattr(asked.baseline, "whom", asked.baseline) not in (None, EVERYONE, NOBODY)),
        "No patient of the study is among the outside rows that the rule was learned from."
        * (setup.planner.outside is not None),
        _APPROXIMATE * (setup.bound.guarantee == "approximate"),
        f"The settings{' and the seed' * seeded} were chosen before seeing any result.",
    ]
    return tuple(filter(None, lines))


def _assignment(covers: Sensitivity, nominal: Nominal, modelled: bool) -> str:
    given, strength = "given" if nominal.propensity_known else "fitted", covers.assignment
    if strength is None:
        one = isinstance(nominal.propensity, float)
        same = "the same probabilities" if nominal.treatments else "one probability"
        chance = f"{same} for all" if one else f"the {given} probabilities"
        return f"Treatment was randomized, with {chance}."
    if strength > 1:
        of = "any one arm" if nominal.treatments else "treatment"
        return (
            f"Hidden confounding and error in the {given} propensity together move no one's odds "
            f"of {of} by more than a factor of {strength:g}."
        )
    if nominal.propensity_known:
        return "There is no hidden confounding, and the given propensity is the true one."
    return f"There is no hidden confounding. {_on_trust('propensity', modelled)}"


def _follow_up(gamma: float, modelled: bool) -> str:
    if gamma > 1:
        return (
            "A patient's outcome and error in the fitted chance of follow-up together move no "
            f"one's odds of being followed up by more than a factor of {gamma:g}."
        )
    return (
        "Given the arm and the covariates, being followed up does not depend on the outcome. "
        + _on_trust("chance of follow-up", modelled)
    )


def _on_trust(fitted: str, modelled: bool) -> str:
    either = ", or else the fitted model of the risk," * modelled
    return (
        f"Γ = 1 allows no error in the fitted {fitted}, so it is taken on trust that this "
        f"fit{either} is close to the truth. A Γ above 1 allows for error in it."
    )


def _survey(study: Study, covers: Sensitivity) -> str:
    assert study.sample_weight is not None
    strength = covers.selection or 1.0
    return (
        "The sample weights make the subjects represent the patients"
        + f", to within a factor of {strength:g}" * (strength > 1)
        + ". They do not depend on the treatment or the outcome, and none could be above "
        f"{study.sample_weight.max():g}, the largest in the study."
    )


def _selection(rows: Weighted, nominal: Nominal) -> str:
    covers = rows.scheme.covers(rows.gamma)
    if rows.population == SUBJECTS:
        return "The patients to be treated come from the same population as the study's subjects."
    strength = covers.selection or 1.0
    if isinstance(nominal.ratio, float):
        text = (
            f"No kind of person is more than {strength:g} times as common, or as rare, among the "
            "patients as in the study."
        )
    else:
        text = (
            f"The {'given' if nominal.ratio_known else 'fitted'} selection weights say how much "
            "more common each kind of person is among the patients than in the study, "
            + ("exactly." if strength == 1 else f"to within a factor of {strength:g}.")
        )
        if strength == 1 and not nominal.ratio_known:
            text += f" {_on_trust('selection weights', False)}"
        if rows.patients is None:
            text += f" No patient's weight is above {covers.max_ratio:g}."
    if rows.patients is None:
        return text
    drawn = "patients" if rows.patients.cluster is None else "clusters"
    return f"{text} The population sample's {drawn} were drawn at random, each independently."


def numbers(run: Run) -> str:
    """The three settings, in brackets."""
    tau = "" if run.tau is None else f"τ = {run.tau:.10g}, "
    return f"({tau}α = {run.alpha:.10g}, Γ = {run.gamma:.10g})"
