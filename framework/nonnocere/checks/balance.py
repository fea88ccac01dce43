"""Find the groups whose count of a label contradicts their nominal chances, and correct those.

If the chances are right, weighting by their inverse balances every group. So one search exposes a
model that misses a bend, odds that class weights have shifted, a trial whose allocation differs by
site, and a selection weight that is wrong in part.
"""

import attrs
import numpy as np
from scipy import special

from nonnocere.arrays import Bools, Floats
from nonnocere.checks.gaps import NEXT_TO_NONE
from nonnocere.checks.regions import Region
from nonnocere.checks.scan import Scan, sharpened, surprise
from nonnocere.data.encoded import Encoded

_MARGIN = 5.5
"""The log-likelihood ratio that a first finding needs beyond its cost. It keeps false alarms
under 1 in 100 on the sound studies of the tests."""
_MOST_CORRECTIONS = 12
_SCALE_ERRORS = 3.5
"""The standard errors by which a selection weight's scale must be off."""
_SHIFTS = np.arange(0.0, 12.0, 0.02)


@attrs.frozen
class Correction:
    """A shift of the log-odds in one group. At −∞ the label never occurs; at +∞, always."""

    region: Region
    shift: float = -np.inf
    factor: float = np.inf
    """The odds are off by at least this factor, allowing for chance."""
    rows: int = 0
    seen: float = 0.0
    expected: float = 0.0
    """With `seen`, the share of the group's `rows` that have the label."""

    def apply(self, chances: Floats, encoded: Encoded) -> Floats:
        certain = np.isinf(self.shift)
        moved = special.expit(self.shift + (0.0 if certain else special.logit(chances)))
        return np.where(self.region.holds(encoded), moved, chances)


def find_corrections(
    scan: Scan, labels: Bools, weights: Floats, chances: Floats
) -> list[Correction]:
    """Corrections to apply in order. Once one is beyond doubt, weaker ones are taken too."""
    encoded, found = scan.encoded, list[Correction]()
    while len(found) < _MOST_CORRECTIONS:
        counts = np.column_stack([weights, weights * labels, weights * chances])
        groups = [(Region(), 0.0), *scan.best(counts, surprise)]
        scores = [surprise(*(g.holds(encoded) @ counts)) - cost for g, cost in groups]
        region, cost = groups[int(np.argmax(scores))]
        needed = (cost + _MARGIN) / 2 if found else cost + _MARGIN
        if max(scores) + cost < needed:
            break
        rows, seen, expected = region.holds(encoded) @ counts
        rough = special.logit((seen + 0.5) / (rows + 1)) - special.logit(
            (expected + 0.5) / (rows + 1)
        )
        gains = weights * (labels * rough - np.log1p(chances * np.expm1(rough)))
        inside = (region := sharpened(region, encoded, gains)).holds(encoded)
        fit = _fit(labels[inside], weights[inside], chances[inside], cost + _MARGIN)
        shares = float(labels[inside].mean()), float(chances[inside].mean())
        found.append(Correction(region, *fit, int(inside.sum()), *shares))
        chances = found[-1].apply(chances, encoded)
    return found


def find_scale(labels: Bools, chances: Floats) -> list[Correction]:
    """The one shift that all rows need, where the number of rows with each label was fixed.

    Fixed numbers leave less to chance than a binomial count has, so smaller errors show.
    """
    variance = sum(side.sum() * chances[side].var() for side in (labels, ~labels))
    excess, error = abs(float(labels.sum() - chances.sum())), np.sqrt(variance + 1)
    if excess < _SCALE_ERRORS * error:
        return []
    shift = _fit(labels, np.ones(len(labels)), chances, 0.0)[0]
    return [Correction(Region(), shift, np.exp(abs(shift) * (1 - _SCALE_ERRORS * error / excess)))]


def _fit(labels: Bools, weights: Floats, chances: Floats, needed: float) -> tuple[float, float]:
    """The shift that gives the count seen, and the largest factor that would still be rejected."""
    rows, seen = weights.sum(), weights @ labels
    if seen < NEXT_TO_NONE * (expected := weights @ chances):
        return -np.inf, np.inf
    odds, codes = np.unique(special.logit(chances).round(2), return_inverse=True)
    shifts = _SHIFTS if seen > expected else -_SHIFTS
    counts = special.expit(shifts[:, None] + odds) @ np.bincount(codes, weights)
    target, order = np.clip(seen, 0.5, max(rows - 0.5, 0.5)), np.argsort(shifts)
    shift = float(np.interp(target, counts[order], shifts[order]))
    rejected = (surprise(rows, seen, counts) >= needed) & (np.abs(shifts) < abs(shift))
    return shift, float(np.exp(np.abs(shifts[rejected]).max(initial=-1.0) + _SHIFTS[1]))
