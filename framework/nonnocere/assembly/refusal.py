"""Why nothing was certified, and what could change that."""

import attrs
import numpy as np
from scipy import special

from nonnocere.assembly.advice import Advice
from nonnocere.assembly.sentences import amount, numbers
from nonnocere.guarantee.evidence import Evidence
from nonnocere.guarantee.testing import Run, Verdict
from nonnocere.guarantee.units import Clusters
from nonnocere.guarantee.vetoes import Undiscounted
from nonnocere.learning.risk_estimate import deciding_risk, estimate_risk
from nonnocere.learning.rows import as_offered
from nonnocere.results.text import row_count
from nonnocere.study.scale import Scale

CAUTION = "Trying settings or seeds until a rule passes voids the guarantee."
_UNUSED = 0.8
"""A range is called wide if no outcome comes further than this toward its bad end, and a
z-test would pass; or if none comes further than one less this."""


def reason(run: Run, advice: Advice | None) -> str:
    """Empty if something was certified."""
    if run.chosen is not None:
        return ""
    if safe := sum(verdict.failed is None for verdict in run.tested):
        met = "the limits" if run.tau is None else "the limit on risk"
        return (
            f"{safe} of the rules met {met}, but none was found to do better than "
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
    setup, failed = run.lesson.setup, first.failed
    assert failed is not None
    asked = setup.question
    met = "it did not meet" if run.tau is None else "it met the limit on risk, but not"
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
        why, fixes = f"{met} the benefit (min_benefit = {asked.min_benefit:g})", [more]
        fixes.append("a lower min_benefit")
        fixes += ["a looser τ, so that more patients are treated"] * (run.tau is not None)
    elif claim.name in ("share", "cost"):
        why = f"{met} the budget ({claim.argument} = {getattr(asked, claim.argument):g})"
        fixes = [more, f"a higher {claim.argument}"]
    else:
        named = claim.name if claim.name.startswith("limit") else f"limit on the {claim.name}"
        why, fixes = f"{met} the {named} ({claim.argument})", [more, "a looser limit"]
    if wide := _wide_range(failed, first, asked.scale(claim.outcome)):
        why += wide
        fixes.insert(0, "a narrower loss_range, if one can be defended without these data")
    fixes += ["a lower Γ, if it can be defended"] * (run.gamma > 1)
    if clustered and setup.bound.guarantee != "approximate":
        fixes.append("the bound 'student', which is only approximate but needs far fewer clusters")
    return f"{why}. What could change that: {'; '.join(fixes)}."


def _risk(run: Run, first: Verdict, more: str) -> tuple[str, list[str]]:
    evidence, scale = deciding_risk(first), run.lesson.setup.question.scale()
    found, tau = estimate_risk(evidence, first.test, first.given), amount(run.tau, scale)
    name, risk = "risk", f"{found.risk:.1%}"
    if scale != Scale():
        name, risk = "mean", f"{scale.in_units(found.risk):.4g}"
    risk += " under the worst bias allowed" * (run.gamma > 1)
    end, side, looser = ("upper", "below", "a higher τ")
    if scale.higher_is_better:
        end, side, looser = ("lower", "above", "a lower τ")
    fixes = [more, looser]
    if found.risk < evidence.claim.limit:
        count = row_count(found.draws).replace("rows", more.split()[1])
        why = (
            f"its estimated {name} is {risk}, but with {count} the {end} confidence limit is not "
            f"{side} {tau}"
        )
    elif found.risk >= evidence.claim.limit:
        why = f"its estimated {name}, {risk}, is not {side} {tau}"
        fixes = [looser, "covariates that mark a low-risk group"]
    else:
        why = "it treats none of the rows that could test it"
    if found.capped:
        cause, fix = _cause_of_large_weights(evidence, first)
        why += f". The bad outcome is assumed for {row_count(found.capped)}, as {cause}"
        fixes.append(fix)
    return why, fixes


def _wide_range(failed: Evidence, first: Verdict, scale: Scale) -> str:
    """A sentence if the range leaves far more room for bad outcomes than the data take up."""
    if failed.outcome.binary or not failed.claim.arms:
        return ""
    if (worst := failed.outcome.values[1].max()) > _UNUSED:
        return ""
    sample, alpha = failed.sample(first.test.tunings, first.given, first.alpha)
    gaps, z = sample.values - failed.claim.limit, special.ndtri(alpha)
    cause = len(gaps) > 1 and gaps.mean() * len(gaps) ** 0.5 < z * gaps.std(ddof=1)
    if not cause and worst > 1 - _UNUSED:
        return ""
    return (
        f". The range {'is the cause' if cause else 'is far wider than the data'}: the test has to "
        f"allow for values as bad as {scale.in_units(1.0):g}, and the worst seen is "
        f"{scale.in_units(worst):.4g}"
    )


def _cause_of_large_weights(evidence: Evidence, first: Verdict) -> tuple[str, str]:
    """Which of a weight's three factors stands out in the rows over the cap, and its remedy."""
    rows, cap = evidence.rows, evidence.tuning(first.test.tunings, first.given).cap
    over = (first.given[rows.places] > 0) & (evidence.largest > cap)
    with np.errstate(all="ignore"):
        given = attrs.evolve(rows, offer=first.given[rows.places].clip(1))
        followed = evidence.outcome.followed.__getitem__
        chances = (as_offered(given, of_arm) for of_arm in (rows.chance, followed))
        factors = *(1 / chance for chance in chances), rows.selection.upper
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
    scale, text = run.lesson.setup.question.scale(), ""
    if advice.tau is not None and run.nearest is None:
        text = f" This study could support a τ of about {amount(advice.tau, scale)}."
    where = "with these limits" if run.tau is None else f"at τ = {amount(run.tau, scale)}"
    if advice.rows is None:
        return f"{text} There is no sign that a larger study would pass {where}."
    size = f"{advice.clusters:,} such clusters" if advice.clusters else f"{advice.rows:,} rows"
    return (
        f"{text} {where[0].upper()}{where[1:]}, a new study would need roughly {size} to "
        "pass four times in five, if these estimates are right."
    )
