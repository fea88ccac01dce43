"""The claim that a rule treats at most a share B of the patients.

A population sample shows that share directly. Otherwise each row gives B + S·(π − B), with the
density ratio S at its upper end if the row is treated and at its lower end if not.
"""

import numpy as np

from nonnocere.contracts.components import Sample
from nonnocere.guarantee.evidence import Decisions, Evidence, Test, by_cluster
from nonnocere.guarantee.weighting import Weighted


class ShareClaim:
    """The size of a cluster comes from the `learned` rows."""

    name = "share"

    def __init__(self, rows: Weighted, learned: Weighted, limit: float, scope: Decisions) -> None:
        self._rows, self._limit, self._scope = rows, limit, scope
        self._size = learned.largest_cluster

    def evidence(self, test: Test, decisions: Decisions, alpha: float) -> Evidence:
        rows, limit, design = self._rows, self._limit, self._rows.design
        if design.sampled:
            places = rows.part.population[self._scope.population[rows.part.population]]
            sample = Sample(decisions.population[places], 0, 1, two_valued=True)
            return Evidence(sample=sample, limit=limit, alpha=alpha)
        treats, ratio = decisions.study[rows.part.rows], rows.selection
        values = np.where(treats, ratio.upper * (1 - limit), -ratio.lower * limit)
        largest, uniform = design.selection_limit or 1.0, not design.shifted
        sample = Sample(
            limit + values, limit - largest * limit, limit + largest * (1 - limit), uniform
        )
        if rows.cluster is not None:
            sample = by_cluster(
                sample, limit, rows.cluster, np.ones(len(rows), np.bool_), self._size
            )
        return Evidence(sample=sample, limit=limit, alpha=alpha)
