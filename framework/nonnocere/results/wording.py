"""The words for a result's rule. A result saved before it had labels keeps the exact ones."""

from typing import TYPE_CHECKING, Any

from nonnocere.rules import arms_of, structure_of
from nonnocere.structure import words
from nonnocere.structure.clinical import Clinical
from nonnocere.structure.words import Wording

if TYPE_CHECKING:
    from nonnocere.results.result import Result

AUDITED = "audited_words"
"""The key among the diagnostics of a failed audit, whose own rule treats nobody."""
_SLOTS = {
    "recording": "follow-up model",
    "nuisance": "propensity model",
    "selection": "selection model",
}


def wording_of(result: "Result", rule: Any) -> Wording:
    """How this result words a rule: its own, or one that it audited."""
    certificate = result.certificate
    if certificate.column_labels is None:
        return words.EXACT
    return Clinical(
        structure=structure_of(rule) or 0,
        arms=arms_of(rule),
        labels=certificate.column_labels,
        yes_no=yes_no_columns(result),
        treatment=certificate.words.get("treatment"),
        control=certificate.words.get("control"),
    )


def yes_no_columns(result: "Result") -> set[str]:
    """The covariates that held only yes and no, or only 1 and 0."""
    table = result.diagnostics.get("characteristics") or {"lines": ()}
    return {line["column"] for line in table["lines"] if line["measure"] == "yes"}


def worded(rule: Any, wording: Wording) -> str:
    """A rule's text in these words. A rule with no structure has only its own."""
    if wording is words.EXACT or (structure := structure_of(rule)) is None:
        return str(rule)
    return words.describe(structure, arms_of(rule), wording)


def rule_text(result: "Result") -> str:
    """The result's rule in words, or the audited rule if that failed."""
    if is_failed_audit(result) and len(result.candidates):
        exact = result.candidates["rule"].iloc[0]
        return str(result.diagnostics.get(AUDITED, {}).get("text", exact))
    return worded(result.policy, wording_of(result, result.policy))


def is_failed_audit(result: "Result") -> bool:
    """Whether the result is an audit whose rule was not certified."""
    return result.risk_bound is not None and not result.certified


def slot_name(slot: str) -> str:
    """What the component in a slot is for."""
    return _SLOTS.get(slot, slot)
