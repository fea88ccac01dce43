"""What a picture of a result shows, whether matplotlib or the report draws it."""

import enum
import math
import re
from collections.abc import Iterable

import attrs
import pandas as pd

from nonnocere.results.result import Result
from nonnocere.results.text import REUSED, doubt
from nonnocere.results.units import Units

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class Verdict(enum.Enum):
    """How a result stands. Each value is its headline."""

    CERTIFIED = "Certified rule"
    APPROXIMATE = "Certified rule, with an approximate guarantee"
    AVERAGE = "Rule with an average guarantee only"
    NOTHING = "No rule is certified"
    AUDIT_PASSED = "The audited rule is certified"
    AUDIT_APPROXIMATE = "The audited rule is certified, with an approximate guarantee"
    AUDIT_FAILED = "The audited rule is not certified"
    AUDIT_VOID = "This audit does not hold"


@attrs.frozen(kw_only=True)
class Candidate:
    """One line of `Result.candidates`. A figure that was not computed is NaN."""

    number: int
    """The place in the order, from 1; or 0 for a rule fixed beforehand and tested by itself."""
    rule: str
    verdict: str
    chosen: bool
    share: float
    benefit: float
    risk: float
    limit: float
    """A confidence limit on the risk, which has to be within τ."""
    failed_claim: str


def verdict_of(result: Result) -> Verdict:
    """The kind of answer that a result gives."""
    guarantee = result.certificate.guarantee
    if result.risk_bound is not None:
        if REUSED in result.certificate.notes:
            return Verdict.AUDIT_VOID
        if not result.certified:
            return Verdict.AUDIT_FAILED
        return Verdict.AUDIT_APPROXIMATE if guarantee == "approximate" else Verdict.AUDIT_PASSED
    if not result.certified:
        return Verdict.NOTHING
    weaker = {"average": Verdict.AVERAGE, "approximate": Verdict.APPROXIMATE}
    return weaker.get(guarantee, Verdict.CERTIFIED)


def headline(result: Result) -> str:
    """The verdict, with any doubt about the benefit."""
    verdict = verdict_of(result)
    return verdict.value + ("" if verdict is Verdict.AUDIT_VOID else doubt(result))


def candidates_of(result: Result) -> list[Candidate]:
    """The result's candidates, in test order."""
    figures = ["share_treated", "benefit", "worst_case_risk", "risk_limit"]
    words = ["rule", "verdict", "chosen", "chain", "failed_claim"]
    table = result.candidates.reindex(columns=[*words, *figures])
    if len(table) and not result.certificate.sizes["learning"]:  # the other chains are safeguards
        shown = {table["chain"].iloc[0], *table["chain"][table["chosen"].eq(True)]}
        table = table[table["chain"].isin(shown)]
    share, benefit, risk, limit = (
        pd.to_numeric(table[n], errors="coerce").tolist() for n in figures
    )
    learned = ~table["chain"].astype(str).str.startswith("fixed")
    numbers = learned.cumsum().where(learned, 0).tolist()
    return [
        Candidate(
            number=numbers[index],
            rule=str(line["rule"]),
            verdict=line["verdict"] if line["verdict"] in ("passed", "failed") else "not tested",
            chosen=line["chosen"] is True,
            share=share[index],
            benefit=benefit[index],
            risk=risk[index],
            limit=limit[index],
            failed_claim=_beside_risk(line["failed_claim"]),
        )
        for index, line in enumerate(table.to_dict("records"))
    ]


def _beside_risk(claim: object) -> str:
    """The claim that failed, unless it is the risk, which the picture itself shows."""
    return claim if isinstance(claim, str) and claim != "risk" else ""


def labelled(tested: list[Candidate], most: int) -> list[Candidate]:
    """At most `most` of the tested rules, evenly spread, with the first and the last."""
    last, count = len(tested) - 1, min(len(tested), most)
    stride = math.ceil(last / (count - 1)) if count > 1 else 1
    return [
        c for i, c in enumerate(tested) if i == last or (i % stride == 0 and i <= last - stride)
    ]


def risk_name(result: Result) -> str:
    """What the risks in a picture are."""
    harm = " of harm" if "harm" in result.certificate.labels else ""
    noun = Units.of_tau(result.certificate).noun
    return f"Estimated {'worst-case ' * (result.certificate.gamma > 1)}{noun}{harm}"


def span(units: Units, figures: Iterable[float | None], room: float) -> tuple[float, float]:
    """The ends of an axis, with a share of `room` beyond these figures. A risk's starts at 0."""
    shown = [figure for figure in figures if figure is not None and math.isfinite(figure)]
    lowest, highest = units.ends
    if not shown:
        return lowest, highest
    low, high = min(shown) if units.numeric else 0.0, max(shown)
    margin = room * (high - low) or 0.01 * (highest - lowest)
    return max(min(low, highest) - margin, lowest), min(max(high, lowest) + margin, highest)


def whole_percent(share: float) -> str:
    """A share to the nearest point, never rounded to none or to all."""
    if 0 < share < 0.01 or 0.99 < share < 1 - 1e-9:
        return "<1%" if share < 0.5 else ">99%"
    return f"{share:.0%}" if math.isfinite(share) else "–"


def visible(text: str) -> str:
    """Spell out the characters that would hide or reorder the text around them."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
