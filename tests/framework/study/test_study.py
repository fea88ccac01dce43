import numpy as np
import pandas as pd
import pytest

import nonnocere as nc


@pytest.fixture
def frame():
    return pd.DataFrame(
        {
            "age": [30.0, 40, np.nan, 60],
            "site": ["a", "b", None, "a"],
            "stage": pd.Categorical(["I", "II", "I", "III"], ["I", "II", "III"], ordered=True),
            "smoker": [True, False, False, True],
            "arm": [1, 0, 1, 0],
            "died": [0, 0, 1, 1],
        }
    )


def test_every_other_column_is_a_covariate_and_no_row_is_dropped(frame):
    study = nc.Study.from_frame(frame.assign(p=0.3), "arm", "died", propensity="p")
    assert study.kinds == {
        "age": "numeric",
        "site": "unordered",
        "stage": "ordered",
        "smoker": "boolean",
    }
    assert study.treatment.tolist() == [True, False, True, False]
    assert study.loss.tolist() == [False, False, True, True]
    assert study.covariates.isna().sum().tolist() == [1, 1, 0, 0]


def test_labels_name_the_treated_arm_and_the_loss(frame):
    labelled = frame.assign(arm=["drug", "placebo"] * 2, died=["alive", "alive", "dead", "dead"])
    study = nc.Study.from_frame(labelled, "arm", "died", treated="drug", loss_value="dead")
    assert study.data_hash == nc.Study.from_frame(frame, "arm", "died").data_hash
    assert study.labels == {"treatment": "arm = drug", "loss": "died = dead"}


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({}, {"treatment": "arms"}, "no column 'arms'. Did you mean 'arm'"),
        ({}, {"covariates": ["agee"]}, "no column 'agee'. Did you mean 'age'"),
        (
            {"arm": [0, 1, 2, 1]},
            {},
            "'arm' must be binary but has 3 values.*'0', as in row 0.*two arms",
        ),
        ({"died": [0, 0.5, 1, 1]}, {}, "'died' must be binary.*'0.5'.*Recode"),
        ({"arm": [0, 1, None, 1]}, {}, "'arm' holds nan in row 2.*fill these in"),
        ({"died": [0, None, 1, 1]}, {}, "'died' is missing, first in row 1.*--missing-loss"),
        ({"age": [1, 2, 3, np.inf]}, {}, "'age' holds inf in row 3.*finite"),
        ({"p": [0.5, 1.2, 0.5, 0.5]}, {"propensity": "p"}, r"'p' holds 1.2 in row 1.*\[0, 1\]"),
        ({"p": [0.5, None, 0.5, 0.5]}, {"propensity": "p"}, "'p' holds nan in row 1"),
        ({}, {"propensity": -0.1}, r"propensity is -0.1.*\[0, 1\]"),
        ({"arm": [1, 1, 1, 1]}, {}, "control arm is empty"),
        ({"arm": [0, 0, 0, 0]}, {}, "treated arm is empty"),
        ({"arm": list("abab")}, {}, "'arm' holds 'a', 'b'. Say which.*treated="),
        ({"arm": list("abab")}, {"treated": "c"}, "never holds 'c'.*'a', 'b'"),
        ({"age": pd.date_range("2020", periods=4)}, {}, "'age' holds Timestamp.*a date to an age"),
        ({"age": [1, "old", 3, 4]}, {}, "'age' mixes text such as 'old' with 1"),
        ({}, {"covariates": ["age", "died"]}, "'died' is the treatment or an outcome"),
        ({}, {"covariates": []}, "no covariates"),
        ({}, {"loss": "arm"}, "both treatment and outcome"),
        ({}, {"design": "trail"}, "Did you mean 'trial'"),
        ({"r": [1, -1, 1, 1]}, {"selection_weight": "r"}, "'r' holds -1 in row 1"),
        ({}, {"population": pd.DataFrame({"age": [1, 2]})}, "population sample.*no column 'site'"),
    ],
)
def test_bad_input_names_its_cause_and_mend(frame, changes, arguments, message):
    with pytest.raises(nc.NonnocereError, match=message) as caught:
        nc.Study.from_frame(
            frame.assign(**changes), **{"treatment": "arm", "loss": "died", **arguments}
        )
    assert isinstance(caught.value, ValueError)


def test_a_propensity_of_zero_or_one_is_kept(frame):
    study = nc.Study.from_frame(frame.assign(p=[1, 0, 0.5, 0]), "arm", "died", propensity="p")
    assert study.propensity.tolist() == [1, 0, 0.5, 0]


def test_later_changes_to_the_frame_do_not_reach_the_study(frame):
    study = nc.Study.from_frame(frame, "arm", "died")
    frame.loc[0, ["age", "died"]] = 99.0, 1
    assert study.covariates.loc[0, "age"] == 30
    assert not study.loss[0]


def test_the_hash_follows_values_and_not_their_storage(frame):
    def digest(changed):
        return nc.Study.from_frame(changed, "arm", "died").data_hash

    stored = frame.astype({"site": "category", "age": "Int64"}).iloc[:, ::-1]
    assert digest(stored.set_axis([9, 8, 7, 7])) == digest(frame)
    for change in ({"age": [31, 40, np.nan, 60]}, {"site": list("abba")}, {"died": [1, 0, 1, 1]}):
        assert digest(frame.assign(**change)) != digest(frame)


def test_a_subset_keeps_each_row_whole(frame):
    whole = nc.Study.from_frame(frame.assign(p=[0.1, 0.2, 0.3, 0.4]), "arm", "died", propensity="p")
    part = whole.subset(np.array([3, 0]))
    assert part.covariates["age"].tolist() == [60, 30]
    assert part.propensity.tolist() == [0.4, 0.1]
    assert (part.treatment.tolist(), part.loss.tolist()) == ([False, True], [True, False])
