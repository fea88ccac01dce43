"""The summary of other splits that `stability` leaves in a result, as sentences and tables.

`treat` and `do_not_treat` are the two sides of the result's own rule. Each counts its rows by how
many of the other splits treat them.
"""

from collections.abc import Mapping
from typing import Any

Summary = Mapping[str, Any]
Table = tuple[list[str], list[list[str]]]

CAUTION = (
    "This is no certificate. The splits share their rows, so their agreement is not new evidence. "
    "Keep the result of the seed that you fixed beforehand: trying other seeds voids its guarantee."
)
_SIDES = {"treat": "Treat", "do_not_treat": "Do not treat"}
_NEARLY_ALL = 0.9
"""The share of splits that counts as agreement. At 1, a single odd split would hide it."""


def findings(summary: Summary) -> list[str]:
    """How often other splits certify, and how far they agree."""
    repeats, certified = summary["repeats"], summary["certified"]
    if not repeats:
        return ["No seed can change this rule or its verdict, so no other split was made."]
    lines = [f"A rule was certified in {certified:,} of {repeats:,} other splits of this study."]
    if certified > 1 and (sides := _agreement(summary)):
        most, between, few = map(sum, zip(*sides.values(), strict=True))
        rows = most + between + few
        lines.append(
            f"At least {_NEARLY_ALL:.0%} of those rules agree to treat {most / rows:.0%} of the "
            f"rows, and not to treat {few / rows:.0%}. For the other {between / rows:.0%}, the "
            "decision depends on the split."
        )
    if (same := summary.get("same_arm")) is not None:
        lines.append(
            "Where this rule and another both treat a row, they give the same treatment "
            f"{same:.0%} of the time."
        )
    return lines


def tables(summary: Summary) -> list[Table]:
    """The rows on which the certified splits agree, and the covariates that their rules read."""
    if not (summary["repeats"] and summary["certified"]):
        return []
    heads = ["This result says", "Rows", "Others treat", "Others differ", "Others do not treat"]
    lines = [
        [side, f"{sum(rows):,}", *(f"{count / sum(rows):.0%}" for count in rows)]
        for side, rows in _agreement(summary).items()
    ]
    reads = [
        [name, f"{count:,} of {summary['certified']:,}"]
        for name, count in summary["columns"].items()
    ]
    found = [(heads, lines), (["Covariate", "Other rules that read it"], reads)]
    return [table for table in found if table[1]]


def _agreement(summary: Summary) -> dict[str, list[int]]:
    """On each side, the rows that nearly all certified splits treat, some do, and nearly none."""
    found, certified = {}, summary["certified"]
    for key, side in _SIDES.items():
        votes = list(enumerate(summary[key]))
        most = sum(rows for count, rows in votes if count / certified >= _NEARLY_ALL)
        few = sum(rows for count, rows in votes if (certified - count) / certified >= _NEARLY_ALL)
        if total := sum(summary[key]):
            found[side] = [most, total - most - few, few]
    return found
