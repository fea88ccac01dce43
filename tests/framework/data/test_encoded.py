import pickle

import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from nonnocere import conditions

FRAME = pd.DataFrame(
    {
        "float": [0.5, np.nan, 2.0, 987654.25],
        "single": np.array([0.7, 0.1, np.nan, 9], np.float32),
        "whole": [3, 1, 2, 987654],
        "nullable": pd.array([1, None, 3, 987654], "Int64"),
        "flag": [True, False, True, False],
        "gappy flag": pd.Series([True, None, False, True], dtype=object),
        "text": ["b", None, "a", "held out"],
        "objects": pd.Series(["b", None, "a", "held out"], dtype=object),
        "grade": pd.Categorical(
            ["low", "high", None, "held out"], ["held out", "low", "high"], True
        ),
    }
).set_axis(list("wxyz"))
ROWS = np.array([2, 0, 1])


def test_a_subset_is_the_frame_of_those_rows_and_holds_nothing_of_the_others():
    whole = nc.Encoded.of(FRAME)
    part, expected = whole.take(ROWS), FRAME.take(ROWS).reset_index(drop=True)
    expected["grade"] = expected["grade"].cat.remove_unused_categories()
    pd.testing.assert_frame_equal(part.frame, expected)
    assert (part["text"].levels, part["text"].codes.tolist()) == (("a", "b"), [1, 2, 0])
    assert (part["grade"].levels, part["grade"].codes.tolist()) == (("low", "high"), [0, 1, 2])
    for secret in (b"held out", np.float64(987654.25).tobytes(), np.int64(987654).tobytes()):
        assert secret in pickle.dumps(whole)
        assert secret not in pickle.dumps(part)
    assert not np.shares_memory(part["float"].numbers, whole["float"].numbers)


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        (conditions.Threshold("float", True, 2, True), [0, 1, 1]),
        (conditions.Threshold("single", False, 0.7, False), [0, 1, 0]),
        (conditions.Threshold("nullable", True, 2, False), [0, 1, 0]),
        (conditions.Levels("whole", True, ("3",), False), [0, 1, 0]),
        (conditions.Levels("text", False, ("a",), False), [0, 1, 0]),
        (conditions.Levels("grade", True, ("high",), True), [1, 0, 1]),
        (conditions.Flag("flag", False, False), [0, 0, 1]),
        (conditions.Flag("gappy flag", True, True), [0, 1, 1]),
        (conditions.Missing("objects", True), [0, 0, 1]),
    ],
    ids=str,
)
def test_a_condition_means_the_same_on_a_subset_and_on_a_frame(condition, expected):
    part = nc.Encoded.of(FRAME).take(ROWS)
    for _ in range(2):
        assert part.meets(condition).tolist() == expected
        assert (~part.meets(condition.negated())).tolist() == expected
    assert condition.holds(FRAME[condition.column])[ROWS].tolist() == expected
    assert not part.meets(condition).flags.writeable


def test_an_error_names_the_row_of_the_frame():
    with pytest.raises(nc.InputError, match="'float' holds inf in row 'y'"):
        nc.Encoded.of(FRAME.replace(2.0, np.inf))["float"].numbers.sum()


@attrs.frozen
class Under:
    def predict(self, frame):
        return frame["x"].to_numpy() < 0.5

    def predict_encoded(self, rows):
        return rows["x"].numbers < 0.4


class Narrower(Under):
    def predict(self, frame):
        return frame["x"].to_numpy() < 0.3


def certify(rule):
    class Given:
        def propose(self, problem):
            yield rule

    x = np.linspace(0, 1, 1500)
    treated = np.arange(1500) % 2 == 0
    loss = ~treated | (x > 0.5)
    study = nc.Study(
        covariates=pd.DataFrame({"x": x}), treatment=treated, loss=loss, design="trial"
    )
    return nc.certify(study, 0.2, policy=Given())


def test_a_rule_whose_two_ways_to_predict_disagree_is_not_certified():
    with pytest.raises(nc.PluginError, match="predict_encoded"):
        certify(Under())


def test_a_subclass_that_changes_predict_is_tested_by_its_own_predict():
    assert certify(Narrower()).share_treated == pytest.approx(0.3, abs=0.01)


def test_a_policy_class_can_reach_the_values_of_no_more_rows_than_it_is_given():
    rng, reached = np.random.default_rng(0), []
    x, (treated, loss) = rng.normal(size=600), rng.random((2, 600)) < 0.5

    class Prying:
        def propose(self, problem):
            held = pickle.dumps(problem.encoded)
            reached.append((sum(value.tobytes() in held for value in x), len(problem.terms)))
            return []

    frame = pd.DataFrame({"x": x, "z": -x, "treated": treated, "loss": loss})
    study = nc.Study.from_frame(frame, "treated", "loss", design="trial", adjust_for=["z"])
    nc.certify(study, 0.2, policy=Prying())
    [(found, given)] = reached
    assert found == given < len(x)
