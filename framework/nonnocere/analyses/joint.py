"""Certificates that hold together: each of K is tested at α/K, so all hold with chance 1 − α."""

import attrs

from nonnocere.assembly import sentences
from nonnocere.contracts.setup import Setup
from nonnocere.data.study import Study
from nonnocere.errors import InputError
from nonnocere.guarantee.chains import Run
from nonnocere.results.result import Result


def require_confidence(setup: Setup) -> None:
    """Refuse a bound whose α is no chance of a wrong certificate, and so cannot be shared."""
    if setup.bound.guarantee == "average":
        raise InputError(
            f"The bound {setup.names['bound']!r} gives an average guarantee, which cannot hold "
            "for several certificates at once. Choose a high-probability bound, such as 'auto'."
        )


def restate(
    result: Result,
    study: Study,
    setup: Setup,
    run: Run,
    alpha: float,
    *,
    before: str = "",
    after: str,
    note: str,
) -> Result:
    """State a result at the confidence that a reader may rely on, with words around its claim."""
    old = result.certificate
    claim = sentences.claim(study, attrs.evolve(run, alpha=alpha), setup)
    claim = f"{before} {claim} {after}".strip()
    certificate = attrs.evolve(old, alpha=alpha, claim=claim, notes=(*old.notes, note))
    return attrs.evolve(result, certificate=certificate)
