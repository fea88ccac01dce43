"""Pooled values, competing events, and what dropping rows does to each outcome."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import nonnocere as nc
from nonnocere.cli import main

pytestmark = pytest.mark.filterwarnings("error::nonnocere.NonnocereWarning")

FRAME = pd.DataFrame(
    {
        "age": [30, 40, 50, 60, 70, 80, 35, 45],
        "arm": [1, 0, 1, 0, 1, 0, 1, 0],
        "status": ["relapse", "death", "alive", "alive", "death", "relapse", "alive", "death"],
        "days": [100, 365, 365, 100, 400, 400, 20, 1],
    }
)
TIMED = {"time": "days", "horizon": 365, "missing_loss": "worst", "loss_value": "relapse"}


def study(arguments, **changes):
    frame = FRAME.assign(**changes)
    return nc.Study.from_frame(frame, "arm", "status", covariates=["age"], **arguments)


def marked(flags):
    return np.flatnonzero(flags).tolist()


def test_values_are_pooled_with_or_without_a_time():
    both = {"loss_value": ["death", "relapse"]}
    plain, timed = study(both), study(TIMED | both)
    assert (marked(plain.loss), marked(timed.loss)) == ([0, 1, 4, 5, 7], [0, 1, 7])
    assert plain.labels["loss"] == "status = death or relapse"
    assert plain.notes == ("Read as no bad outcome in 'status': 'alive'.",)
    harmed = study(both | {"harm": "grade", "harm_value": [3, 4]}, grade=[0, 1, 2, 3, 4, 0, 0, 3])
    assert marked(harmed.harm) == [3, 4, 7]


def test_pooling_warns_of_a_label_that_may_mean_unknown():
    with pytest.warns(
        nc.NonnocereWarning, match="'Not known' is read as no bad outcome.*--missing"
    ):
        study({"loss_value": ["death", "relapse"]}, status=[*FRAME.status[:7], "Not known"])


def test_a_competing_event_by_the_horizon_is_known_to_be_no_loss():
    found = study(TIMED | {"competing": "death"})
    assert (marked(found.loss), marked(found.competing)) == ([0], [1, 7])
    assert (marked(found.unknown_loss), found.unexplained) == ([3, 6], ())
    assert (found.follow_up[7], found.labels["competing"]) == (1, "status = death")
    assert "5 are known not to have had it, 2 of them as a competing" in found.notes[0]
    assert marked(found.subset(np.array([7, 0])).competing) == [0]
    assert found.subset(np.array([0, 3])).competing is None


def test_the_hash_tells_a_competing_event_from_censoring_at_the_horizon():
    days = [*FRAME.days[:7], 365]
    one = study(TIMED | {"competing": "death"}, days=days)
    assert one.data_hash != study(TIMED | {"censored": ["death", "alive"]}, days=days).data_hash


@pytest.mark.parametrize(
    ("lists", "unexplained"),
    [
        ({}, ("alive", "death")),
        ({"censored": "alive"}, ("death",)),
        ({"horizon": 0.5}, ("alive", "death")),
    ],
)
@pytest.mark.filterwarnings("ignore:.*after the horizon")
def test_labels_that_might_be_competing_events_draw_a_warning(lists, unexplained):
    with pytest.warns(nc.NonnocereWarning, match="'death'.*--competing.*--censored"):
        assert study(TIMED | lists).unexplained == unexplained


def test_death_as_the_only_censoring_draws_a_warning():
    with pytest.warns(nc.NonnocereWarning, match="'death' is read as censoring"):
        study(TIMED, status=FRAME.status.replace("alive", "death"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"loss_value": "relapse", "competing": "death"}, "--competing.*needs.*--time"),
        ({"loss_value": "relapse", "censored": "alive"}, "--censored.*needs.*--time"),
        (TIMED | {"competing": "Relapse"}, "'relapse' .* both.*--loss-value.*--competing"),
        (TIMED | {"competing": "death", "censored": ["alive", "death"]}, "--competing.*--censored"),
        (TIMED | {"competing": "dead"}, "never holds 'dead'. Set competing"),
        ({"loss_value": ["death", "relapse", "alive"]}, "Every value of 'status'"),
        ({"loss_value": ["death", "relapse"], "harm_value": 1}, "--harm-value.*needs its column"),
    ],
)
def test_lists_with_no_meaning_are_refused(arguments, message):
    with pytest.raises(nc.InputError, match=message):
        study(arguments)


GAPS = [1, None, 0, 0, None, 0, None, 1]


def test_dropping_unknown_losses_keeps_every_harm():
    found = study({"harm": "bled", "missing_loss": "drop"}, status=GAPS, bled=[0, 1] * 2 + [1] * 4)
    assert (len(found), found.harm.sum(), found.dropped) == (8, 6, (0, 0))
    assert (marked(found.unknown_loss), found.missing_loss) == ([1, 4, 6], "drop")
    assert "keeps them for the harm" in found.notes[0]


def test_dropped_rows_are_counted_by_arm():
    found = study({"missing_loss": "drop"}, status=GAPS)
    assert (found.dropped, found.subset(np.array([0, 2])).dropped) == ((1, 2), (1, 1))


def test_dropping_censored_rows_states_its_bias():
    note = study(TIMED | {"competing": "death", "missing_loss": "drop"}).notes[1]
    assert "overstates the risk in both arms" in note
    assert "assumes" not in note


def test_the_flags_may_be_repeated(tmp_path):
    frame = pd.concat([FRAME] * 20).assign(age=range(160))
    frame.assign(status=[*frame.status[:-2], "moved", "transplant"]).to_csv(
        tmp_path / "a.csv", index=False
    )
    flags = "--treatment arm --loss status --time days --horizon 365 --missing-loss worst --tau 0.5"
    flags += " --loss-value relapse --loss-value death --competing transplant"
    flags += " --censored alive --censored moved --design trial --covariates age"
    output = CliRunner().invoke(main, ["certify", str(tmp_path / "a.csv"), *flags.split()]).output
    assert "Bad outcome: status = relapse or death with days <= 365" in output
    assert "Competing: status = transplant\nCensored: status = alive or moved" in output


GRADES = ["none", "mild", "severe", "dead"]
STATES = ["mild", "dead", "none", "severe", None, "mild", "none", "dead"]


@pytest.mark.parametrize(
    ("threshold", "lost"),
    [({"loss_above": "Mild"}, [1, 3, 7]), ({"loss_below": "severe"}, [0, 2, 5, 6])],
)
def test_a_threshold_may_be_a_level_of_an_ordered_category(threshold, lost):
    status = pd.Categorical(STATES, GRADES, ordered=True)
    found = study(threshold | {"missing_loss": "worst"}, status=status)
    assert (marked(found.loss), marked(found.unknown_loss)) == (lost, [4])
    with pytest.raises(nc.InputError, match=r"not an ordered category.*--loss-value"):
        study(threshold, status=STATES)


def test_a_file_keeps_the_order_of_its_levels(tmp_path):
    frame, path = FRAME.drop(columns="days"), tmp_path / "a.parquet"
    frame.assign(status=pd.Categorical(GRADES * 2, GRADES, ordered=True)).to_parquet(path)
    flags = f"certify {path} --treatment arm --loss status --loss-above none --tau 0.5"
    assert "Controls: 4 rows, 4 bad outcomes" in CliRunner().invoke(main, flags.split()).output
    levels = ["0", "1", "2", "3+"]
    frame.assign(status=pd.Categorical(levels * 2, levels, ordered=True)).to_parquet(path)
    found = nc.load_study("file", path=path, treatment="arm", loss="status", loss_above=1)
    assert marked(found.loss) == [2, 3, 6, 7]


def test_value_labels_are_ordered_by_their_codes(tmp_path):
    frame = FRAME.drop(columns="days").assign(status=[1, 2, 3, 4] * 2)
    labels = {"status": dict(enumerate(GRADES, 1))}
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    for threshold in ("mild", 2):
        roles = {"treatment": "arm", "loss": "status", "loss_above": threshold}
        assert marked(nc.load_study("file", path=tmp_path / "a.dta", **roles).loss) == [2, 3, 6, 7]


def test_numbers_ordered_against_their_size_follow_their_order_with_a_warning():
    status = pd.Categorical([1, 2, 3, 3] * 2, [3, 2, 1], ordered=True)
    with pytest.warns(nc.NonnocereWarning, match="ordered 3 < 2 < 1"):
        assert marked(study({"loss_above": 2}, status=status).loss) == [0, 4]


@pytest.mark.parametrize(
    ("threshold", "rounded"),
    [(-90, 100 * (0.7 - 7) / 7 + 1e-14), (0, 0.1 + 0.2 - 0.3), (0.1, float(np.float32(0.1)))],
)
def test_a_rounding_error_does_not_cross_a_threshold(threshold, rounded):
    assert rounded > threshold
    found = study({"loss_above": threshold}, status=[rounded, 1, -100, -100] * 2)
    assert marked(found.loss) == [1, 5]
    assert "In 2 rows 'status' is within rounding error" in found.notes[0]
    real = study({"loss_above": threshold}, status=[threshold + 1e-6, 1, -100, -100] * 2)
    assert (marked(real.loss), real.notes) == ([0, 1, 4, 5], ())


def test_a_rounding_error_does_not_cross_the_horizon():
    timed = TIMED | {"competing": "death", "horizon": 0.3}
    found = study(timed, days=[0.1 + 0.2, 1, 0.7 - 0.4, 1, 1, 1, 1, 1])
    assert (marked(found.loss), found.unknown_loss) == ([0], None)


@pytest.mark.parametrize("words", [("N", "Y"), ("no", "Yes "), ("F", "T"), ("false", "TRUE")])
def test_yes_and_no_need_no_naming(words):
    plain = {"arm": [1, 0] * 4, "status": [1, 1, 0, 0] * 2, "bled": [0, 0, 0, 1] * 2}
    worded = {name: [words[value] for value in values] for name, values in plain.items()}
    for spelled in worded.values():
        spelled[:4] = [word.lower() for word in spelled[:4]]
    for roles in ({}, {"time": "days", "horizon": 365, "missing_loss": "worst"}, {"control": "no"}):
        roles = roles | {"harm": "bled"}
        assert study(roles, **worded).data_hash == study(roles, **plain).data_hash


def test_a_lone_t_is_not_taken_for_true():
    with pytest.raises(nc.InputError, match=r"'arm' holds 'N', 'T'. Say which"):
        study({"loss_value": ["death", "relapse"]}, arm=list("TNTNTNTN"))
