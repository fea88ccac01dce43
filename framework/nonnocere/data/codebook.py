"""What a result keeps of the study's columns, so that new patients are read in the same way."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from nonnocere.data.study import Study

Codebook = Mapping[str, Mapping[str, Any]]
_Rule = TypeVar("_Rule")


def codebook_for(study: "Study", rule: object) -> dict[str, dict[str, Any]]:
    """Plain data on each column that the rule reads."""
    return {str(name): {"kind": study.kinds[str(name)]} for name in getattr(rule, "columns", ())}


def informed(rule: _Rule, codebook: Codebook) -> _Rule:
    """The rule, told of the codebook if it offers `with_codebook`."""
    tell = getattr(rule, "with_codebook", None)
    told: _Rule = tell(codebook) if tell is not None and codebook else rule
    return told
