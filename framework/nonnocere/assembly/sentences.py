"""The sentences of a certificate: what is claimed, and what is assumed."""

from nonnocere.contracts.setup import Setup
from nonnocere.data.study import Study
from nonnocere.guarantee.chains import Run
from nonnocere.guarantee.nominal import Nominal
from nonnocere.guarantee.weighting import Design
from nonnocere.results.text import baseline_name, confidence, percent
from nonnocere.rules import EVERYONE, NOBODY

_APPROXIMATE = (
    "The bound is approximate: it takes the mean of the tested values to be near normal. With few "
    "of them, or a rare outcome, it is wrong more often than α."
)


def outcome_name(study: Study, setup: Setup) -> str:
    """The outcome that the tolerance limits."""
    if "outcome" in setup.words:
        return f'the outcome "{setup.words["outcome"]}"'
    role = "loss" if study.harm is None else "harm"
    return f'the {role} "{study.labels[role]}"' if role in study.labels else f"the {role}"


def claim(study: Study, run: Run, setup: Setup) -> str:
    """What a certified rule promises."""
    guarantee, outcome = setup.bound.guarantee, outcome_name(study, setup)
    if run.chosen is None:
        return f"No rule that treats anyone is certified {numbers(run)}."
    treated = f"given {setup.words['treatment']}" if "treatment" in setup.words else "treated"
    limit = f"at most {percent(run.tau)} of the patients {treated} under this rule"
    if guarantee == "average":
        return (
            f"Average guarantee only: the method aims for {limit} to have {outcome} on average "
            f"over repeated studies {numbers(run)}. This one rule may well exceed that, and the "
            f"average is exact only for nested losses.{_scope(run.design)}"
        )
    further = further_claims(setup)
    together = " These claims hold together." * bool(further)
    return (
        f"With {confidence(run.alpha, guarantee)}, {limit} have {outcome} {numbers(run)}."
        f"{further}{together}{_scope(run.design)}"
    )


def further_claims(setup: Setup) -> str:
    """A sentence for each claim beside the risk, each with a space before it."""
    text = ""
    if (margin := setup.min_benefit) is not None:
        change = "falls" + f" by more than {100 * margin:.10g} points" * (margin > 0)
        change = f"rises by less than {-100 * margin:.10g} points" if margin < 0 else change
        against = baseline_name(None if setup.baseline is None else str(setup.baseline))
        text += f" The share of all patients with the loss {change}, against {against}."
    if setup.max_share is not None:
        text += f" At most {percent(setup.max_share)} of the patients are treated."
    return text


def _scope(design: Design) -> str:
    """How patients are counted, where that is not one each."""
    text = ""
    if design.survey:
        text += " Patients count by their sample weight."
    if (size := design.cluster_size) is not None:
        rows = "treated rows" if design.treated_only else "rows"
        text += f" A cluster with more than {size:,} {rows} counts as if it had {size:,}."
    return text


def assumptions(study: Study, run: Run, nominal: Nominal, setup: Setup) -> tuple[str, ...]:
    """What must be true for the claim to hold."""
    design = run.design
    independent = "Rows are independent draws"
    if study.cluster is not None:
        named = f' of "{study.labels["cluster"]}"' if "cluster" in study.labels else ""
        independent = f"The clusters{named} are independent draws"
    modelled = any(test.row_centres for order in run.orders for test in order.tests)
    lines = [
        design.covers.assumption or _assignment(design, nominal, modelled),
        _survey(study, design) if design.survey else _selection(design, nominal),
        _follow_up(design, modelled) if nominal.recorded is not None else "",
        f"{independent}, and every covariate is known before treatment.",
        "The baseline rule was fixed without looking at these rows."
        * (setup.baseline not in (None, EVERYONE, NOBODY)),
        _APPROXIMATE * (setup.bound.guarantee == "approximate"),
        "The settings and the seed were chosen before seeing any result.",
    ]
    return tuple(filter(None, lines))


def _assignment(design: Design, nominal: Nominal, modelled: bool) -> str:
    given = "given" if nominal.propensity_known else "fitted"
    strength = design.covers.assignment
    if strength is None:
        chance = "one probability for all" if design.treated_only else f"the {given} probabilities"
        return f"Treatment was randomized, with {chance}."
    if strength > 1:
        return (
            f"Hidden confounding and error in the {given} propensity together move no one's odds "
            f"of treatment by more than a factor of {strength:g}."
        )
    if nominal.propensity_known:
        return "There is no hidden confounding, and the given propensity is the true one."
    return f"There is no hidden confounding. {_on_trust('propensity', modelled)}"


def _follow_up(design: Design, modelled: bool) -> str:
    if design.gamma > 1:
        return (
            "A patient's outcome and error in the fitted chance of follow-up together move no "
            f"one's odds of being followed up by more than a factor of {design.gamma:g}."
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


def _survey(study: Study, design: Design) -> str:
    assert study.sample_weight is not None
    strength = design.covers.selection or 1.0
    return (
        "The sample weights make the subjects stand for the patients"
        + f", to within a factor of {strength:g}" * (strength > 1)
        + ". They do not depend on the treatment or the outcome, and none could be above "
        f"{study.sample_weight.max():g}, the largest in the study."
    )


def _selection(design: Design, nominal: Nominal) -> str:
    if not design.shifted:
        return "The patients to be treated come from the same population as the study's subjects."
    strength = design.covers.selection or 1.0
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
        if not design.sampled:
            text += f" No patient's weight is above {design.covers.max_ratio:g}."
    return text + (" The population sample is a random one." if design.sampled else "")


def numbers(run: Run) -> str:
    """The three settings, in brackets."""
    return f"(τ = {run.tau:.10g}, α = {run.alpha:.10g}, Γ = {run.design.gamma:.10g})"
