"""Find two covariates that matter together, in what a model without interactions leaves."""

import numpy as np

import nonnocere as nc
from nonnocere_plugins.methods.bins import BINS, Binned
from nonnocere_plugins.methods.effects import Effects, Outcomes

_EVIDENCE = 4.0
"""The χ² that a pair needs, beyond the best that chance gives. "crossed" has over 40."""
_STRONGEST = 3
"""So many covariates are also cut where their own effect changes sign, and not only in half."""
_EVIDENCE_IF_STRONG = 5.0
"""The χ² that a pair of those needs. Lower suits "interaction", and higher "additive"."""


def interacting_pair(binned: Binned, rows: Outcomes, fit: Effects) -> tuple[int, int] | None:
    """The pair whose sides explain the most together among the treated, if it is beyond chance."""
    treated = np.flatnonzero(rows.arm)
    if len(binned) < 2 or not len(treated):
        return None
    weight, residual = (values[treated] for values in fit.working())
    codes = binned.codes.take(treated, axis=1)

    def scores(sides: nc.Floats) -> nc.Floats:
        sides = sides - (sides @ weight / (weight.sum() + 1e-9))[:, None]
        squares = sides**2
        information = (squares * weight) @ squares.T + 1e-3
        chi_square: nc.Floats = np.triu(((sides * residual) @ sides.T) ** 2 / information, 1)
        return chi_square

    halves = np.maximum((binned.counts.cumsum(axis=1) <= 0.52 * len(rows.arm)).sum(axis=1), 1)
    found = scores(codes < halves[:, None]) - (4 * np.log(len(binned)) + _EVIDENCE)
    shares = binned.counts / len(rows.arm)
    effects = fit.tables()[1]
    effects = effects - (shares * effects).sum(axis=1, keepdims=True)
    strong = np.sort(np.argsort(-(shares * effects**2).sum(axis=1), kind="stable")[:_STRONGEST])
    safer = (effects < 0).take(codes[strong] + strong[:, None] * BINS)
    among = np.ix_(strong, strong)
    found[among] = np.maximum(found[among], scores(safer) - _EVIDENCE_IF_STRONG)
    first, second = divmod(int(found.argmax()), len(binned))
    return (first, second) if found.max() > 0 else None
