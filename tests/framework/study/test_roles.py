"""The roles of columns beyond two arms and a yes/no loss."""

import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from clinic import trial

pytestmark = pytest.mark.filterwarnings("error::nonnocere.NonnocereWarning")

FRAME = pd.DataFrame(
    {
        "age": [30, 40, 50, 60, 70, 80, 35, 45],
        "arm": [1, 0, 1, 0, 1, 0, 1, 0],
        "died": [1, 1, 0, 0, 1, 0, 0, 1],
    }
)
DOSES = ["high", "none", "low", "none", "high", "sham", "low", "none"]
GAPS = [1, None, 0, 0, None, 0, None, 1]
DAYS = [100, 365, 365, 100, 400, 400, 20, 1]


def study(arguments=(), **changes):
    return nc.Study.from_frame(FRAME.assign(**changes), "arm", "died", **dict(arguments))


def marked(flags):
    return np.flatnonzero(flags).tolist()


def test_other_arms_are_set_aside_and_counted():
    found = study({"treated": "high", "control": "none"}, arm=DOSES, died=[1, 1, None, *[0] * 5])
    assert found.covariates["age"].tolist() == [30, 40, 60, 70, 45]
    assert marked(found.treatment) == [0, 3]
    assert (found.labels["treatment"], found.labels["control"]) == ("arm = high", "arm = none")
    assert found.notes == (
        "Set aside 3 of 8 rows in other arms: 2 with arm = low, 1 with arm = sham.",
    )


@pytest.mark.parametrize(
    "arms",
    [
        {"treated": ["high", "low"], "control": ["none", "sham"]},
        {"treated": ("HIGH", "low"), "control": {"sham", "none"}},
    ],
)
def test_arms_may_be_pooled(arms):
    assert study(arms, arm=DOSES).data_hash == study().data_hash


def test_a_mistyped_arm_is_not_set_aside_in_silence():
    with pytest.warns(nc.NonnocereWarning, match=r"'None\.', which does not count as 'none'"):
        study({"treated": "high", "control": "none"}, arm=[*DOSES[:-1], "None."])


def test_naming_the_control_arm_is_enough_for_two():
    assert study({"control": "b"}, arm=list("abababab")).data_hash == study().data_hash
    assert marked(study({"control": 1}).treatment) == [1, 3, 5, 7]


@pytest.mark.parametrize(
    ("threshold", "lost", "label"),
    [({"loss_above": 0.7}, [3, 4], "died > 0.7"), ({"loss_below": 0.7}, [0, 5], "died < 0.7")],
)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_threshold_is_strict(threshold, lost, label, dtype):
    found = study(threshold, died=np.array([0, 0.7, 0.7, 0.8, 9, -1, 0.7, 0.7], dtype))
    assert (marked(found.loss), found.labels["loss"]) == (lost, label)


def test_a_threshold_that_splits_nothing_draws_a_warning():
    with pytest.warns(nc.NonnocereWarning, match="Every row has the outcome died < 50.* 0 to 1"):
        study({"loss_below": 50})


def test_the_loss_is_the_event_at_or_before_the_horizon():
    timed = {"time": "days", "horizon": 365, "missing_loss": "weight", "loss_value": "dead"}
    status = ["dead", "dead", "left", "left", "dead", "moved", "moved", "dead"]
    found = study(timed | {"censored": ["left", "moved"]}, days=DAYS, died=status)
    assert (marked(found.loss), marked(found.unknown_loss)) == ([0, 1, 7], [3, 6])
    assert (found.follow_up.tolist(), found.horizon) == (DAYS, 365)
    assert list(found.kinds) == ["age"]
    assert found.labels["loss"] == "died = dead with days <= 365"
    assert found.notes[0] == (
        "By days = 365, 3 of 8 rows had the event and 3 are known not to have had it. Read as "
        "censoring in 'died': 'left', 'moved'."
    )


def test_a_missing_time_or_status_is_unknown_unless_the_horizon_was_passed():
    timed = {"time": "days", "horizon": 365, "missing_loss": "worst"}
    found = study(timed, days=[None, *DAYS[1:]], died=[1, None, 0, 1, None, 0, 1, 1])
    assert (marked(found.unknown_loss), found.follow_up[0]) == ([0, 1], 0)
    assert "in 2 of them 'days' or 'died' is missing" in found.notes[1]


def test_the_default_error_counts_each_arm_and_says_what_each_choice_assumes():
    with pytest.raises(nc.InputError, match="2 of 4 treated rows and 1 of 4 controls") as caught:
        study(died=GAPS)
    lines = str(caught.value).splitlines()[1:]
    assert [line.split(":")[0].strip() for line in lines] == ["worst", "weight", "drop", "no"]
    assert all("assumes" in line for line in lines)


@pytest.mark.parametrize(
    ("choice", "rows", "lost", "unknown"),
    [
        ("worst", 8, [0, 7], [1, 4, 6]),
        ("weight", 8, [0, 7], [1, 4, 6]),
        ("drop", 5, [0, 4], None),
        ("no", 8, [0, 7], None),
    ],
)
def test_each_choice_for_unknown_losses_is_recorded(choice, rows, lost, unknown):
    found = study({"missing_loss": choice}, died=GAPS)
    assert (len(found), marked(found.loss), found.missing_loss) == (rows, lost, choice)
    assert unknown == (None if found.unknown_loss is None else marked(found.unknown_loss))
    assert "2 of 4 treated rows and 1 of 4 controls" in found.notes[0]
    assert ("2 unknown" in str(found)) == (unknown is not None)
    assert study({"missing_loss": choice}).data_hash == study().data_hash


def test_columns_with_a_role_are_neither_covariates_nor_unused():
    roles = {"adjust_for": "frail", "cluster": "site", "sample_weight": "w"}
    columns = {"frail": [True, False] * 4, "site": list("aabbccdd"), "w": range(1, 9), "spare": 0}
    found = study(roles, **columns)
    assert (list(found.kinds), list(found.adjust_for)) == (["age", "spare"], ["frail"])
    assert found.cluster.tolist() == [0, 0, 1, 1, 2, 2, 3, 3]
    assert (found.labels["cluster"], found.labels["sample_weight"]) == ("site", "w")
    assert study(roles | {"covariates": ["age"]}, **columns).unused == ("spare",)
    for shown in ("Clusters: 4, of 2 to 2 rows", "Weights: 1 to 8", "read by no rule:\n  frail"):
        assert shown in str(found)


EVERY_ROLE = {"adjust_for": ["frail"], "cluster": "site", "sample_weight": "w", "time": "days"}
EVERY_ROLE |= {"horizon": 365, "missing_loss": "worst"}
COLUMNS = {"frail": range(8), "site": list("aabbccdd"), "w": range(1, 9), "days": DAYS}


def test_a_subset_keeps_every_role():
    whole = study(EVERY_ROLE, **COLUMNS)
    part = whole.subset(np.array([6, 1]))
    assert (part.adjust_for["frail"].tolist(), part.cluster.tolist()) == ([6, 1], [3, 0])
    assert (part.sample_weight.tolist(), part.follow_up.tolist()) == ([7, 2], [20, 365])
    assert (marked(part.unknown_loss), part.horizon, part.missing_loss) == ([0], 365, "worst")
    assert whole.subset(np.array([0, 1])).unknown_loss is None


@pytest.mark.parametrize(
    ("arguments", "changes"),
    [
        ({"missing_loss": "weight"}, {}),
        ({"missing_loss": "no"}, {}),
        ({}, {"days": [101, *DAYS[1:]]}),
        ({}, {"w": 1}),
        ({}, {"site": list("abbbccdd")}),
        ({}, {"frail": 0}),
    ],
)
def test_the_hash_follows_every_role(arguments, changes):
    changed = study(EVERY_ROLE | arguments, **COLUMNS | changes)
    assert changed.data_hash != study(EVERY_ROLE, **COLUMNS).data_hash


@pytest.mark.parametrize(
    ("arguments", "changes", "message"),
    [
        ({"treated": "high"}, {"arm": DOSES}, "also holds 'low', 'none', 'sham'.*--control"),
        ({"control": "none"}, {"arm": DOSES}, "also holds 'high', 'low', 'sham'.*--treated"),
        ({"treated": "low", "control": ["low", "none"]}, {"arm": DOSES}, "both treated and"),
        ({"treated": [0, 1]}, {}, "control arm is empty"),
        ({"loss_above": 1, "loss_below": 0}, {}, "--loss-above.*--loss-below.*Give one"),
        ({"loss_above": 0, "loss_value": 1}, {}, "--loss-above.*--loss-value"),
        ({"loss_above": np.nan}, {}, "loss_above is nan"),
        ({"loss_above": 0}, {"died": list("abababab")}, "'died' holds 'a' in row 0"),
        ({}, {"died": range(8)}, "must be binary.*--loss-above"),
        ({"time": "days"}, {"days": DAYS}, "needs both.*--horizon"),
        ({"horizon": 1}, {}, "needs both.*--time"),
        ({"time": "days", "horizon": 0}, {"days": DAYS}, "horizon is 0"),
        ({"time": "days", "horizon": 730}, {"days": DAYS}, "at most 400. Give an earlier"),
        ({"time": "days", "horizon": 9}, {"days": -1}, "'days' holds -1 in row 0"),
        ({"time": "days", "horizon": 9}, {"days": pd.Timedelta(1)}, "dates or durations"),
        ({"time": "days", "horizon": 9}, {"days": DAYS, "died": range(8)}, "--loss-value"),
        ({"time": "age", "horizon": 9, "covariates": ["age"]}, {}, "'age' is .* an outcome"),
        ({"missing_loss": "wrost"}, {}, "Did you mean 'worst'"),
        ({"missing_loss": "no"}, {"died": None}, "missing in every row"),
        ({"missing_loss": "weight"}, {"died": [None, 0, None, 1] * 2}, "treated arm needs some"),
        ({"sample_weight": "w"}, {"w": range(8)}, "'w' holds 0 in row 0.*above 0"),
        ({"sample_weight": "w"}, {"w": np.inf}, "'w' holds inf"),
        ({"sample_weight": "w", "population": FRAME}, {"w": 1}, "--sample-weight.*--population"),
        ({"sample_weight": "w", "selection_weight": "w"}, {"w": 1}, "--selection-weight"),
        ({"cluster": "site"}, {"site": 1}, "holds one value"),
        ({"cluster": "arm"}, {}, "cluster 'arm' is the treatment"),
        ({"adjust_for": ["age"], "covariates": ["age"]}, {}, "Name it in one of them"),
        ({"propensity": 1}, {}, "propensity is 1, yet 4 of 8 rows are controls"),
        ({"propensity": "p"}, {"p": [0, *[0.5] * 7]}, "'p' holds 0.0 in row 0.*rules out"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(arguments, changes, message):
    with pytest.raises(nc.InputError, match=message):
        study(arguments, **changes)


def test_a_propensity_from_before_arms_were_set_aside_draws_a_warning():
    frame = trial().assign(arm=np.arange(1500) % 4)
    with pytest.warns(nc.NonnocereWarning, match=r"averages 0\.25, but 50\.0%"):
        nc.Study.from_frame(frame, "arm", "died", treated=1, control=0, propensity=0.25)
    assert (
        len(nc.Study.from_frame(frame, "arm", "died", treated=1, control=0, propensity=0.5)) == 750
    )


@pytest.mark.parametrize(
    ("name", "ends_at_loss"), [("days", False), ("OS_MONTHS", False), ("weeks_observed", True)]
)
def test_follow_up_among_the_covariates_draws_a_warning(name, ends_at_loss):
    frame = trial(400).assign(years_in_school=np.arange(400) % 12)
    frame[name] = np.arange(400) % 50 + 40 * (ends_at_loss & (frame["died"] == 0))
    with pytest.warns(nc.NonnocereWarning, match=f"'{name}' looks like follow-up.*--time"):
        nc.Study.from_frame(frame, "arm", "died", treated="drug")
    timed = {"time": name, "horizon": 30, "missing_loss": "worst"}
    assert name not in nc.Study.from_frame(frame, "arm", "died", treated="drug", **timed).kinds
