"""State a result that holds together with others."""

import attrs

from nonnocere.assembly import sentences
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.testing import Run
from nonnocere.results.result import Result


def restate(
    result: Result,
    analysis: Analysis,
    run: Run,
    alpha: float,
    *,
    before: str = "",
    after: str,
    note: str,
) -> Result:
    """State a result at the confidence that a reader may rely on, with words around its claim."""
    old = result.certificate
    claim = sentences.claim(analysis, attrs.evolve(run, alpha=alpha))
    claim = f"{before} {claim} {after}".strip()
    certificate = attrs.evolve(old, alpha=alpha, claim=claim, notes=(*old.notes, note))
    return attrs.evolve(result, certificate=certificate)
