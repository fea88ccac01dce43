"""Certificates that hold together: each of K is tested at α/K, and none before all are planned.

Given every row's group, the rows of a group are independent draws from it. So the groups, their
sizes and their shares of α may depend on that column, but never on an arm or an outcome.

Most designs can take a group's rows as a study. A density ratio that was given is then off by the
unknown factor P(group | subject) / P(group | patient), which no test of a mean against 0 feels. But
one that sets those ratios against counts of a population sample does. There the whole study is
kept, and the rule tested is "in the group, and π". Its size is then evidence, so only a group with
a learning row gets a share of α. A ratio of 1 for all needs no population sample, so none is used.
"""

from collections.abc import Callable, Iterable, Sequence

import attrs

from nonnocere.errors import InputError
from nonnocere.guarantee.analysis import Analysis, Levels
from nonnocere.guarantee.decisions import Membership
from nonnocere.guarantee.refusals import require_confidence
from nonnocere.guarantee.setup import Setup
from nonnocere.guarantee.split import split
from nonnocere.guarantee.testing import Run
from nonnocere.study.study import Study, within

Progress = Callable[[Sequence[object]], Iterable[object]]
_JOB = "hold for several certificates at once"


def run_grid(
    study: Study,
    setup: Setup,
    points: Sequence[tuple[float | None, float]],
    alpha: float,
    progress: Progress,
) -> tuple[Analysis, Iterable[Run]]:
    """A run at each (τ, Γ), on one split."""
    require_confidence(setup.test, setup.names["bound"], _JOB)
    analysis = Analysis(study, setup, [gamma for _, gamma in points])
    levels = zip(points, progress(points), strict=True)
    planned = analysis.plan((tau, alpha / len(points), gamma) for (tau, gamma), _ in levels)
    return analysis, map(analysis.test, planned)


def count_sharers(study: Study, setup: Setup, groups: Sequence[Membership], large: int) -> int:
    """Among how many of these groups α is shared, if this many are `large` enough to test."""
    require_confidence(setup.test, setup.names["bound"], _JOB)
    if not (large and keeps_whole_study(study, setup)):
        return large
    share = setup.planner.learning_share(*study.covariates.shape, setup.fits_odds)
    learning = split(study, share, setup.random_state).learning.rows
    return sum(bool(holds(study.covariates)[learning].any()) for holds in groups)


def run_groups(
    study: Study,
    setup: Setup,
    groups: Iterable[Membership],
    levels: Levels,
    sharers: int,
) -> list[tuple[Analysis, Run] | InputError]:
    """Each group's run at this τ, a share of this α and this Γ, or else why it has none."""
    (tau, alpha, gamma), planned = levels, list[tuple[Analysis, Run] | InputError]()
    for holds in groups:
        try:
            analysis = _analysis_within(study, setup, gamma, holds)
            planned.append((analysis, *analysis.plan([(tau, alpha / max(sharers, 1), gamma)])))  # type: ignore[arg-type]
        except InputError as error:
            planned.append(error)
    return [e if isinstance(e, InputError) else (e[0], e[0].test(e[1])) for e in planned]


def keeps_whole_study(study: Study, setup: Setup) -> bool:
    """Whether each group's test reads every calibration row."""
    return setup.selection is not None and study.population_weight is not None


def _analysis_within(study: Study, setup: Setup, gamma: float, holds: Membership) -> Analysis:
    if keeps_whole_study(study, setup):
        return Analysis(study, setup, within=holds)
    analysis = Analysis(within(study, holds, setup.selection is not None), setup, [gamma])
    if setup.selection is not None and isinstance(analysis.nominal.ratio, float):
        return _analysis_within(study, attrs.evolve(setup, selection=None), gamma, holds)
    return analysis
