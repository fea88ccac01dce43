"""A study that is built by hand is checked as one from a frame is."""

import numpy as np
import pandas as pd
import pytest

import nonnocere as nc

FRAME = pd.DataFrame({"age": [30.0, 40, 50, 60], "site": list("abab")})
PLAIN = {"covariates": FRAME, "treatment": [1, 0, 1, 0], "loss": [1, 1, 0, 0]}
TIMED = {"follow_up": [1, 2, 3, 4], "horizon": 3}
WEIGHTS = [1, 2, 2, 1]


def test_fields_are_put_in_the_form_that_a_frame_gives():
    frame = FRAME.assign(arm=[1, 0, 1, 0], died=list("YYNN"), ward=list("xxyz"), w=WEIGHTS, p=0.5)
    frame.index = [9, 7, 5, 3]
    built = nc.Study(
        covariates=frame[["age"]],
        adjust_for=frame[["site"]],
        treatment=frame["arm"],
        loss=frame["died"],
        harm=None,
        cluster=frame["ward"],
        sample_weight=WEIGHTS,
        propensity=[0.5] * 4,
        unknown_loss=[0] * 4,
        notes="One note.",
    )
    roles = {"adjust_for": ["site"], "cluster": "ward", "sample_weight": "w", "propensity": "p"}
    assert built.data_hash == nc.Study.from_frame(frame, "arm", "died", **roles).data_hash
    assert (~built.treatment).tolist() == [False, True, False, True]
    assert built.covariates.index.tolist() == built.adjust_for.index.tolist() == [0, 1, 2, 3]
    assert (built.unknown_loss, built.notes) == (None, ("One note.",))


def test_very_large_cluster_codes_are_renumbered():
    assert nc.Study(**PLAIN, cluster=[10**15, 7, 7, 10**15]).cluster.tolist() == [0, 1, 1, 0]


def test_a_population_is_read_as_the_study_is():
    sample = pd.DataFrame({"site": ["a", "b"], "spare": 0, "age": ["35", "45"]}, index=[4, 2])
    found = nc.Study(**PLAIN, population=sample).population
    assert found.to_dict() == {"age": {0: 35, 1: 45}, "site": {0: "a", 1: "b"}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"treatment": [1, 0, 2, 0]}, "'treatment' holds 2 in row 2"),
        ({"treatment": "arm"}, "treatment is 'arm'.*from_frame"),
        ({"treatment": np.ones((4, 1))}, "a value for each row"),
        ({"treatment": pd.Series([1, 0, 1, 0], [1, 0, 2, 3])}, "in another order"),
        ({"loss": None}, "loss is None"),
        ({"loss": [1, np.nan, 0, 0]}, "'loss' holds nan in row 1.*unknown_loss"),
        ({"harm": [1, 0]}, "harm has 2 rows, but its frame has 4"),
        ({"covariates": np.ones((4, 2))}, "Expected a pandas DataFrame"),
        ({"covariates": FRAME[[]]}, "no covariates"),
        ({"covariates": FRAME[["age", "age"]]}, "Several columns are named 'age'"),
        ({"covariates": FRAME.assign(age=np.inf)}, "'age' holds inf"),
        ({"covariates": FRAME.assign(age=pd.Timestamp(0))}, "a date to an age"),
        ({"adjust_for": FRAME[["age"]]}, "Name it in one of them"),
        ({"adjust_for": pd.DataFrame({"z": [1]})}, "adjust_for has 1 rows"),
        ({"design": "trail"}, "Did you mean 'trial'"),
        ({"missing_loss": "wrost"}, "Did you mean 'worst'"),
        ({"propensity": 50}, "propensity is 50"),
        ({"propensity": [0.5, 1.5, 0.5, 0.5]}, "holds 1.5 in row 1"),
        ({"propensity": [0, 0.5, 0.5, 0.5]}, "rules out the arm"),
        ({"cluster": [0, -1, 1, 1]}, "'cluster' holds -1"),
        ({"cluster": ["a", None, "b", "b"]}, "needs its cluster"),
        ({"sample_weight": [1, 0, 1, 1]}, "holds 0.0 in row 1.*above 0"),
        ({"selection_weight": [1, np.nan, 1, 1]}, "holds nan in row 1"),
        ({"sample_weight": WEIGHTS, "population": FRAME}, "--sample-weight.*--population"),
        ({"sample_weight": WEIGHTS, "selection_weight": WEIGHTS}, "--selection-weight"),
        ({"sample_weight": WEIGHTS, "population_weight": WEIGHTS}, "population_weight is"),
        ({"selection_weight": WEIGHTS, "population": FRAME}, "population_weight is"),
        ({"population": FRAME[["age"]]}, "population sample.*'site'"),
        ({"population": FRAME[:1]}, "at least 2"),
        ({"unknown_loss": [0, 0, 1, 0]}, "missing_loss is 'error'. Choose from 'worst', 'weight'"),
        ({"unknown_loss": [0, 0, 1, 0], "missing_loss": "drop"}, "missing_loss is 'drop'"),
        ({"horizon": 3}, "go together"),
        ({"competing": [0, 0, 1, 0]}, "competing needs both"),
        (TIMED | {"horizon": -1}, "horizon is -1"),
        (TIMED | {"horizon": 1.5}, "holds 2.0 in row 1.*after the horizon"),
        (TIMED | {"horizon": 3.5}, "holds 3.0 in row 2.*mark it in unknown_loss"),
        (TIMED | {"competing": [1, 0, 0, 0]}, "free of the bad outcome"),
        ({"dropped": 3}, "two counts"),
    ],
)
def test_a_field_with_no_meaning_is_refused_by_name(changes, message):
    with pytest.raises(nc.InputError, match=message):
        nc.Study(**PLAIN | changes)
