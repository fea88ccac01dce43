"""The nominal chance that a row's outcome is recorded, for `missing_loss="weight"`.

Follow-up is cut into periods, and one model gives the chance of being followed through each. Their
product is the chance q(t) of still being followed at t. An outcome that is simply missing is the
case of one period.
"""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats
from nonnocere.data.study import Study
from nonnocere.guarantee.odds import Odds, Question
from nonnocere.guarantee.split import Split

PERIOD = "follow-up period"
_MOST_PERIODS, _CENSORED_IN_A_PERIOD = 6, 10


@attrs.frozen(eq=False)
class Recording:
    """A question for the controls and one for the treated, on a row per subject and period."""

    questions: list[Question]
    treated: Bools
    exposure: Floats
    """For each period and subject, the share of the period that passed before the outcome."""

    def chances(self, answers: Sequence[Odds]) -> tuple[Floats, Floats]:
        """Each row's q at the horizon in either arm, and at its own outcome in its own arm."""
        shape = self.exposure.shape
        stays = np.array([np.broadcast_to(a.chances, shape[0] * shape[1]) for a in answers])
        stays = stays.reshape(2, *shape)
        own = np.where(self.treated, stays[1], stays[0])
        return stays.prod(axis=1), (own**self.exposure).prod(axis=0)


def recording_of(study: Study, frame: pd.DataFrame, parts: Split) -> Recording:
    """Cut the periods where the learning rows are censored, and ask who is lost in each."""
    assert study.unknown_loss is not None
    unknown, size = study.unknown_loss, len(study)
    times = np.zeros(size) if study.follow_up is None else study.follow_up
    censored = np.sort(times[parts.learning.rows][unknown[parts.learning.rows]])
    count = int(np.clip(len(censored) // _CENSORED_IN_A_PERIOD, 1, _MOST_PERIODS))
    if study.follow_up is None or not len(censored):
        count, clock = 1, np.where(unknown, 0.0, 1.0)
    else:
        # Time runs from 0 to `count`, at the pace at which the learning rows are censored. An event
        # comes before any censoring at the same time.
        passed = np.where(study.loss | unknown, censored.searchsorted(times), len(censored))
        clock = np.minimum(passed, len(censored) - 0.5 * unknown) * count / len(censored)
    exposure = np.clip(clock - np.arange(count)[:, None], 0, 1).astype(np.float64)
    leaves = unknown & (np.floor(clock) == np.arange(count)[:, None])
    # As in a life table, a row whose event comes late in a period was at risk of leaving in it.
    at_risk = leaves | (exposure >= 0.5)
    if count > 1:
        frame = pd.concat(
            [frame.assign(**{PERIOD: k + 1.0}) for k in range(count)], ignore_index=True
        )

    def question(arm: bool) -> Question:
        rows, learning = (
            (places := part.rows[:, None] + size * np.arange(count))[
                (at_risk & (study.treatment == arm)).ravel()[places]
            ]
            for part in (parts.everything, parts.learning)
        )
        return Question(
            label="followed",
            frame=frame,
            labels=~leaves.ravel(),
            cluster=None if study.cluster is None else np.tile(study.cluster, count),
            rows=rows,
            learning=learning,
        )

    return Recording([question(False), question(True)], study.treatment, exposure)
