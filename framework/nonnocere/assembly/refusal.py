"""Why nothing was certified, and what could change that."""

from nonnocere.assembly.advice import Advice
from nonnocere.assembly.sentences import numbers
from nonnocere.contracts.setup import Setup
from nonnocere.guarantee.chains import Outcome, Run
from nonnocere.results.text import percent, row_count

CAUTION = "Trying settings or seeds until a rule passes voids the guarantee."


def reason(run: Run, setup: Setup, advice: Advice | None) -> str:
    """Empty if something was certified."""
    if run.chosen is not None:
        return ""
    if safe := sum(outcome.passed for outcome in run.tested):
        return (
            f"{safe} of the rules met the tolerance, but none was found to do better than "
            "treating nobody. More rows, or covariates that show who gains, could change that."
        )
    if not run.tested:
        return (
            "On the learning rows no rule looked better than treating nobody, so none was tested. "
            "More rows, covariates that show who gains, or another policy class could change that."
        )
    why = failure(run, run.tested[0], setup) + _advice(advice, run)
    return f"The first rule tested failed, which ends the search: {why} {CAUTION}"


def audit_refusal(run: Run) -> str:
    """The verdict on an audited rule that failed."""
    return f"The audited rule is not certified {numbers(run)}."


def failure(run: Run, first: Outcome, setup: Setup) -> str:
    """Which claim one rule failed, why, and what could change that."""
    more = "more rows" if run.design.cluster_size is None else "more clusters"
    if first.failed == "risk":
        why, fixes = _risk(run, first, more)
    elif first.failed == "benefit":
        why = f"it met the tolerance, but not the benefit (min_benefit = {setup.min_benefit:g})"
        fixes = [more, "a lower min_benefit", "a higher τ, so that more patients are treated"]
    else:
        why = f"it met the tolerance, but not the budget (max_share = {setup.max_share:g})"
        fixes = [more, "a higher max_share"]
    fixes += ["a lower Γ, if it can be defended"] * (run.design.gamma > 1)
    if run.design.cluster_size is not None and setup.bound.guarantee != "approximate":
        fixes.append("the bound 'student', which is only approximate")
    return f"{why}. What could change that: {'; '.join(fixes)}."


def _risk(run: Run, first: Outcome, more: str) -> tuple[str, list[str]]:
    tau, fixes = percent(run.tau), [more, "a higher τ"]
    risk = f"{first.worst_case_risk:.1%}" + " under the worst bias allowed" * (run.design.gamma > 1)
    if first.worst_case_risk < run.tau:
        units = row_count(first.rows)
        units = units if run.design.cluster_size is None else units.replace("row", "cluster")
        why = f"its estimated risk, {risk}, is below {tau}, but {units} cannot show it"
    elif first.worst_case_risk >= run.tau:
        why = f"its estimated risk, {risk}, is not below {tau}"
        fixes = ["a higher τ", "covariates that mark a low-risk group"]
    else:
        why = "it treats none of the rows that could test it"
    if first.capped_rows:
        why += f", with a loss assumed for {row_count(first.capped_rows)} for lack of overlap"
        fixes.append("better overlap between the arms")
    return why, fixes


def _advice(advice: Advice | None, run: Run) -> str:
    if advice is None:
        return ""
    text = (
        ""
        if advice.tau is None
        else f" This study could support a τ of about {percent(advice.tau)}."
    )
    if advice.rows is None:
        return f"{text} There is no sign that a larger study would pass at τ = {percent(run.tau)}."
    return (
        f"{text} At τ = {percent(run.tau)}, a new study would need roughly {advice.rows:,} rows to "
        "pass four times in five, if these estimates are right."
    )
