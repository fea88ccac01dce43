"""The nominal chance that a row's outcome is recorded, for `missing_loss="weight"`.

In each arm, follow-up is cut into periods, and one model gives the chance of being followed through
each. Their product is the chance q(t) of still being followed at t. An outcome that is simply
missing is the case of one period.
"""

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Floats, Ints
from nonnocere.data.encoded import Encoded
from nonnocere.data.study import Study
from nonnocere.guarantee.odds import Odds, Question
from nonnocere.guarantee.split import Split

PERIOD = "follow-up period"
_MOST_PERIODS, _CENSORED_IN_A_PERIOD = 4, 12
_EVENT_QUANTILES = (0.15, 0.5, 0.85)
"""Periods end at these quantiles of the events too, so that an early loss to follow-up and a late
one, which stand on either side of many events, do not share a period."""


@attrs.frozen(eq=False)
class Recording:
    """One arm's question, on a row for each period and subject."""

    question: Question
    exposure: Floats
    """For each period and subject, the share of the period that passed before the outcome."""

    def chances(self, answer: Odds) -> tuple[Floats, Floats]:
        """Each row's q in this arm at the horizon, and at the time of its own outcome."""
        stays = np.broadcast_to(answer.chances, self.exposure.size).reshape(self.exposure.shape)
        return stays.prod(axis=0), (stays**self.exposure).prod(axis=0)


def recording_of(study: Study, encoded: Encoded, parts: Split, arm: bool) -> Recording:
    """Ask who in this arm is lost to follow-up in each period."""
    assert study.unknown_loss is not None
    unknown, in_arm, size = study.unknown_loss, study.treatment == arm, len(study)
    count, clock = _clock(study, parts.learning.rows[in_arm[parts.learning.rows]])
    periods = np.arange(count)
    exposure = np.clip(clock - periods[:, None], 0.0, 1.0, dtype=np.float64)
    leaves = unknown & (np.floor(clock) == periods[:, None])
    # As in a life table, a row whose event comes late in a period was at risk of leaving in it.
    at_risk = ((leaves | (exposure >= 0.5)) & in_arm).ravel()
    if count > 1:
        numbers = pd.Categorical(np.repeat(periods + 1, size))
        repeated = pd.concat([encoded.frame] * count, ignore_index=True)
        encoded = Encoded.of(repeated.assign(**{PERIOD: numbers}))
    rows, learning = (
        (part.rows[:, None] + size * periods).ravel() for part in (parts.everything, parts.learning)
    )
    question = Question(
        label="followed",
        encoded=encoded,
        labels=~leaves.ravel(),
        cluster=None if study.cluster is None else np.tile(study.cluster, count),
        rows=rows[at_risk[rows]],
        learning=learning[at_risk[learning]],
    )
    return Recording(question, exposure)


def _clock(study: Study, learning: Ints) -> tuple[int, Floats]:
    """The number of periods, and each row's time in them, at the pace of the rows' censoring."""
    unknown, times = study.unknown_loss, study.follow_up
    assert unknown is not None
    if times is None or not unknown[learning].any():
        return 1, np.where(unknown, 0.0, 1.0)
    censored, events = (
        np.sort(times[learning][unknown[learning]]),
        times[learning][study.loss[learning]],
    )
    count = int(np.clip(len(censored) // _CENSORED_IN_A_PERIOD, 1, _MOST_PERIODS))
    cuts = censored[np.arange(count) * len(censored) // count]
    if count > 1 and len(events):
        cuts = np.append(cuts, np.quantile(events, _EVENT_QUANTILES))
    ends = np.unique([*censored.searchsorted(cuts), len(censored)])
    # Equal times are usually rounded ones, so half of the censoring at an event's time came first.
    before, through = (censored.searchsorted(times, side) for side in ("left", "right"))
    passed = np.select([unknown, study.loss], [before, (before + through) / 2], len(censored))
    passed = np.minimum(passed, len(censored) - 0.5 * unknown)
    return len(ends) - 1, np.interp(passed, ends, np.arange(len(ends), dtype=np.float64))
