"""The analysis that tests one group of a study, in a way that keeps the study's weights valid.

Most designs can take the group's rows as a study. A propensity is unchanged by that, and fitted
selection odds are refitted. A density ratio that was given is off within the group by the unknown
factor P(group | subject) / P(group | patient), which the test at centre τ does not feel. But a
test that sets those ratios against counts of a population sample does. There the whole study is
kept, and the rule tested is "in the group, and π", whose treated patients are the same. A ratio of
1 for all is off by that factor too, and needs no population sample, so there the sample is unused.
"""

from collections.abc import Callable

import attrs
import pandas as pd

from nonnocere.arrays import Bools
from nonnocere.contracts.setup import Setup
from nonnocere.data.study import Study
from nonnocere.guarantee.analysis import Analysis

Membership = Callable[[pd.DataFrame], Bools]


def keeps_whole_study(study: Study, setup: Setup) -> bool:
    """Whether each group's test reads every calibration row, so that its size is evidence."""
    return setup.selection is not None and study.population_weight is not None


def analysis_within(study: Study, setup: Setup, holds: Membership) -> Analysis:
    """The analysis whose certificate is about the rows that `holds` marks."""
    if keeps_whole_study(study, setup):
        return Analysis(study, setup, holds)
    analysis = Analysis(own_study(study, setup, holds), setup)
    if setup.selection is not None and isinstance(analysis.nominal.ratio, float):
        return analysis_within(study, attrs.evolve(setup, selection=None), holds)
    return analysis


def own_study(study: Study, setup: Setup, holds: Membership) -> Study:
    """The group's subjects and patients."""
    own = study.subset(holds(study.covariates))
    if study.population is None or setup.selection is None:
        return attrs.evolve(own, population=None, population_weight=None)
    patients, weights = holds(study.population), study.population_weight
    return attrs.evolve(
        own,
        population=study.population[patients].reset_index(drop=True),
        population_weight=None if weights is None else weights[patients],
    )
