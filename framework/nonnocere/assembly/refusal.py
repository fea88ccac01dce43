"""Why nothing was certified, and what could change that."""

import numpy as np

from nonnocere.assembly.advice import Advice
from nonnocere.assembly.sentences import numbers
from nonnocere.guarantee.claims import TREATED
from nonnocere.guarantee.evidence import Evidence
from nonnocere.guarantee.testing import Run, Verdict
from nonnocere.guarantee.units import Clusters
from nonnocere.guarantee.vetoes import Undiscounted
from nonnocere.learning.risk_estimate import deciding_risk, estimate_risk
from nonnocere.results.text import percent, row_count

CAUTION = "Trying settings or seeds until a rule passes voids the guarantee."


def reason(run: Run, advice: Advice | None) -> str:
    """Empty if something was certified."""
    if run.chosen is not None:
        return ""
    if safe := sum(verdict.failed is None for verdict in run.tested):
        return (
            f"{safe} of the rules met the tolerance, but none was found to do better than "
            "treating nobody. More rows, or covariates that show who gains, could change that."
        )
    if not run.tested:
        return (
            "On the learning rows no rule looked better than treating nobody, so none was tested. "
            "More rows, covariates that show who gains, or another policy class could change that."
        )
    why = failure(run, run.tested[0]) + _advice(advice, run)
    return f"The first rule tested failed, which ends the search: {why} {CAUTION}"


def audit_refusal(run: Run) -> str:
    """The verdict on an audited rule that failed."""
    return f"The audited rule is not certified {numbers(run)}."


def failure(run: Run, first: Verdict) -> str:
    """Which claim one rule failed, why, and what could change that."""
    setup, failed = run.planning.lesson.setup, first.failed
    assert failed is not None
    clustered = isinstance(failed.units, Clusters)
    more, claim = "more clusters" if clustered else "more rows", failed.claim
    if isinstance(failed, Undiscounted):
        return (
            f"its claim of {claim.name} holds only while the largest clusters are discounted, and "
            "their patients speak against it. What could change that: more clusters of that size; "
            "a covariate that marks them, so that a rule can leave them out."
        )
    if failed.place == 0:
        why, fixes = _risk(run, first, more)
    elif claim.name == "benefit":
        why = f"it met the tolerance, but not the benefit (min_benefit = {setup.min_benefit:g})"
        fixes = [more, "a lower min_benefit", "a higher τ, so that more patients are treated"]
    elif claim.name == "share":
        why = f"it met the tolerance, but not the budget (max_share = {setup.max_share:g})"
        fixes = [more, "a higher max_share"]
    else:
        why, fixes = f"it met the tolerance, but not the limit in {claim.argument}", [more]
    fixes += ["a lower Γ, if it can be defended"] * (run.gamma > 1)
    if clustered and setup.bound.guarantee != "approximate":
        fixes.append("the bound 'student', which is only approximate but needs far fewer clusters")
    return f"{why}. What could change that: {'; '.join(fixes)}."


def _risk(run: Run, first: Verdict, more: str) -> tuple[str, list[str]]:
    evidence, tau, fixes = deciding_risk(first), percent(run.tau), [more, "a higher τ"]
    found = estimate_risk(evidence, first.test, first.given)
    risk = f"{found.risk:.1%}" + " under the worst bias allowed" * (run.gamma > 1)
    if found.risk < run.tau:
        count = row_count(found.draws).replace("rows", more.split()[1])
        why = (
            f"its estimated risk is {risk}, but with {count} the upper confidence limit is not "
            f"below {tau}"
        )
    elif found.risk >= run.tau:
        why = f"its estimated risk, {risk}, is not below {tau}"
        fixes = ["a higher τ", "covariates that mark a low-risk group"]
    else:
        why = "it treats none of the rows that could test it"
    if found.capped:
        cause, fix = _cause_of_large_weights(evidence, first)
        why += f". A loss is assumed for {row_count(found.capped)}, as {cause}"
        fixes.append(fix)
    return why, fixes


def _cause_of_large_weights(evidence: Evidence, first: Verdict) -> tuple[str, str]:
    """Which of a weight's three factors stands out in the rows over the cap, and its remedy."""
    rows, cap = evidence.rows, evidence.tuning(first.test.tunings, first.given).cap
    over = (first.given[rows.places] > 0) & (evidence.largest > cap)
    with np.errstate(all="ignore"):
        factors = 1 / rows.propensity, 1 / evidence.outcome.followed[TREATED], rows.selection.upper
        each = [np.broadcast_to(np.minimum(factor, 1e9), len(rows)) for factor in factors]
        excess = [np.median(values[over]) / (np.median(values) or 1.0) for values in each]
    return (
        ("such patients are seldom treated", "better overlap between the arms"),
        ("such patients are seldom followed up", "fuller follow-up, or an earlier horizon"),
        ("such patients are seldom among the subjects", "subjects who are more like the patients"),
    )[int(np.argmax(excess))]


def _advice(advice: Advice | None, run: Run) -> str:
    if advice is None:
        return ""
    text = (
        ""
        if advice.tau is None or run.nearest is not None
        else f" This study could support a τ of about {percent(advice.tau)}."
    )
    if advice.rows is None:
        return f"{text} There is no sign that a larger study would pass at τ = {percent(run.tau)}."
    size = f"{advice.clusters:,} such clusters" if advice.clusters else f"{advice.rows:,} rows"
    return (
        f"{text} At τ = {percent(run.tau)}, a new study would need roughly {size} to "
        "pass four times in five, if these estimates are right."
    )
