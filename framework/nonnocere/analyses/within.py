"""The result of one group of a study, told in terms of that group's rows alone."""

import attrs
import numpy as np
import pandas as pd

from nonnocere.analyses.grouping import Grouping
from nonnocere.arrays import Bools
from nonnocere.assembly.result import assemble
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.chains import Outcome, Run
from nonnocere.guarantee.evidence import Decisions, Test
from nonnocere.guarantee.groups import keeps_whole_study, own_study
from nonnocere.results.result import Result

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
    """The group's result, from a run of the analysis that `analysis_within` gave."""
    study, setup = analysis.study, analysis.setup
    if not keeps_whole_study(study, setup):
        result = assemble(analysis, run)
        assumed = result.certificate.assumptions + (_REFITTED,) * (not analysis.nominal.ratio_known)
        certificate = attrs.evolve(result.certificate, assumptions=assumed)
        return attrs.evolve(result, certificate=certificate)
    own = Analysis(own_study(study, setup, group.holds), setup)
    result = assemble(own, _narrow(analysis, run, group), analysis)
    learning = int(group.holds(study.covariates)[analysis.split.learning.rows].sum())
    sizes = {"learning": learning, "calibration": len(own.study) - learning}
    certificate = attrs.evolve(result.certificate, sizes=result.certificate.sizes | sizes)
    return attrs.evolve(result, certificate=certificate)


def _narrow(whole: Analysis, run: Run, group: Group) -> Run:
    """A run on the whole study, retold in terms of the group's rows."""
    study = whole.study
    assert study.population is not None
    rows, patients = group.holds(study.covariates), group.holds(study.population)

    def test(wide: Test) -> Test:
        return attrs.evolve(wide, learned=wide.learned[rows[whole.taught.rows]])

    def outcome(wide: Outcome) -> Outcome:
        decisions = Decisions(wide.decisions.study[rows], wide.decisions.population[patients])
        return attrs.evolve(wide, test=test(wide.test), decisions=decisions)

    told = {wide: outcome(wide) for wide in run.tested}
    return attrs.evolve(
        run,
        orders=[attrs.evolve(order, tests=tuple(map(test, order.tests))) for order in run.orders],
        outcomes=[[told[wide] for wide in chain] for chain in run.outcomes],
        risks=(run.risks[0][rows], run.risks[1][rows]),
        chosen=None if run.chosen is None else told[run.chosen],
    )
