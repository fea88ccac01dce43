"""The nominal chance that a row's loss is recorded, for `missing_loss="weight"`.

In each arm, follow-up is cut into periods, and one model gives the chance of being followed through
each. Their product is the chance q(t) of still being followed at t. A loss that is simply missing
is the case of one period.

Tied times may be visits, where events come before censoring, or rounded, where they need not. So
there are two readings. Losses, censoring, then competing events gives the lowest risk, and the
reverse order the highest. A claim takes the one that counts against it.
"""

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.data.encoded import Encoded
from nonnocere.nuisance.odds import Odds, Target
from nonnocere.study.study import Study

PERIOD = "follow-up period"
_MOST_PERIODS, _CENSORED_IN_A_PERIOD, _EVENT_QUANTILES = 4, 12, (0.15, 0.5, 0.85)
"""Periods end at quantiles of the censoring, and of the events too, so that two dropouts with many
events between them do not share a period."""
_FEW_TIES = 0.01
"""Ties that concern a smaller share of the rows do not earn a second model."""


@attrs.frozen(eq=False)
class Reading:
    """One arm's follow-up under one order of tied times, on a row for each period and subject."""

    target: Target
    unknown: Bools
    exposure: Floats
    """For each period and subject, the share of the period that passed before the outcome."""

    def chances(self, odds: Odds) -> tuple[Floats, Floats]:
        """Each row's q at the horizon, and at the time of its own outcome: 0 if that is unknown."""
        stays = np.broadcast_to(odds.chances, self.exposure.size).reshape(self.exposure.shape)
        return stays.prod(axis=0), (stays**self.exposure).prod(axis=0) * ~self.unknown


def readings(study: Study, subjects: Target) -> tuple[Reading, Reading]:
    """The readings with the lowest and the highest risk, for the arm that `subjects` lists."""
    assert study.unknown_loss is not None
    unknown, own = study.unknown_loss, subjects.learning
    low = _reading(study, subjects, unknown, False)
    if study.follow_up is None or study.horizon is None:
        return low, low
    # Censoring at the horizon may hide losses too, unless it is simply the end of the study.
    last = study.follow_up == study.horizon
    left, later = last & ~study.loss & ~_competing(study), study.follow_up > study.horizon
    if (last & study.loss)[own].any() and _FEW_TIES < left[own].mean() < later[own].mean():
        return low, _reading(study, subjects, unknown | left, True)
    high = _reading(study, subjects, unknown, True)
    if len(np.setxor1d(low.target.learning, high.target.learning)) <= _FEW_TIES * len(own):
        high = attrs.evolve(high, target=low.target)
    return low, high


def missing(subjects: Target, unknown: Bools) -> tuple[Reading, Reading]:
    """The same for an outcome that has no times."""
    exposure = (~unknown[None]).astype(np.float64)
    return (Reading(attrs.evolve(subjects, labels=~unknown), unknown, exposure),) * 2


def _reading(study: Study, subjects: Target, unknown: Bools, losses_last: bool) -> Reading:
    count, clock = _clock(study, unknown, subjects.learning, losses_last)
    periods, size, encoded = np.arange(count), len(study), subjects.encoded
    exposure = np.clip(clock - periods[:, None], 0.0, 1.0, dtype=np.float64)
    leaves = unknown & (np.floor(clock) == periods[:, None])
    # As in a life table, a row whose event comes late in a period was at risk of leaving in it.
    at_risk = (leaves | (exposure >= 0.5)).ravel()
    if count > 1:
        repeated = pd.concat([encoded.frame] * count, ignore_index=True)
        repeated[PERIOD] = pd.Categorical(np.repeat(periods + 1, size))
        encoded = Encoded.of(repeated)
    rows, learning = (
        (places[:, None] + size * periods).ravel() for places in (subjects.rows, subjects.learning)
    )
    target = attrs.evolve(
        subjects,
        encoded=encoded,
        labels=~leaves.ravel(),
        cluster=None if study.cluster is None else np.tile(study.cluster, count),
        rows=rows[at_risk[rows]],
        learning=learning[at_risk[learning]],
    )
    return Reading(target, unknown, exposure)


def _clock(study: Study, unknown: Bools, learning: Ints, losses_last: bool) -> tuple[int, Floats]:
    """The number of periods, and each row's time in them, at the pace of the rows' censoring."""
    if (times := study.follow_up) is None or not unknown[learning].any():
        return 1, np.where(unknown, 0.0, 1.0)
    censored, events = (np.sort(times[learning][rows[learning]]) for rows in (unknown, study.loss))
    count = int(np.clip(len(censored) // _CENSORED_IN_A_PERIOD, 1, _MOST_PERIODS))
    cuts = censored[np.arange(count) * len(censored) // count]
    if count > 1 and len(events):
        visits = np.unique(censored)
        few = len(visits) <= _MOST_PERIODS + len(_EVENT_QUANTILES)
        cuts = visits if few else np.append(cuts, np.quantile(events, _EVENT_QUANTILES))
    ends = np.unique([*censored.searchsorted(cuts), len(censored)])
    before, through = (censored.searchsorted(times, side) for side in ("left", "right"))
    at_loss, at_competing = (through, before) if losses_last else (before, through)
    kinds = [unknown, study.loss, _competing(study)]
    passed = np.select(kinds, [before, at_loss, at_competing], len(censored))
    passed = np.minimum(passed, len(censored) - 0.5 * unknown)
    return len(ends) - 1, np.interp(passed, ends, np.arange(len(ends), dtype=np.float64))


def _competing(study: Study) -> Bools:
    return np.zeros_like(study.loss) if study.competing is None else study.competing
