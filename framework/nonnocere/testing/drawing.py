"""Draw the rows of a scenario: its subjects, their follow-up, and a sample of its patients."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.testing.patients import IN_RULE, People, worst_chances

_CLUSTER_ROWS, _ALIKE = (6, 15), 0.9
"""The range of the clusters' sizes, and how often a row copies one of its cluster's draws."""
_HORIZON = 4


def subjects(
    rng: np.random.Generator, people: People, rows: int, clusters: str | None
) -> pd.DataFrame:
    """One row for each subject. Clusters make rows alike, and change no row's own chances."""
    site = np.arange(rows) // 2 if clusters == "pairs" else _sites(rng, rows, clusters is not None)
    cell, frail = _visible(people.subjects, _uniform(rng, site))
    lots = rng.random(rows) if clusters == "assigned by person" else _uniform(rng, site)
    if clusters == "pairs":
        lots[1::2] = 1 - lots[:-1:2]
    arm = lots < people.propensity[cell, frail, 0]
    shares = np.array([people.in_arm(False), people.in_arm(True)])
    marked = (_uniform(rng, site) < shares[arm * 1, cell, frail, 1]) * 1
    frame = _recorded(people, cell, frail).assign(
        arm=arm,
        loss=(_uniform(rng, site) < people.loss[arm * 1, cell, frail, marked]) * 1.0,
        harm=arm & (_uniform(rng, site) < people.harm[cell, frail, marked]),
        propensity=people.propensity[cell, frail, 0],
        weight=70 * people.ratio[cell, frail, 0],
    )
    return frame if clusters is None else frame.assign(site=site)


def patients(rng: np.random.Generator, people: People, rows: int, clustered: bool) -> pd.DataFrame:
    """A sample of the patients' covariates."""
    site = _sites(rng, rows, clustered)
    frame = _recorded(people, *_visible(people.patients, _uniform(rng, site)))
    return frame.assign(site=site) if clustered else frame


def in_order(rng: np.random.Generator, frame: pd.DataFrame, order: str) -> pd.DataFrame:
    """The rows, sorted as a file might have them."""
    if order == "alternating":
        ranks = frame.groupby("arm").cumcount()
        if "site" in frame:
            ranks = frame["site"] * len(frame) + frame.groupby(["site", "arm"]).cumcount()
        keys = 2 * ranks - frame["arm"]
    else:
        column = {"by arm": "arm", "by outcome": "loss", "by cell": "cell"}.get(order)
        keys = pd.Series(rng.random(len(frame))) if column is None else frame[column]
    return frame.take(keys.to_numpy().argsort(kind="stable")).reset_index(drop=True)


@attrs.frozen(kw_only=True)
class FollowUp:
    """How outcomes come to be unknown, and how their times are written."""

    unknown: str | None
    times: str | None
    bias: float
    by_arm: bool
    """The arms may lose unequal shares at random, as the arm says nothing of the patient."""
    by_harm: bool
    """The claim is about the harm, and those who have it withdraw."""
    reversed: bool
    """The claim gains from a high risk if treated, and a low one as a control."""


def follow_up(
    rng: np.random.Generator, frame: pd.DataFrame, people: People, how: FollowUp
) -> dict[str, Any]:
    """Hide some of the frame's losses, and give the roles that say so."""
    roles = {"missing_loss": how.unknown or "error"}
    missing = rng.random(len(frame)) < _chance_of_missing(frame, people, how)
    if how.times is None:
        frame["loss"] = frame["loss"].mask(missing)
        return roles
    lost, rows = frame["loss"].to_numpy() == 1, len(frame)
    competes = ~lost & (rng.random(rows) < 0.7) & (how.times == "competing")
    ends = np.select([lost, competes], [rng.uniform(0, _HORIZON, rows), rng.random(rows)], np.inf)
    leaves = np.full(rows, _HORIZON + 1.0)
    if how.unknown == "worst":
        leaves = np.where(missing, 0.0, leaves)
    elif how.unknown is not None:
        leaves = np.minimum(rng.exponential(1 / _censoring_rate(frame, how)), leaves)
    if how.times == "visits":  # whoever attends a visit is examined at it
        ends, leaves = np.ceil(ends), np.ceil(leaves)
    times = np.minimum(ends, leaves)
    frame["years"] = np.ceil(times) if how.times == "rounded" else times
    frame["loss"] = np.select([ends > leaves, lost], ["censored", "event"], "other event")
    competing = {"competing": ["other event"]} if how.times == "competing" else {}
    return roles | {"time": "years", "horizon": _HORIZON, "loss_value": "event", **competing}


def _chance_of_missing(frame: pd.DataFrame, people: People, how: FollowUp) -> Floats:
    arm, frail = frame["arm"].to_numpy(), frame["frail"].to_numpy()
    cell = frame["cell"].to_numpy(np.intp)
    # The outcome that counts against the claim: a loss if treated, or none as a control.
    adverse_loss: Bools = arm ^ (how.reversed & ~IN_RULE[cell, 0, 0])
    adverse = (frame["loss"].to_numpy() == 1) == adverse_loss
    if how.unknown == "worst":
        return np.where(adverse, 0.3, 0.0)
    if how.unknown == "drop" and how.by_harm:
        return np.where(frame["harm"], 0.45, 0.05)
    if how.unknown == "drop":
        return np.where(how.by_arm & (arm == how.reversed), 0.05, 0.3)
    if how.unknown is None:
        return np.zeros(len(frame))
    risks = np.array([(people.in_arm(bool(a)) * people.loss[a]).sum(axis=2) for a in (0, 1)])
    risk = risks[arm * 1, cell, frail * 1]
    stays = np.where(frail, 0.45, 0.8)
    others, worst = worst_chances(stays, np.where(adverse_loss, risk, 1 - risk), how.bias)
    return 1 - np.where(adverse, worst, others)


def _censoring_rate(frame: pd.DataFrame, how: FollowUp) -> Floats:
    """Heavy in the arm in which the wrong order of tied times would favour the claim."""
    if how.unknown == "drop":
        return np.full(len(frame), 0.1)
    if how.times in ("exact", "competing"):
        return np.where(frame["frail"], 0.4, 0.02)
    heavy = (frame["arm"] ^ how.reversed) == (how.times == "rounded")
    return np.where(heavy, 0.3, 0.04) * np.where(frame["frail"], 1.1, 0.9)


def _sites(rng: np.random.Generator, rows: int, clustered: bool) -> Ints:
    sizes = rng.integers(*_CLUSTER_ROWS, rows) if clustered else 1
    return np.repeat(np.arange(rows), sizes)[:rows]


def _uniform(rng: np.random.Generator, site: Ints) -> Floats:
    own, shared, copies = rng.random((3, len(site)))
    return np.asarray(np.where(copies < _ALIKE, shared[site], own))


def _visible(shares: Floats, lots: Floats) -> tuple[Ints, Ints]:
    """Each row's cell and frailty."""
    ends = shares.sum(axis=2).cumsum()
    cell, frail = np.divmod(ends.searchsorted(lots * ends[-1]), 2)
    return cell, frail


def _recorded(people: People, cell: Ints, frail: Ints) -> pd.DataFrame:
    ratio = people.ratio[cell, frail, 0]
    return pd.DataFrame({"cell": cell.astype(np.float64), "frail": frail == 1, "ratio": ratio})
