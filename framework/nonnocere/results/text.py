"""A result in a clinician's words."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from nonnocere.results.design_check import DesignCheck

if TYPE_CHECKING:
    from nonnocere.results.result import Result

REUSED = (
    "This looks like the data that the rule was learned from, so the audit's claims do not hold. "
    "Audit the rule on new data."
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


def estimates(result: "Result") -> list[str]:
    """Sentences on what a certified rule does, none of them certified."""
    change = "falls" if result.benefit >= 0 else "rises"
    worst = " under the worst bias allowed" if result.certificate.gamma > 1 else ""
    lines = [
        f"Share treated: {result.share_treated:.1%} of patients.",
        f"Estimated benefit: the share of all patients with the loss {change} by "
        f"{100 * abs(result.benefit):.1f} points, against treating nobody.",
    ]
    if result.risk_estimate is not None:
        lines.append(f"Estimated risk among the treated{worst}: {result.risk_estimate:.1%}.")
    return lines


def audit_findings(result: "Result") -> list[str]:
    """Sentences on what an audit found beyond its verdict."""
    if result.risk_bound is None:
        return []
    # Rounded up, so that the printed bound is still a bound.
    bound = math.ceil(result.risk_bound * 1000 - 1e-9) / 10
    breakdown = (
        "Breakdown Γ: none, as the rule is not certified even at Γ = 1."
        if result.breakdown_gamma is None
        else f"Breakdown Γ: the tolerance is certified up to Γ = {result.breakdown_gamma:g}."
    )
    level = confidence(result.certificate.alpha, result.certificate.guarantee)
    return [f"With {level}, the audited rule's treatment risk is at most {bound:g}%.", breakdown]


def remarks(result: "Result") -> list[str]:
    """Sentences on the data: its notes, and rows that gave no usable evidence."""
    lines = list(result.certificate.notes)
    if rows := result.rows_without_overlap:
        lines.append(
            f"{row_count(rows)} {'has' if rows == 1 else 'have'} a propensity of exactly 0 or 1, "
            "so one arm is never seen for such patients."
        )
    if rows := result.capped_rows:
        counted = "was counted as a loss" if rows == 1 else "were counted as losses"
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
            _rule(_HEADINGS[certificate.guarantee], result.policy),
            _section("Claim", [certificate.claim], bullet=""),
            _section("The claim assumes", certificate.assumptions),
            _section("Estimates, which are not certified", estimates(result)),
        ]
    else:
        blocks = [
            f"{certificate.claim}\n  {result.policy}",
            _section("Why", [result.reason], bullet=""),
        ]
        if result.risk_bound is not None:
            blocks.insert(0, _rule("Audited rule", result.candidates["rule"].iloc[0]))
    place = 2 if result.certified else len(blocks)
    blocks.insert(place, _section("Checks of the design", check_lines(result.checks)))
    blocks += [_section("Audit", audit_findings(result))]
    if result.risk_bound is not None and not result.certified:
        blocks += [_section("The audit assumes", certificate.assumptions)]
    sizes = certificate.sizes
    components = ", ".join(f"{slot} {name}" for slot, name in certificate.components.items())
    clusters = f" in {sizes['clusters']:,} clusters" if "clusters" in sizes else ""
    run = [
        f"{sizes['rows']:,} rows{clusters}: {sizes['learning']:,} to learn and "
        f"{sizes['calibration']:,} to test. Seed {certificate.random_state}.",
        f"{components[0].upper()}{components[1:]}.",
    ]
    blocks += [_section("Notes", remarks(result)), _section("Run", run, bullet="")]
    return "\n\n".join(block for block in blocks if block)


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
