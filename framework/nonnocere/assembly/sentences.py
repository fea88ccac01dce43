"""The sentences of a certificate: what is claimed, what is assumed, and why nothing is."""

from nonnocere.data.study import Study
from nonnocere.guarantee.analysis import Run
from nonnocere.guarantee.chains import Outcome
from nonnocere.guarantee.nominal import Nominal
from nonnocere.guarantee.weighting import Design
from nonnocere.results.text import percent, row_count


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
    return (
        f"With {percent(1 - run.alpha)} confidence, {limit} have {outcome_name(study)} {numbers}."
    )


def assumptions(design: Design, nominal: Nominal) -> tuple[str, ...]:
    """What must be true for the claim to hold."""
    return (
        _assignment(design, nominal),
        _selection(design, nominal),
        "Rows are independent draws, and every covariate is known before treatment.",
        "The settings and the seed were chosen before seeing any result.",
    )


def _assignment(design: Design, nominal: Nominal) -> str:
    given = "given" if nominal.propensity_known else "fitted"
    strength = design.covers.assignment
    if strength is None:
        chance = "one probability for all" if design.treated_only else f"the {given} probabilities"
        return f"Treatment was randomized, with {chance}."
    if strength == 1:
        return f"There is no hidden confounding, and the {given} propensity is the true one."
    return (
        f"Hidden confounding and error in the {given} propensity together move no one's odds of "
        f"treatment by more than a factor of {strength:g}."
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
        why += f"but {row_count(first.rows)} cannot show it"
        mends.insert(0, "more rows")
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
