"""How far above the true mean a bound lies, beside the built-ins. Looseness is never a failure."""

import contextlib

import numpy as np
import pandas as pd

from nonnocere.contracts.components import Bound, Sample
from nonnocere.registry import registry_of
from nonnocere.testing.distributions import CLUSTERED, WEIGHTED_LOSSES, coin
from nonnocere.testing.subject import Subject

_SCENARIOS = {
    "binary, n=100": (coin(0.2), 100),
    "binary, n=2000": (coin(0.2), 2000),
    "weighted, n=500": (WEIGHTED_LOSSES, 500),
    "clustered, n=500": (CLUSTERED, 500),
}
_DRAWS = 12


def tightness(subject: Subject) -> pd.DataFrame:
    """The subject's row, then one for each built-in that makes the same promise."""
    bounds = {subject.name: subject.component}
    for name, entry in registry_of(subject.engine).entries("bound").items():
        if entry.provider.partition(" ")[0] == "nonnocere":
            bound = subject.engine.create("bound", name)
            if bound.guarantee == subject.component.guarantee and bound != subject.component:
                bounds[f"{name} (default)" if name in bounds else name] = bound
    table = {}
    for title, (shape, size) in _SCENARIOS.items():
        rng = subject.rng("tightness", title)
        samples = [shape.sample(rng, size) for _ in range(_DRAWS)]
        table[title] = [_margin(bound, samples) for bound in bounds.values()]
    return pd.DataFrame(table, index=list(bounds))


def remarks(table: pd.DataFrame) -> tuple[str, ...]:
    """Say so if the bound is everywhere much looser than the best built-in."""
    factor = (table.iloc[0] / table.iloc[1:].min()).min()
    if not factor >= 2:
        return ()
    return (
        f"It is loose: at least {factor:.1f} times as far from the mean as the best built-in in "
        "every column. It will certify less than they do.",
    )


def _margin(bound: Bound, samples: list[Sample]) -> float:
    """Measured from each sample's own mean, which has the same expectation and less noise."""
    with contextlib.suppress(Exception):  # a bound may refuse these samples; the checks judge that
        return float(np.mean([bound.upper(s, 0.1) - s.values.mean() for s in samples]))
    return np.nan
