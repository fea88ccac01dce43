"""Draw the rows of a scenario: its subjects, their follow-up, and a sample of its patients."""

from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.testing.patients import IN_RULE, People, treatment_by_cell, worst_chances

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
    chances = people.propensity[:, cell, frail, 0]
    arm = (1 + (lots >= chances[1:].cumsum(axis=0)).sum(axis=0)) % people.arms
    marked = (_uniform(rng, site) < people.in_arms[arm, cell, frail, 1]) * 1
    outcomes = {
        name: (_uniform(rng, site) < risk[arm, cell, frail, marked]) * 1.0
        for name, risk in people.risks.items()
    }
    frame = _recorded(people, cell, frail).assign(
        arm=arm,
        weight=70 * people.ratio[cell, frail, 0],
        **outcomes,
        **{f"chance of {place}": chances[place] for place in range(1, people.arms)},
    )
    return frame if clusters is None else frame.assign(site=site)


def in_units(rng: np.random.Generator, frame: pd.DataFrame, people: People) -> Floats:
    """The numeric outcome that goes with each row's yes/no loss. An unknown one stays unknown."""
    lost, (noise, lots) = frame["loss"].to_numpy(), rng.random((2, len(frame)))
    extreme = lots < people.extreme[frame["arm"].to_numpy()]
    losses = np.maximum(people.step * lost + people.spread * noise, extreme)
    return np.asarray(people.scale("loss").in_units(losses))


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
        keys = frame["arm"].nunique() * ranks - frame["arm"]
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
    claimed: str
    """The outcome that the claim is about. Under "drop", those who have it withhold the others."""
    further: tuple[str, ...]
    """The outcomes beside the loss that have unknown values, each in its own rows."""
    reversed: bool
    """The claim gains from a high risk if treated, and a low one as a control."""


def follow_up(
    rng: np.random.Generator, frame: pd.DataFrame, people: People, how: FollowUp
) -> dict[str, Any]:
    """Hide some of the frame's outcomes, and give the roles that say so."""
    roles = {"missing_loss": how.unknown or ("worst" if how.further else "error")}
    missing, *others = (
        rng.random(len(frame)) < _chance_of_missing(frame, people, how, name)
        for name in ("loss", *how.further)
    )
    for name, hidden in zip(how.further, others, strict=True):
        frame[name] = frame[name].mask(hidden)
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


def _chance_of_missing(frame: pd.DataFrame, people: People, how: FollowUp, name: str) -> Floats:
    arm, frail = frame["arm"].to_numpy(), frame["frail"].to_numpy()
    cell = frame["cell"].to_numpy(np.intp)
    # What counts against the claim: the outcome in the rule's arm, or none in the baseline's.
    given = (treatment_by_cell(people.arms) * IN_RULE)[cell, 0, 0]
    adverse_loss: Bools = arm == given if how.reversed else arm > 0
    adverse = (frame[name].to_numpy() == 1) == adverse_loss
    if how.unknown is None and name == "loss":
        return np.zeros(len(frame))
    if how.unknown in ("worst", None):
        return np.where(adverse, 0.3, 0.0)
    if how.unknown == "drop" and name != how.claimed:
        return np.where(frame[how.claimed] == 1, 0.45, 0.05)
    if how.unknown == "drop":
        spared = (arm == how.reversed) | ((arm % 2 == 1) & (people.arms > 2))
        return np.where(how.by_arm & spared, 0.05, 0.3)
    risk = (people.in_arms * people.risks[name]).sum(axis=3)[arm, cell, frail * 1]
    stays = np.where(frail ^ (bool(how.further) and name != how.claimed), 0.45, 0.8)
    others, worst = worst_chances(stays, np.where(adverse_loss, risk, 1 - risk), how.bias)
    return 1 - np.where(adverse, worst, others)


def _censoring_rate(frame: pd.DataFrame, how: FollowUp) -> Floats:
    """Heavy in the arm in which the wrong order of tied times would favour the claim."""
    if how.unknown == "drop":
        return np.full(len(frame), 0.1)
    if how.times in ("exact", "competing"):
        return np.where(frame["frail"], 0.4, 0.02)
    heavy = ((frame["arm"] > 0) ^ how.reversed) == (how.times == "rounded")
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
