"""A result in a clinician's words."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from nonnocere.results.design_check import DesignCheck
from nonnocere.results.units import Units
from nonnocere.results.wording import rule_text, slot_name

if TYPE_CHECKING:
    from nonnocere.results.result import Result

REUSED = (
    "This looks like the data that the rule was learned from, so the audit's claims do not hold. "
    "Audit the rule on new data."
)
_FAVOURS = (
    "A limit on risk favours patients who would do well anyway. Those left out may be the sickest, "
    "and may have the most to gain."
)
_WIDTH = 96
_HEADINGS = {
    "high-probability": "Certified rule",
    "approximate": "Certified rule (approximate guarantee)",
    "average": "Rule (average guarantee only)",
}


def percent(share: float) -> str:
    """A setting as a percentage, unrounded."""
    return f"{100 * share:.10g}%"


def confidence(alpha: float, guarantee: str) -> str:
    """Such as "90% confidence", marked if it is only approximate."""
    return "approximately " * (guarantee == "approximate") + f"{percent(1 - alpha)} confidence"


def row_count(rows: int) -> str:
    """Such as "1 row" or "1,200 rows"."""
    return "1 row" if rows == 1 else f"{rows:,} rows"


def patients_of(words: Mapping[str, str]) -> str:
    """Whom a benefit is about: everyone, or the one group that the `words` name."""
    return "the group's patients" if "group" in words else "all patients"


def baseline_name(baseline: str | None, words: Mapping[str, str] | None = None) -> str:
    """What a benefit is measured against, from the text of that rule."""
    named = {None: "nobody", "Treat nobody.": "nobody", "Treat everyone.": "everyone"}
    if words and "control" in words and named.get(baseline) == "nobody":
        return f"giving everyone {words['control']}"
    if one_arm := re.fullmatch(r'Give (".*") to everyone\.', baseline or ""):
        return f"giving everyone {one_arm[1]}"
    return f"treating {named[baseline]}" if baseline in named else "the baseline rule"


def doubt(result: "Result") -> str:
    """A clause to follow a certified rule's headline, if its benefit is not shown."""
    certificate, interval = result.certificate, result.benefit_interval
    against_nobody = baseline_name(certificate.baseline) == "treating nobody"
    shown = certificate.min_benefit is not None and certificate.min_benefit >= 0 and against_nobody
    unknown = "no_benefit_estimate" in result.diagnostics
    if shown or not (unknown or (interval is not None and interval[0] <= 0)):
        return ""
    return ", but the study does not show that treatment helps"


def estimates(result: "Result") -> list[str]:
    """Sentences on what a certified rule does, none of them certified."""
    certificate = result.certificate
    whom = "the group's patients" if "group" in certificate.words else "patients"
    lines = [f"Share treated: {result.share_treated:.1%} of {whom}."]
    if why := result.diagnostics.get("no_benefit_estimate"):
        lines.append(f"The benefit cannot be estimated. {why}")
    else:
        lines.append(_benefit(result, result.benefit, result.benefit_interval, None))
    if found := result.diagnostics.get("against_baseline"):
        lines.append(_benefit(result, found[0], found[1:], certificate.baseline))
    units = Units.of_tau(certificate)
    if result.risk_estimate is not None:
        worst = " under the worst bias allowed" if certificate.gamma > 1 else ""
        ends = " to ".join(map(units.estimate, result.risk_interval or ()))
        within = f" ({_level(result)} {ends})" if ends else ""
        estimate = units.estimate(result.risk_estimate)
        lines.append(f"Estimated {units.noun} among the treated{worst}: {estimate}{within}.")
    return lines + _further_estimates(result)


def _further_estimates(result: "Result") -> list[str]:
    """Each treatment's share and risk, each further outcome that is limited, and the cost."""
    certificate, found, lines = result.certificate, result.diagnostics, []
    unbiased = ", with no allowance for hidden bias" * (certificate.gamma > 1)
    units = Units.of_tau(certificate)
    for arm in found.get("arms", ()):
        given = f'Given "{arm["arm"]}": ' + (f"{arm['share']:.1%}" if arm["share"] else "nobody")
        if arm["share"] and arm["risk"] is not None:
            given += f", whose estimated {units.noun} is {units.estimate(arm['risk'])}{unbiased}"
        lines.append(f"{given}.")
    for effect in found.get("side_effects", ()):
        if effect["treated"] is None:
            continue
        units = Units.of_column(certificate, effect["name"])
        name = (certificate.column_labels or {}).get(effect["name"], effect["name"])
        line = f'Estimated {"mean" if units.numeric else "risk"} of "{name}" among the treated'
        line += f"{unbiased}: {units.estimate(effect['treated'])}"
        if effect["as_controls"] is not None:
            line += f", against {units.estimate(effect['as_controls'])} had they been controls"
        lines.append(f"{line}.")
    if (cost := found.get("mean_cost")) is not None:
        lines.append(f"Estimated mean cost for a patient: {float(f'{cost:.3g}'):,.10g}.")
    return lines


def _benefit(
    result: "Result", estimate: float, interval: Sequence[float] | None, baseline: str | None
) -> str:
    certificate = result.certificate
    biased, units, whom = (
        certificate.gamma > 1,
        Units.of_loss(certificate),
        patients_of(certificate.words),
    )
    what = f"mean outcome of {whom}" if units.numeric else f"share of {whom} with the bad outcome"
    better, worse = ("rise", "fall") if units.rises else ("fall", "rise")
    points = " points" * (not units.numeric)
    text = (
        f"Estimated benefit{', with no allowance for hidden bias' * biased}: the {what} "
        f"{better if estimate >= 0 else worse}s by {units.change(abs(estimate))}{points}, "
        f"against {baseline_name(baseline, certificate.words)}."
    )
    if interval is None:
        return text
    low, high = map(units.change, interval)
    allowing = ", allowing for the bias that Γ covers," * biased
    return f"{text} The {_level(result)} for that {better}{allowing} is {low} to {high}{points}."


def _level(result: "Result") -> str:
    return f"approximate {percent(1 - result.certificate.alpha)} interval"


def left_out(result: "Result") -> list[str]:
    """Sentences on whom a certified rule does not treat."""
    if result.share_treated == 1:
        return []
    groups = result.diagnostics.get("groups", ())
    return [
        *(
            f"Where {g['group']}, {g['share_treated']:.0%} are treated ({row_count(g['rows'])})."
            for g in groups
        ),
        *favours(result),
    ]


def favours(result: "Result") -> list[str]:
    """The caution that goes with a limit on the treated patients' own outcomes, if there is one."""
    certificate = result.certificate
    return [_FAVOURS] * (certificate.tau is not None or bool(certificate.limits))


def audit_findings(result: "Result") -> list[str]:
    """Sentences on what an audit found beyond its verdict."""
    if result.risk_bound is None:
        return []
    units = Units.of_tau(result.certificate)
    what = "the rule" if result.certificate.tau is None else "the tolerance"
    breakdown = (
        "Breakdown Γ: none, as the rule is not certified even at Γ = 1."
        if result.breakdown_gamma is None
        else f"Breakdown Γ: {what} is certified up to Γ = {result.breakdown_gamma:g}."
    )
    level = confidence(result.certificate.alpha, result.certificate.guarantee)
    risk = "mean outcome among the treated" if units.numeric else "treatment risk"
    bound = f"{units.at_worst} {units.bound(result.risk_bound)}"
    return [f"With {level}, the audited rule's {risk} is {bound}.", breakdown]


def remarks(result: "Result") -> list[str]:
    """Sentences on the data: its notes, and rows that gave no usable evidence."""
    lines = list(result.certificate.notes)
    if rows := result.rows_without_overlap:
        lines.append(
            f"{row_count(rows)} {'has' if rows == 1 else 'have'} a propensity of exactly 0 or 1, "
            "so one arm is never seen for such patients."
        )
    if rows := result.capped_rows:
        counted = "was counted as a bad outcome" if rows == 1 else "were counted as bad outcomes"
        if result.certificate.loss_range is not None:
            counted = f"{'was' if rows == 1 else 'were'} counted as the worst outcome"
        lines.append(f"{row_count(rows)} over the weight cap {counted}.")
    return lines


def check_lines(checks: Iterable[DesignCheck]) -> list[str]:
    """What the checks found, warnings first, and then one line that names those that passed."""
    found = sorted(dict.fromkeys(checks), key=lambda check: check.status != "warning")
    flagged = [check for check in found if check.status != "passed"]
    passed = dict.fromkeys(c.name for c in found if all(c.name != f.name for f in flagged))
    lines = ["Warning: " * (check.status == "warning") + check.text for check in flagged]
    return lines + [f"Passed: {', '.join(passed)}."] * bool(passed)


def describe(result: "Result") -> str:
    """The text of `print(result)`."""
    certificate = result.certificate
    if result.certified:
        blocks = [
            _rule(_HEADINGS[certificate.guarantee] + doubt(result), rule_text(result)),
            _section("Claim", [certificate.claim], bullet=""),
            _section("The claim assumes", certificate.assumptions),
            _section("Estimates, which are not certified", estimates(result)),
            _section("Who is left out", left_out(result)),
        ]
        if baseline_name(certificate.baseline) == "the baseline rule":
            blocks.insert(2, _rule("The baseline rule", certificate.baseline))
    else:
        blocks = [
            f"{certificate.claim}\n  {result.policy}",
            _section("Why", [result.reason], bullet=""),
            _nearest(result),
        ]
        if result.risk_bound is not None:
            blocks.insert(0, _rule("Audited rule", rule_text(result)))
    place = 2 if result.certified else len(blocks)
    blocks.insert(place, _section("Checks of the design", check_lines(result.checks)))
    blocks += [_section("Audit", audit_findings(result))]
    if result.risk_bound is not None and not result.certified:
        blocks += [_section("The audit assumes", certificate.assumptions)]
    sizes = certificate.sizes
    components = "; ".join(f"{slot_name(s)}: {name}" for s, name in certificate.components.items())
    clusters = f" in {sizes['clusters']:,} clusters" if "clusters" in sizes else ""
    run = [
        f"{sizes['rows']:,} rows{clusters}: {division(result)}",
        f"{components[0].upper()}{components[1:]}.",
    ]
    blocks += [_section("Notes", remarks(result)), _section("Run", run, bullet="")]
    return "\n\n".join(block for block in blocks if block)


def nearest_sentence(result: "Result") -> str:
    """What the nearest certificate says; empty if there is none."""
    nearest, asked = result.nearest, result.certificate.tau
    if nearest is None or asked is None or nearest.certificate.tau is None:
        return ""
    units = Units.of_tau(result.certificate)
    return (
        f"Not at {units.setting(asked)}. With the same confidence, this rule's {units.noun} is "
        f"{units.at_worst} {units.setting(nearest.certificate.tau)}. It treats about "
        f"{nearest.share_treated:.0%} of patients."
    )


def division(result: "Result") -> str:
    """How the rows were divided between learning and testing, and whether the seed matters."""
    certificate, sizes = result.certificate, result.certificate.sizes
    free, outside = sizes.get("free_controls", 0), certificate.learned_from
    if result.risk_bound is not None or sizes["learning"]:
        text = f"{sizes['learning']:,} to learn and {sizes['calibration']:,} to test."
        if result.risk_bound is None and free:
            text += (
                f" Only treated rows are tested, so {free:,} more controls were free to learn from."
            )
    else:
        sources = [f"{free:,} controls"] * bool(free) + ["the outside rows"] * bool(outside)
        tested = "every treated row" if free else "every row"
        text = f"the rules were learned from {' and '.join(sources)}, and {tested} tested them."
    if result.uses_seed:
        return f"{text} Seed {certificate.random_state}."
    return f"{text} No seed, and no order of the rows, could change this result."


def _nearest(result: "Result") -> str:
    if result.nearest is None:
        return ""
    shown = textwrap.indent(str(result.nearest.policy), "    ")
    keep = "It is result.nearest in Python, and --save-nearest saves it."
    section = _section("The nearest certificate", [f"{nearest_sentence(result)} {keep}"], "")
    return f"{section}\n{shown}"


def _rule(title: str, rule: object) -> str:
    return f"{title}\n{textwrap.indent(str(rule), '  ')}"


def _section(title: str, lines: Sequence[str], bullet: str = "- ") -> str:
    wrapper = textwrap.TextWrapper(
        _WIDTH,
        initial_indent=f"  {bullet}",
        subsequent_indent=" " * (2 + len(bullet)),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return "\n".join([title, *map(wrapper.fill, lines)]) if lines else ""
