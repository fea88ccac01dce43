"""The monitor's sentences, which the terminal and the page share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from nonnocere.errors import listing
from nonnocere.monitoring.outcomes import Finding
from nonnocere.results.certificate import Certificate
from nonnocere.results.text import percent

HEADLINES = {
    "breach": "Alarm: a limit has been breached",
    "within": "Within the limit so far",
    "undecided": "Too little evidence so far",
}
ASSUMPTIONS = (
    "Every treated patient has a row, in order of treatment, even while the outcome is pending.",
    "Patients are independent, and the limits and the first row were fixed before any outcome was "
    "seen.",
)


@attrs.frozen(kw_only=True)
class Words:
    """All that is said of one run."""

    headline: str
    rule: str
    findings: list[str]
    meaning: str
    use: list[str]
    drift: list[str]
    drift_table: list[tuple[str, str, str, str, str, bool]]
    assumptions: tuple[str, ...] = ASSUMPTIONS


def findings(found: Sequence[Finding], alarm_at: object) -> list[str]:
    """A few sentences on each outcome."""
    if not found[0].size:
        return ["Nobody has been treated as the rule says."]
    first = min((f.alarm_after for f in found if f.alarm_after is not None), default=None)
    lines = []
    for each in found:
        outcome = each.outcome
        text = f"{outcome.name}: {_seen(each)}, against a limit of {outcome.shown(outcome.limit)}."
        if pending := each.size - each.known:
            text += f" It is pending for {pending:,} more, so that figure may be biased."
        if each.alarm_after is not None:
            row = f", in row {alarm_at}" * (each.alarm_after == first)
            text += f" The alarm came at monitored patient {each.alarm_after:,}{row}."
        elif each.upper < 1:
            better = outcome.scale is not None and outcome.scale.higher_is_better
            whose = "so far" if each.covered == each.size else f"of the first {each.covered:,}"
            text += (
                f" The {'true mean' if outcome.scale else 'average risk'} {whose} is at "
                f"{'least' if better else 'most'} {outcome.shown(each.upper, bound=True)}."
            )
        lines.append(text)
    return lines


def _seen(found: Finding) -> str:
    if not found.known:
        return "not known for anyone yet"
    mean = found.outcome.shown(found.mean)
    if found.outcome.scale is None:
        return f"{found.total:,.0f} of {_patients(found.known)} ({mean})"
    return f"a mean of {mean} in {_patients(found.known)}"


def _patients(count: int) -> str:
    return f"{count:,} patient{'s' * (count != 1)}"


def meaning(verdict: str, alpha: float, outcomes: int) -> str:
    """How far to trust the verdict, and what it leaves open."""
    chance = f"at most {percent(alpha)}, however often the monitor is run"
    chance += " and for all outcomes together" * (outcomes > 1)
    return {
        "breach": "For some of the time, these patients have fared worse than the limit allows. "
        f"The chance of a false alarm is {chance}. Review the use of the rule.",
        "within": f"The chance of ever saying so wrongly is {chance}. This is an average over the "
        "patients so far, and a recent rise may not show yet, so keep monitoring.",
        "undecided": "The rows show neither a breach nor that every limit has been kept. Run the "
        f"monitor again as outcomes arrive. The chance of a false alarm is {chance}.",
    }[verdict]


def use(counts: Mapping[str, int], against: pd.Index, outside: Sequence[Finding]) -> list[str]:
    """Who was treated as the rule says, and who was not."""
    lines = [
        f"Treated as the rule says: {counts['monitored']:,} of {_patients(counts['rows'])}. The "
        "verdict is about them alone."
    ]
    rows = f", in row{'s' * (len(against) > 1)} {listing(against[:5].tolist())}"
    rows += " and others" * (len(against) > 5)
    lines.append(f"Treated against the rule: {len(against):,}{rows * bool(len(against))}.")
    for each in outside if len(against) else ():
        breach = " That is evidence of a breach among them." * (each.alarm_after is not None)
        lines.append(f"Among those, {each.outcome.name}: {_seen(each)}.{breach}")
    if counts["withheld"]:
        lines.append(
            f"Not treated although the rule says to: {counts['withheld']:,}. The verdict does not "
            "say how they would have fared."
        )
    return lines


def drift_table(
    table: pd.DataFrame, labels: Mapping[str, str]
) -> list[tuple[str, str, str, str, str, bool]]:
    """Each line's column, measure, two figures and difference as text, and if it has drifted."""

    def shown(value: float, form: str) -> str:
        return format(value, form).replace("-", "−") if math.isfinite(value) else "–"

    lines = []
    for column, measure, before, now, difference, drifted in table.itertuples(index=False):
        form = ".1%" if measure != "mean" else ",.0f" if abs(before) >= 1000 else ".4g"
        figures = shown(before, form), shown(now, form), shown(difference, "+.2f")
        lines.append((labels.get(column, column), measure, *figures, drifted))
    return lines


def drift(table: pd.DataFrame, labels: Mapping[str, str]) -> list[str]:
    """The differences from the study that are large and beyond chance."""
    if table["now"].isna().all():
        return ["There is nothing to compare with the study's patients."]
    lines = [
        f"{column}, {measure}: {now} now, against {before} in the study."
        for column, measure, before, now, _, drifted in drift_table(table, labels)
        if drifted
    ]
    return lines or ["No large difference from the study's patients is shown."]


def notes(
    certificate: Certificate,
    given: Mapping[str, Any],
    tau: float | None,
    limits: Mapping[str, float],
    unread: Sequence[str],
) -> list[str]:
    """Where the monitor departs from the study or its certificate."""
    lines = []
    if tau != certificate.tau or limits != certificate.limits:
        lines.append("The limits were set for this run, and differ from the certificate's.")
    if given.get("missing_loss") == "no":
        lines.append("No outcome is taken as pending: a missing one is read as no.")
    elif certificate.roles.get("missing_loss") == "no":
        lines.append(
            "The study read a missing outcome as no, but here it is pending. If every patient's "
            "follow-up is complete, give missing_loss='no' (--missing-loss no)."
        )
    if "clusters" in certificate.sizes and not given.get("cluster", True):
        lines.append(
            "The study had clusters. The verdict is about the clusters in these rows alone."
        )
    role = "harm" if "harm" in certificate.labels else "loss"
    if not certificate.roles and role in certificate.labels:
        lines.append(f"Check that the outcome is read as the study's: {certificate.labels[role]}.")
    if unread:
        lines.append(f"Not compared with the study, being absent or unreadable: {listing(unread)}.")
    if where := certificate.labels.get("where"):
        lines.append(f"The study kept only rows with {where}. Every row given here is used.")
    if (certificate.min_benefit, certificate.max_share, certificate.max_cost) != (None,) * 3:
        lines.append(
            "Only limits on outcomes are monitored, and not the certificate's other claims."
        )
    if certificate.excess_limits:
        lines.append(
            f"The excess of {listing(certificate.excess_limits)} is not monitored, as that needs "
            "controls. To watch the risk itself, give limits (--limit)."
        )
    if certificate.each_arm and certificate.arms:
        lines.append("The treatments are monitored together, and not each by itself.")
    return lines
