"""The shapes that a covariate's effect may take in the risk model, as functions of its bins."""

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data import columns

BINS = 26
"""Room for 24 ranges or levels, one bin that has no effect, and the last for missing."""
_USED = BINS - 2
_INDICATOR = 1.4
"""The size of one level's mark, so that two levels differ as much as the two values of a flag."""
_STEPS = np.triu(np.ones((BINS, BINS)), 1).T[:, : _USED - 1]


@attrs.frozen(eq=False)
class Shapes:
    """One covariate's bins, a column of `basis` for each shape, and the shapes' prior."""

    column: str
    kind: columns.Kind
    edges: Floats | list[str]
    basis: Floats
    prior: Floats
    gate: "tuple[Shapes, Bools] | None" = None
    """For an interaction: another covariate, and those of its bins in which this one acts."""

    def bin(self, frame: pd.DataFrame) -> Ints:
        """Each row's bin."""
        codes = _bin(columns.find(frame, self.column), self.kind, self.edges)
        if self.gate is None:
            return codes
        other, open_bins = self.gate
        return gated(codes, open_bins[other.bin(frame)])

    def features(self, codes: Ints) -> Floats:
        """Columns over the bins, each of about unit size: a rank or the levels, and missing."""
        shares = np.bincount(codes, minlength=BINS) / len(codes)
        present, marks = np.flatnonzero(shares[:_USED]), np.eye(BINS)
        if self.kind == "unordered" and len(present) > 2:
            found = [_INDICATOR * marks[level] for level in present]
        elif len(present) <= 2:
            found = [2 * marks[level] for level in present[1:]]
        else:
            own = shares[:_USED] / shares[:_USED].sum()
            found = [np.append(12**0.5 * (own.cumsum() - own / 2 - 0.5), [0, 0])]
        found += [_INDICATOR * marks[-1]] * bool(shares[-1])
        return np.array(found).reshape(-1, BINS).T

    def within(self, other: "Shapes", open_bins: Bools, codes: Ints) -> "Shapes":
        """These shapes, centred on the `codes` of the rows inside a gate and 0 outside it."""
        basis = self.basis - np.bincount(codes, minlength=BINS) @ self.basis / len(codes)
        basis[_USED] = 0.0
        return attrs.evolve(self, basis=basis, gate=(other, open_bins))


def gated(codes: Ints, inside: Bools) -> Ints:
    """The bins, with the rows outside a gate moved to the one that has no effect."""
    return np.where(inside, codes, _USED)


def shapes_of(frame: pd.DataFrame, name: str) -> tuple[Shapes, Ints]:
    """A covariate's shapes, and the bins of the frame's own rows."""
    column = frame[name]
    kind = columns.kind_of(column)
    edges: Floats | list[str]
    if kind in ("numeric", "boolean"):
        values = columns.numbers(column) if kind == "numeric" else columns.flags(column)
        present = np.sort(values[~np.isnan(values)]).astype(np.float64)
        # The last value is a cut too, so that a rare top value such as a flag gets its own bin.
        cuts = present[np.arange(1, _USED) * len(present) // _USED] if len(present) else present
        edges = np.unique(cuts[cuts > present[:1]]) if len(present) else present
        if len(edges) < 2 and len(present) and present[-1] > present[0]:
            edges = np.unique([*edges, present[-1]])
        starts = np.append(0, present.searchsorted(edges))
        places = (
            present[(starts + np.append(starts[1:], len(present))) // 2]
            if len(present)
            else np.zeros(1)
        )
    else:
        edges = columns.common(column, _USED)
        places = np.arange(max(len(edges), 1), dtype=np.float64)
    codes = _bin(column, kind, edges)
    counts, used = np.bincount(codes, minlength=BINS), len(places)
    basis, prior = np.zeros((BINS, BINS + 1)), np.zeros(BINS + 1)
    if kind == "unordered" or used <= 2:
        shown = used if used > 2 else used - 1
        basis[:, :shown], prior[:shown] = np.eye(BINS, shown), 1 / max(shown, 1)
    else:
        shares = counts[:used] / counts[:used].sum()
        slope = _standard(places, shares)
        basis[:used, 0], basis[:used, 1] = slope / 2, _standard(slope**2, shares) / 2
        basis[:used, 2 : used + 1] = _STEPS[:used, : used - 1]
        prior[:2], prior[2 : used + 1] = (0.5, 0.15), 0.35 / (used - 1)
    if counts[-1]:
        basis[-1, -1], prior[-1] = 1.0, 0.1
    return Shapes(name, kind, edges, basis, prior), codes


def _standard(values: Floats, shares: Floats) -> Floats:
    centred = values - shares @ values
    centred /= np.abs(centred).max() or 1.0
    return np.clip(centred / (np.sqrt(shares @ centred**2) or 1.0), -4, 4)


def _bin(column: pd.Series, kind: columns.Kind, edges: Floats | list[str]) -> Ints:
    if isinstance(edges, list):
        places = columns.positions(column, edges)
        return np.where(places < len(edges), places, places - len(edges) + _USED)
    values = columns.numbers(column) if kind == "numeric" else columns.flags(column)
    codes = edges.searchsorted(values, side="right")
    codes[np.isnan(values)] = BINS - 1
    return codes
