"""The sentences of a certificate: what is claimed, what is assumed, and why nothing is."""

from nonnocere.data.study import Study
from nonnocere.guarantee.analysis import Run
from nonnocere.guarantee.chains import Outcome
from nonnocere.guarantee.nominal import Nominal
from nonnocere.guarantee.weighting import Design
from nonnocere.results.text import confidence, percent, row_count

_APPROXIMATE = (
    "The bound is approximate: it takes the mean of the tested values to be near normal. With few "
    "of them, or a rare outcome, it is wrong more often than α."
)


def outcome_name(study: Study) -> str:
    """The outcome that the tolerance limits."""
    role = "loss" if study.harm is None else "harm"
    return f'the {role} "{study.labels[role]}"' if role in study.labels else f"the {role}"


def claim(study: Study, run: Run, guarantee: str) -> str:
    """What a certified rule promises."""
    numbers = _numbers(run)
    if run.chosen is None:
        return f"No rule that treats anyone is certified {numbers}."
    limit = f"at most {percent(run.tau)} of the patients treated under this rule"
    if guarantee == "average":
        return (
            f"Average guarantee only: the method aims for {limit} to have {outcome_name(study)} "
            f"on average over repeated studies {numbers}. This one rule may well exceed that, and "
            "the average is exact only for nested losses."
        )
    level, scope = confidence(run.alpha, guarantee), _scope(run.design)
    return f"With {level}, {limit} have {outcome_name(study)} {numbers}.{scope}"


def _scope(design: Design) -> str:
    """How patients are counted, where that is not one each."""
    text = ""
    if design.survey:
        text += " Patients count by their sample weight."
    if (size := design.cluster_size) is not None:
        rows = "treated rows" if design.treated_only else "rows"
        text += f" A cluster with more than {size:,} {rows} counts as if it had {size:,}."
    return text


def assumptions(study: Study, run: Run, nominal: Nominal, guarantee: str) -> tuple[str, ...]:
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
        _APPROXIMATE * (guarantee == "approximate"),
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
        f"Γ = 1 allows no error in the fitted {fitted}, so it is taken on trust that this{either} "
        "is close to the truth. A Γ above 1 allows for error in it."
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
        if not design.sampled:
            text += f" No patient's weight is above {design.covers.max_ratio:g}."
    return text + (" The population sample is a random one." if design.sampled else "")


def reason(run: Run) -> str:
    """Why nothing was certified and what could change that; empty if something was."""
    if run.chosen is not None:
        return ""
    outcomes = run.tested
    if safe := sum(outcome.passed for outcome in outcomes):
        return (
            f"{safe} of the rules met the tolerance, but none was found to do better than "
            "treating nobody. More rows, or covariates that show who gains, could change that."
        )
    if not outcomes:
        return (
            "On the learning rows no rule looked better than treating nobody, so none was tested. "
            "More rows, covariates that show who gains, or another policy class could change that."
        )
    return f"The first rule tested failed, which ends the search: {failure(run, outcomes[0])}"


def audit_refusal(run: Run) -> str:
    """The verdict on an audited rule that failed."""
    return f"The audited rule is not certified {_numbers(run)}."


def failure(run: Run, first: Outcome) -> str:
    """Why one rule failed its test, and what could change that."""
    tau = percent(run.tau)
    mends = ["a higher τ"] + ["a lower Γ, if it can be defended"] * (run.design.gamma > 1)
    risk = f"{first.worst_case_risk:.1%}" + " under the worst bias allowed" * (run.design.gamma > 1)
    if first.worst_case_risk < run.tau:
        why = f"its estimated risk, {risk}, is below {tau}, "
        if run.design.cluster_size is None:
            why += f"but {row_count(first.rows)} cannot show it"
            mends.insert(0, "more rows")
        else:
            why += f"but {first.rows:,} cluster{'s' * (first.rows != 1)} cannot show it"
            mends[:0] = ["more clusters", "the bound 'student', which is only approximate"]
    elif first.worst_case_risk >= run.tau:
        why = f"its estimated risk, {risk}, is not below {tau}"
        mends.append("covariates that mark a low-risk group")
    else:
        why = "it treats none of the rows that could test it"
        mends.insert(0, "more rows")
    if first.capped_rows:
        why += f", with a loss assumed for {row_count(first.capped_rows)} for lack of overlap"
        mends.append("better overlap between the arms")
    return (
        f"{why}. What could change that: "
        f"{'; '.join(mends)}. Trying settings or seeds until a rule passes voids the guarantee."
    )


def _numbers(run: Run) -> str:
    return f"(τ = {run.tau:.10g}, α = {run.alpha:.10g}, Γ = {run.design.gamma:.10g})"
