"""Whom a claim is about, and so what the density ratio S of patients to subjects can be."""

import attrs
import numpy as np
from scipy import special

from nonnocere.arrays import Bools, Ints

POPULATION_ALPHA = 0.1
"""The share of α spent on bounding shares of the patients."""


@attrs.frozen
class Population:
    """Patients whose S lies in a range that the design fixes. By default they are the subjects."""

    least: float = 1.0
    largest: float | None = 1.0
    """None if only a sample can tell, in which those whose S is over the cap are then counted."""

    def credit(self, level: float) -> float:
        """The part of a level that is counted in a sample of the patients, not weighted by S."""
        return 0.0


@attrs.frozen
class PatientSample(Population):
    """Patients of whom there is a sample, which shows what share of them a rule treats."""

    clustered: bool = False
    """The subjects or the patients come in clusters."""

    def credit(self, level: float) -> float:
        return 0.0 if self.clustered else min(level, 0.0)


SUBJECTS = Population()


def least_share(marked: Bools, alpha: float) -> float:
    """The lower Clopper-Pearson limit on the share of independent patients who are marked."""
    count = int(np.count_nonzero(marked))
    return float(special.betaincinv(count, len(marked) - count + 1, alpha)) if count else 0.0


def greatest_share(marked: Bools, cluster: Ints | None, size: int, alpha: float) -> float:
    """The upper limit. A cluster counts as at most `size` patients, all marked if any one is."""
    fullness = 1.0
    if cluster is not None:  # Hoeffding's limit on how full the average cluster is
        codes, alpha = np.unique(cluster, return_inverse=True)[1], alpha / 2
        marked, sizes = np.bincount(codes, marked) > 0, np.minimum(np.bincount(codes) / size, 1)
        fullness = sizes.mean() - np.sqrt(np.log(1 / alpha) / (2 * len(sizes)))
    share = 1 - least_share(~marked, alpha)
    return share / fullness if share < fullness else 1.0
