"""The people of a scenario: who they are, how they are selected and treated, and their outcomes.

Each table has an axis for the cell, one for frailty and one for a hidden mark. Frailty is recorded
and adjusted for. The mark is the outcome that counts against the claim, so a bias that acts through
it, by the whole of Γ, is the worst that a certificate has to withstand.
"""

import attrs
import numpy as np

from nonnocere.arrays import Floats
from nonnocere.testing.worlds import tilt

CELLS, TREATED_CELLS = 10, 6
"""The scenario's fixed rule treats the first six of ten equally common cells."""
SHAPE = (CELLS, 2, 2)
GAMMA = 1.5
"""Selection can err by the whole of Γ in both directions only where a share Γ/(1 + Γ) of the
patients is under-enrolled. At 1.5, that is the share that the fixed rule treats."""

IN_RULE = (np.arange(CELLS) < TREATED_CELLS)[:, None, None]
FRAIL = np.array([False, True])[None, :, None]
MARKED = np.array([False, True])[None, None, :]


def table(values: Floats | float) -> Floats:
    """The values for every kind of person."""
    return np.broadcast_to(np.asarray(values, np.float64), SHAPE)


@attrs.frozen(eq=False, kw_only=True)
class People:
    """Shares and chances for every kind of person."""

    patients: Floats
    subjects: Floats
    ratio: Floats
    """The nominal density ratio of patients to subjects."""
    propensity: Floats
    """The nominal chance of treatment."""
    assignment: Floats
    """The true chance."""
    loss: Floats
    """The chance of the loss as a control, and if treated."""
    harm: Floats
    """The chance of the harm if treated."""

    def in_arm(self, treated: bool) -> Floats:
        """How common the mark and its absence are among one arm's subjects of each visible kind."""
        masses = self.subjects * (self.assignment if treated else 1 - self.assignment)
        shares: Floats = masses / masses.sum(axis=2, keepdims=True)
        return shares


def worst_chances(nominal: Floats, marked: Floats, gamma: float) -> tuple[Floats, Floats]:
    """The chances of the unmarked and of the marked, a share `marked`, that average to `nominal`.

    They lie as far apart as Γ allows, and the marked have the lower.
    """
    lowest, highest = tilt(nominal, 1 / gamma), tilt(nominal, gamma)
    gap = np.minimum((nominal - lowest) * marked, (highest - nominal) * (1 - marked))
    return nominal + gap / np.maximum(1 - marked, 1e-12), nominal - gap / np.maximum(marked, 1e-12)
