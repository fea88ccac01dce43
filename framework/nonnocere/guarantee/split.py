"""The split into learning and calibration rows. It looks at the number of rows and nothing else."""

import attrs
import numpy as np

from nonnocere.arrays import Ints
from nonnocere.data.study import Study
from nonnocere.seeds import derive


@attrs.frozen(eq=False)
class Part:
    """Positions in a study and in its population sample. The study's are in random order."""

    rows: Ints
    population: Ints


@attrs.frozen(eq=False)
class Split:
    """The two parts, and both together."""

    learning: Part
    calibration: Part
    everything: Part


def split(study: Study, learning_share: float, random_state: int) -> Split:
    """Shuffle and split, leaving at least one row on each side."""
    rng = np.random.default_rng(derive(random_state, "split"))
    rows = rng.permutation(len(study))
    population = rng.permutation(0 if study.population is None else len(study.population))
    cut, population_cut = (
        min(max(round(learning_share * len(order)), 1), len(order) - 1)
        for order in (rows, population)
    )
    return Split(
        learning=Part(rows[:cut], population[:population_cut]),
        calibration=Part(rows[cut:], population[population_cut:]),
        everything=Part(rows, population),
    )
