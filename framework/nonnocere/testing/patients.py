"""The people of a scenario: who they are, how they are selected and treated, and their outcomes.

Each table has an axis for the cell, one for frailty and one for a hidden mark. Frailty is recorded
and adjusted for. The mark is the outcome that counts against the claim, so a bias that acts through
it, by the whole of Γ, is the worst that a certificate has to withstand.
"""

import attrs
import numpy as np

from nonnocere.arrays import Floats, Ints
from nonnocere.study.scale import Scale
from nonnocere.testing.worlds import tilt

CELLS, TREATED_CELLS = 10, 6
"""The scenario's fixed rule treats the first six of ten equally common cells."""
SHAPE = (CELLS, 2, 2)
GAMMA = 1.5
"""Selection can err by the whole of Γ in both directions only where a share Γ/(1 + Γ) of the
patients is under-enrolled. At 1.5, that is the share that the fixed rule treats."""

CELL = np.arange(CELLS)[:, None, None]
IN_RULE = CELL < TREATED_CELLS
FRAIL = np.array([False, True])[None, :, None]
MARKED = np.array([False, True])[None, None, :]

LABELS = ("none", "first", "second", "third")
"""The arms, if there are several treatments. The second is the rarest, riskiest and dearest."""
SPLITS = {2: (1.0,), 3: (0.72, 0.28), 4: (0.45, 0.2, 0.35)}
"""For each number of arms, how the treated are divided among the treatments."""
SCALES = {"yes or no": Scale(), "score": Scale(20, 80, True), "rare extremes": Scale(-5, 995)}
EXTREME = 0.001
"""The chance of an extreme value if treated. Many studies then have none, which fools a t-test."""


def treatment_by_cell(arms: int) -> Ints:
    """The treatment that the fixed rule gives in each cell, or would give if it treated there."""
    return 1 + CELL % TREATED_CELLS * (arms - 1) // TREATED_CELLS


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
    """The nominal chance of each arm, control first."""
    assignment: Floats
    """The true chance."""
    risks: dict[str, Floats]
    """The chance of the "loss", the "harm" and the "side effect" in each arm."""
    outcome: str
    step: float
    """A numeric loss is this much higher in a row that has the yes/no loss."""
    spread: float
    """Every row adds a uniform draw from 0 to this."""

    @property
    def arms(self) -> int:
        return len(self.propensity)

    @property
    def in_arms(self) -> Floats:
        """How common the mark and its absence are among each arm's subjects of a visible kind."""
        masses = self.subjects * self.assignment
        shares: Floats = masses / masses.sum(axis=3, keepdims=True)
        return shares

    @property
    def extreme(self) -> Floats:
        """The chance in each arm that a numeric loss is replaced by the worst value."""
        return (np.arange(self.arms) > 0) * EXTREME * (self.outcome == "rare extremes")

    def means(self, name: str) -> Floats:
        """The mean of an outcome in each arm, from 0 to 1."""
        if name != "loss":
            return self.risks[name]
        extreme = self.extreme[:, None, None, None]
        return extreme + (1 - extreme) * (self.step * self.risks[name] + self.spread / 2)

    def scale(self, name: str) -> Scale:
        """The units in which an outcome is written."""
        return SCALES[self.outcome] if name == "loss" else Scale()


def confounded(nominal: Floats, marked: Floats, gamma: float) -> Floats:
    """Each arm's true chance, when Γ keeps the marked from the rule's treatment.

    The other arms share the difference in proportion, so their odds too stay within Γ.
    """
    given = treatment_by_cell(len(nominal))
    own = np.choose(given, nominal)
    true = np.where(MARKED, *worst_chances(own, marked, gamma)[::-1])
    others = nominal * (1 - true) / (1 - own)
    return np.array([np.where(given == arm, true, other) for arm, other in enumerate(others)])


def worst_chances(nominal: Floats, marked: Floats, gamma: float) -> tuple[Floats, Floats]:
    """The chances of the unmarked and of the marked, a share `marked`, that average to `nominal`.

    They lie as far apart as Γ allows, and the marked have the lower.
    """
    lowest, highest = tilt(nominal, 1 / gamma), tilt(nominal, gamma)
    gap = np.minimum((nominal - lowest) * marked, (highest - nominal) * (1 - marked))
    return nominal + gap / np.maximum(1 - marked, 1e-12), nominal - gap / np.maximum(marked, 1e-12)
