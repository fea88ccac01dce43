"""Several treatments, side effects and numeric outcomes, from a frame, by hand and from a file."""

import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from clinic import run
from nonnocere.cli import roles
from nonnocere.cli.study import Request
from nonnocere.study.study import within

NAN = np.nan
FRAME = pd.DataFrame(
    {
        "age": np.arange(30, 42),
        "arm": ["none", "low", "high", "old"] * 3,
        "died": [0, 1, 0, 0, 1, 0, 0, 1, 1, 1, 0, 0],
        "pain": [0, 1.5, 3, 6, 2, 4, 5, 1, 0, 6, 3, 3],
        "bleed": [0, 1, NAN, 0, 0, 0, 1, 0, NAN, 0, 0, 1],
        "rash": list("NYNNNNYNNYNN"),
        "p": [0.1, 0.2, 0.3] * 4,
    }
)
ALL = {"control": "none", "choose_from": ["low", "high", "old"]}
SOME = {"control": "none", "choose_from": ["high", "low"]}
POOLED = {"control": "none", "treated": ["low", "high", "old"]}
PAIN = {"loss": "pain", "loss_range": (0, 6)}
BLEED = {"side_effects": ["bleed"], "missing_loss": "worst"}


def study(given, **columns):
    named = {"treatment": "arm", "loss": "died", "covariates": ["age"]} | given
    return nc.Study.from_frame(FRAME.assign(**columns), **named)


def test_arms_are_numbered_in_the_order_given():
    found = study(SOME)
    assert (found.arms, found.arm.tolist()) == (("none", "high", "low"), [0, 2, 1] * 3)
    assert found.treatment.tolist() == [False, True, True] * 3
    assert "Set aside 3 of 12" in found.notes[0]
    assert "Given low: 3 rows, 2 bad outcomes\nControls: 3 rows, 2 bad outcomes" in str(found)


def test_a_choice_of_one_is_a_study_of_two_arms():
    one = study(SOME | {"choose_from": ["low"], "propensity": {"low": 0.1, "none": 0.3}})
    assert (one.arm, one.arms, one.propensities) == (None, ("none", "low"), None)
    two = study({"control": "none", "treated": "low", "propensity": 0.25})
    assert one.propensity == pytest.approx(two.propensity)
    assert attrs.evolve(one, propensity=0.25).data_hash == two.data_hash
    assert study({"treatment": "rash"}).arms == ("N", "Y")


@pytest.mark.parametrize(
    ("arms", "given", "expected", "rescaled"),
    [
        (ALL, {"low": 0.2, "high": 0.3, "old": 0.1}, [0.4, 0.2, 0.3, 0.1], False),
        (SOME, {"low": 0.2, "high": 0.3, "old": 0.2}, [0.375, 0.375, 0.25], True),
        (SOME, {"low": 0.1, "high": 0.2, "none": 0.2}, [0.4, 0.4, 0.2], True),
        (SOME, {"low": 0.25, "high": 0.25, "none": 0.5}, [0.5, 0.25, 0.25], False),
        (
            SOME | {"control": ["none", "old"]},
            dict.fromkeys(FRAME["arm"], 0.25),
            [0.5, 0.25, 0.25],
            False,
        ),
    ],
)
def test_chances_add_up_to_one_over_the_arms_that_are_compared(arms, given, expected, rescaled):
    found = study(arms | {"propensity": given})
    assert found.propensities == pytest.approx(expected)
    assert found.propensity == pytest.approx(1 - expected[0])
    assert any("rescaled" in note for note in found.notes) == rescaled


def test_a_subset_keeps_each_rows_arm_chances_and_outcomes():
    chances = {"propensity": {"low": "p", "high": 0.3, "old": 0.1}, "covariates": None}
    whole = study(ALL | PAIN | BLEED | chances)
    assert list(whole.covariates) == ["age", "died", "rash"]
    part = within(whole, lambda frame: frame["age"].to_numpy() >= 38, patients=False)
    assert part.arm.tolist() == [0, 1, 2, 3]
    assert part.propensities[1] == pytest.approx([0.3, 0.1, 0.2, 0.3])
    assert part.propensity == pytest.approx([0.7, 0.5, 0.6, 0.7])
    assert part.loss.tolist() == [0, 1, 0.5, 0.5]
    np.testing.assert_array_equal(part.side_effects["bleed"], [NAN, 0, 0, 1])
    assert whole.subset(np.arange(12)).data_hash == whole.data_hash


def test_chances_that_the_arms_belie_draw_a_warning():
    frame = pd.concat([FRAME] * 100, ignore_index=True).assign(age=np.arange(1200) / 7)
    given = ALL | {"covariates": ["age"], "design": "trial"}
    nc.Study.from_frame(frame, "arm", "died", propensity=dict.fromkeys(FRAME["arm"], 0.25), **given)
    chances = {"low": 0.45, "high": 0.15, "old": 0.15}
    with pytest.warns(nc.NonnocereWarning) as caught:
        nc.Study.from_frame(frame, "arm", "died", propensity=chances, **given)
    assert "arm 'low' averages 0.45, but 25.0%" in str(caught[0].message)


@pytest.mark.parametrize("choice", ["worst", "weight", "drop", "no"])
def test_each_outcome_has_its_own_unknown_values_and_no_row_goes(choice):
    given = {"side_effects": ["bleed", "rash"], "harm": "fell", "missing_loss": choice}
    found = study(POOLED | given, died=[NAN, *FRAME["died"][1:]], fell=FRAME["bleed"].shift(1))
    assert (len(found), found.dropped, found.side_effects["rash"].sum()) == (12, (0, 0), 3)
    blanks = np.isnan(found.side_effects["bleed"]), found.unknown_harm, found.unknown_loss
    marked = [[] if rows is None else np.flatnonzero(rows).tolist() for rows in blanks]
    assert marked == ([[], [], []] if choice == "no" else [[2, 8], [0, 3, 9], [0]])
    assert np.flatnonzero(found.harm).tolist() == [2, 7]
    assert sum("is unknown for" in note for note in found.notes) == 3


def test_a_number_is_rescaled_so_that_one_is_the_worst():
    up = study(POOLED | PAIN | {"loss_range": (-2, 6)})
    assert (up.loss[:4].tolist(), up.loss_range) == ([0.25, 0.4375, 0.625, 1], (-2, 6))
    given = PAIN | {"higher_is_better": True, "missing_loss": "worst"}
    down = study(POOLED | given, pain=[NAN, *FRAME["pain"][1:]])
    assert (down.loss[:4].tolist(), down.unknown_loss.sum()) == ([0, 0.75, 0.5, 0], 1)
    assert "Controls: 3 rows, mean 1, 1 unknown" in str(down)
    assert study(POOLED | {"loss_range": (0, 1)}).loss.dtype == np.float64
    single = study(POOLED | PAIN | {"loss_range": (0, 0.1)}, pain=np.float32([0, 0.1] * 6))
    assert single.loss.max() == 1


def test_weights_that_a_numeric_outcome_set_are_refused():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.random(900), "t": rng.random(900) < 0.5, "y": rng.random(900)})
    given = {"loss_range": (0, 1), "sample_weight": "w"}
    nc.Study.from_frame(frame.assign(w=np.where(frame["x"] > 0.8, 1, 5)), "t", "y", **given)
    with pytest.raises(nc.InputError, match="depends on the outcome"):
        nc.Study.from_frame(frame.assign(w=np.where(frame["y"] > 0.8, 1, 5)), "t", "y", **given)


def test_the_hash_tells_every_role_apart():
    variants = [
        *(POOLED, ALL, ALL | {"choose_from": ["old", "high", "low"]}),
        *(ALL | {"propensity": {"low": p, "high": 0.5 - p, "old": 0.25}} for p in (0.125, 0.25)),
        *(POOLED | BLEED | {"missing_loss": choice} for choice in ("worst", "drop", "no")),
        *(POOLED | {"harm": "bleed", "missing_loss": choice} for choice in ("worst", "drop", "no")),
        *(POOLED | PAIN | more for more in ({}, {"higher_is_better": True})),
    ]
    assert len({study(given).data_hash for given in variants}) == len(variants)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (ALL | {"control": None}, "Give both, from 'high'"),
        (ALL | {"treated": "low"}, "keeps them apart"),
        (ALL | {"choose_from": ["low", "none"]}, "holds 'none' .* named twice"),
        (ALL | {"choose_from": ["low", "mid"]}, "never holds 'mid'. Set choose_from"),
        (ALL | {"propensity": 0.75}, "several treatments. Give each arm's"),
        (ALL | {"propensity": {"low": 0.2}}, "no chance for 'high', 'old'"),
        (ALL | {"propensity": {"low": 25}}, "arm 'low' is 25"),
        (ALL | {"propensity": {"low": 0.2, "Low": 0.2}}, "'low' twice"),
        (ALL | {"propensity": {"low": 0, "high": 0.2, "old": 0.2}}, "'low' is 0 for 3 rows"),
        (ALL | {"propensity": {"low": "p", "high": 0.4, "old": 0.4}}, "up to 1.1 in row 2"),
        (ALL | {"propensity": dict.fromkeys(FRAME["arm"], 0.2)}, "add up to 0.8"),
        (SOME | {"propensity": {"low": 0.25, "high": 0.25}}, "need not be the rest"),
        (ALL | {"side_effects": "bleed"}, "side effect is unknown for 1 of 9 .*'bleed'"),
        (ALL | {"harm": "bleed"}, "harm is unknown for 1 of 9"),
        (ALL | {"side_effects": ["pain"]}, "'pain' holds '0', .* Recode"),
        (ALL | {"side_effects": ["died"]}, "one role"),
        (ALL | BLEED | {"covariates": ["bleed"]}, "Leave it out of the covariates"),
        (ALL | BLEED | {"side_effects": ["tick"], "missing_loss": "drop"}, "tick box"),
        (ALL | BLEED | {"side_effects": ["gap"]}, "'low' arm needs some known"),
        (ALL | PAIN | {"loss_range": (0, 5)}, "'pain' holds 6.0 in row 3 .* outside"),
        (ALL | PAIN | {"loss_range": (6, 0)}, "lowest possible value and then"),
        (ALL | PAIN | {"loss_range": (0, np.inf)}, "both finite"),
        (ALL | PAIN | {"loss_value": 1}, "loss_range.*loss_value.*two ways"),
        (ALL | PAIN | {"loss_above": 1}, "loss_above.*loss_range.*two ways"),
        (ALL | PAIN | {"time": "p", "horizon": 1}, "loss_range.*time.*two ways"),
        (ALL | PAIN | {"missing_loss": "no"}, "reads a blank as a good outcome"),
        (ALL | {"higher_is_better": True}, "needs loss_range"),
    ],
)
def test_bad_roles_are_refused(given, message):
    with pytest.raises(nc.InputError, match=message):
        study(given, tick=["Y", None, None] * 4, gap=[0, NAN, 1, 0] * 3)


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"arm": [1, 1, 2, 3] * 3}, "treatment must equal arm > 0"),
        ({"arm": [0, 1, 2, 4] * 3}, "holds 4 .* up to 3"),
        ({"arm": [0, 1, 2, 2.5] * 3}, "holds 2.5"),
        ({"arm": [0, 1, 2, 2] * 3}, "'old' is empty"),
        ({"arm": None}, "each row's number in arm"),
        ({"arms": ("a", "b", "b", "c")}, "its own label"),
        ({"propensity": 0.75}, "each arm's chance in propensities"),
        ({"propensities": [0.5, 0.5]}, r"shape \(4,\) or \(4, 12\)"),
        ({"propensities": [0.3] * 4}, "add up to 1"),
        ({"propensities": [0.25] * 4, "propensity": 0.5}, "not the sum"),
        ({"side_effects": {"bleed": [2.0] * 12}}, "'bleed' holds 2"),
        ({"side_effects": {"bleed": FRAME["bleed"]}}, "missing_loss is 'error'"),
        ({"side_effects": {"age": [0] * 12}}, "'age' is a side effect"),
        ({"side_effects": ["bleed"]}, "Map each name"),
        ({"unknown_harm": [1] * 12}, "there is no harm"),
        ({"loss": FRAME["pain"], "loss_range": (0, 6)}, "holds 1.5 .* to 1, the worst"),
        ({"loss": FRAME["p"]}, "yes or no"),
    ],
)
def test_a_study_built_by_hand_is_checked(changed, message):
    with pytest.raises(nc.InputError, match=message):
        attrs.evolve(study(ALL), **changed)


def test_the_flags_give_the_study_that_the_arguments_give(tmp_path, monkeypatch):
    frame = FRAME.replace({"arm": {"low": "low, daily"}}).drop(columns="died")
    frame.to_csv(tmp_path / "trial.csv", index=False)
    loaded, load = [], Request.load

    def keep(request, quiet=False):
        loaded.append(load(request, quiet)[0])
        raise nc.InputError("Loaded.")

    monkeypatch.setattr(Request, "load", keep)
    run(
        *("certify", tmp_path / "trial.csv", "--tau", 0.5, "--treatment", "arm"),
        *("--control", "none", "--choose-from", "high,low, daily", "--missing-loss", "drop"),
        *("--loss", "pain", "--loss-range", -1, 6, "--higher-is-better"),
        *("--side-effect", "bleed", "--side-effect", "rash", "--propensity", "none=1/4"),
        *("--propensity", "high=0.25", "--propensity", "low, daily=p"),
    )
    expected = nc.Study.from_frame(
        *(frame, "arm", "pain"),
        control="none",
        choose_from=["high", "low, daily"],
        missing_loss="drop",
        loss_range=(-1, 6),
        higher_is_better=True,
        side_effects=["bleed", "rash"],
        propensity={"none": 0.25, "high": 0.25, "low, daily": "p"},
    )
    assert loaded[0].data_hash == expected.data_hash


def test_a_limited_column_is_a_side_effect_unless_it_is_another_outcome():
    flags = {"loss": "died", "harm": "fell", "side_effects": ("rash",)}
    assert roles.side_effects(flags, ["died", "bleed", "fell", "rash", "bleed"]) == (
        "rash",
        "bleed",
    )


def test_rows_are_not_chosen_by_a_side_effect(tmp_path):
    FRAME.to_csv(path := tmp_path / "trial.csv", index=False)
    with pytest.raises(nc.InputError, match="chooses rows by the outcome 'rash'"):
        nc.load_study(
            "file", path=path, treatment="arm", loss="died", side_effects="rash", where="rash=N"
        )


@pytest.mark.parametrize(
    "given", [ALL, POOLED | PAIN, POOLED | {"harm": "bleed", "missing_loss": "worst"}]
)
def test_each_kind_of_study_is_analysed_whole(given):
    assert nc.certify(study(given), 0.5).certificate.sizes["rows"] == len(study(given))


def test_the_benchmark_of_gamma_does_not_pool_treatments():
    found, each = nc.benchmark_gamma(study(ALL)), study(ALL).arms[1:]
    assert set(found.table["model"]) == {"assignment", *(f"assignment to {arm}" for arm in each)}


def test_a_file_warns_of_a_copy_of_any_outcome_and_of_one_that_never_varies(tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((200, 2)), columns=["x", "y"])
    frame[["t", "rash"]] = rng.integers(2, size=(200, 2))
    given = {"treatment": "t", "loss": "y", "loss_range": (0, 1), "side_effects": "rash"}

    def load(**columns):
        frame.assign(**columns).to_csv(tmp_path / "trial.csv", index=False)
        return nc.load_study("file", path=tmp_path / "trial.csv", **given)

    assert list(load().covariates) == ["x"]
    for columns, message in (
        ({"z": frame["y"] * 2}, "'z' all but equals the outcome"),
        ({"z": frame["rash"]}, r"'z' all but equals the side effect \(rash\)"),
        ({"y": 0.5}, "same value of the outcome"),
        ({"rash": 0}, "No row in either arm has the side effect"),
    ):
        with pytest.warns(nc.NonnocereWarning, match=message):
            load(**columns)
