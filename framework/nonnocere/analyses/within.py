"""The result of one group of a study, told in terms of that group's rows alone."""

import attrs
import numpy as np
import pandas as pd

from nonnocere.analyses.grouping import Grouping
from nonnocere.arrays import Bools
from nonnocere.assembly.result import assemble
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.joint import keeps_whole_study
from nonnocere.guarantee.testing import Run
from nonnocere.results.result import Result
from nonnocere.study.study import within

_REFITTED = (
    "The selection weights, and their error, compare each group's patients with its subjects."
)


@attrs.frozen
class Group:
    """One group of a grouping."""

    grouping: Grouping
    place: int

    @property
    def name(self) -> str:
        return self.grouping.names[self.place]

    def holds(self, frame: pd.DataFrame) -> Bools:
        return np.equal(self.grouping.places(frame), self.place)


def result_within(analysis: Analysis, run: Run, group: Group) -> Result:
    """The group's result, from its run of `run_groups`."""
    if keeps_whole_study(analysis.study, analysis.setup):
        return assemble(analysis, run, within(analysis.study, group.holds, True))
    result = assemble(analysis, run)
    assumed = result.certificate.assumptions + (_REFITTED,) * (not analysis.nominal.ratio_known)
    return attrs.evolve(result, certificate=attrs.evolve(result.certificate, assumptions=assumed))
