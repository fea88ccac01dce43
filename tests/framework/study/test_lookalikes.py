"""Tables that can be read as a study, but are something else. Their sound cousins stay quiet."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import nonnocere as nc

pytestmark = pytest.mark.filterwarnings("error::nonnocere.NonnocereWarning")

ROWS = 1200
TIMED = {"time": "exit", "horizon": 365, "missing_loss": "worst"}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def frame(rng):
    draws = {"age": (40, 90), "site": (1, 5), "arm": (0, 2)}
    frame = pd.DataFrame({name: rng.integers(*span, ROWS) for name, span in draws.items()})
    return frame.assign(died=(rng.random(ROWS) < 0.3).astype(int))


def study(frame, **roles):
    return nc.Study.from_frame(frame, "arm", "died", **roles)


def warns(message):
    return pytest.warns(nc.NonnocereWarning, match=message)


@pytest.mark.parametrize("horizon", [1, 12])
def test_a_horizon_in_another_unit(frame, rng, horizon):
    frame["exit"] = rng.integers(1, 900, ROWS)
    with warns("Nearly all events.*after the horizon.*that unit"):
        study(frame, **TIMED | {"horizon": horizon})
    assert study(frame, **TIMED | {"horizon": 30}).horizon == 30


@pytest.mark.parametrize(("name", "late"), [("entry_day", 1), ("v7", 1), ("tstart", 0.02)])
@pytest.mark.parametrize("covariates", [None, ["age"]])
def test_a_later_entry(frame, rng, name, late, covariates):
    frame[name] = rng.integers(1, 500, ROWS) * (rng.random(ROWS) < late)
    frame["exit"] = frame[name] + rng.integers(1, 900, ROWS)
    with warns(f"'{name}' looks like a later entry.*time 0"):
        study(frame, covariates=covariates, **TIMED)


def test_other_columns_beside_a_time_are_no_entry(frame, rng):
    frame["exit"] = rng.integers(100, 900, ROWS)
    others = {"age_at_entry": frame.age, "entry_day": rng.integers(0, 500, ROWS), "start": 0}
    others["readmitted"] = np.minimum(frame.exit, rng.exponential(900, ROWS))
    assert len(study(frame.assign(**others), covariates=["age"], **TIMED).unused) == 5


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("followup_complete", [0, 1, 2]),
        ("Complete?", ["Incomplete", "Unverified", "Complete"]),
        ("withdrew", ["yes", "no", "no"]),
        ("visit_form", [None, 1, 1]),
    ],
)
@pytest.mark.parametrize("covariates", [None, ["age"]])
def test_an_unfilled_form(frame, rng, name, values, covariates):
    state = rng.choice(3, ROWS, p=[0.1, 0.1, 0.8])
    frame[name] = [values[at] for at in state]
    study(frame, covariates=covariates)
    for default, how in ((0, "never"), (1, "always")):
        with warns(f"loss {how} occurs.*may be unknown.*--missing-loss"):
            study(frame.assign(died=frame.died.mask(state == 0, default)), covariates=covariates)
    study(frame.assign(died=frame.died.mask(state == 0)), missing_loss="worst")


def test_those_who_completed_may_all_be_alive(frame, rng):
    frame["completed"] = (frame.died == 0) & (rng.random(ROWS) < 0.7)
    assert study(frame, covariates=["age"]).unused == ("site", "completed")


@pytest.mark.parametrize(("name", "size"), [("subclass", 2), ("grp", 4)])
def test_matched_sets(frame, name, size):
    frame = frame.assign(**{name: np.arange(ROWS) // size})
    study(frame)
    frame["arm"] = np.arange(ROWS) % size == 0
    with warns(f"look matched: each value of '{name}'.*--cluster.*--population"):
        study(frame)
    study(frame, cluster=name)
    study(frame.rename(columns={name: "block"}), design="trial")


def test_the_columns_that_matching_adds(frame, rng):
    frame = frame.assign(distance=rng.random(ROWS))
    study(frame)
    with warns("look matched.*Leave 'distance', 'weights' out"):
        study(frame.assign(weights=1.0), cluster="site")


@pytest.mark.parametrize(
    ("name", "kept", "roles"),
    [
        ("n", ["age", "site"], {}),
        ("k", ["age", "site"], {}),
        ("Freq", ["site"], {"covariates": ["site"]}),
        ("k", ["site"], {"sample_weight": "k"}),
    ],
)
def test_rows_that_are_counts(frame, name, kept, roles):
    with warns(f"look like counts.*'{name}'"):
        study(frame.value_counts([*kept, "arm", "died"]).reset_index(name=name), **roles)
    study(frame[[*kept, "arm", "died"]].assign(**{name: np.arange(ROWS) % 7 + 1}), **roles)


CASE_CONTROL = {
    "two weights": lambda f, noise: np.where(f.died, 1, 5),
    "adjusted for nonresponse": lambda f, noise: np.where(f.died, 1, 5) * (1 + noise),
    "by site": lambda f, noise: np.where(f.died, 1, 2) * f.site,
    "by arm": lambda f, noise: np.where(f.died, 1, 3) * np.where(f.arm, 3, 1),
}


@pytest.mark.parametrize("scheme", CASE_CONTROL)
@pytest.mark.parametrize("role", ["sample_weight", "selection_weight"])
def test_weights_set_by_the_outcome_are_refused(frame, rng, scheme, role):
    frame["wt"] = CASE_CONTROL[scheme](frame, rng.random(ROWS))
    with pytest.raises(nc.InputError, match=r"depends on the outcome.*case-control"):
        study(frame, **{role: "wt"})
    with pytest.raises(nc.InputError, match=r"depends on the outcome \(bled = 1\)"):
        study(frame.assign(bled=frame.died, died=frame.age % 2), harm="bled", **{role: "wt"})


def test_they_are_refused_in_a_study_built_by_hand(frame):
    fields = {"covariates": frame[["age"]], "treatment": frame.arm, "loss": frame.died}
    with pytest.raises(nc.InputError, match="depends on the outcome"):
        nc.Study(**fields, sample_weight=5 - 4 * frame.died)


def test_weights_set_by_a_wider_outcome_draw_a_warning(frame, rng):
    frame["wt"] = np.where(frame.died | (rng.random(ROWS) < 0.3), 1, 5)
    with warns("every row with it has the weight 1.*case-control"):
        study(frame, sample_weight="wt")


def test_survey_weights_may_go_with_risk(frame, rng):
    hidden, household = rng.random(ROWS) < 0.4, np.arange(ROWS) // 40
    by_stratum = {"wt": np.where(hidden, 1, 5), "died": rng.random(ROWS) < 0.03 + 0.9 * hidden}
    by_age = {"wt": 100 / frame.age, "died": rng.random(ROWS) < expit((frame.age - 65) / 2)}
    by_cluster = {"wt": rng.random(ROWS)[household], "died": household % 3 == 0, "site": household}
    for changes, cluster in ((by_stratum, None), (by_age, None), (by_cluster, "site")):
        assert len(study(frame.assign(**changes), sample_weight="wt", cluster=cluster)) == ROWS


def test_columns_with_no_role_may_hold_anything(frame):
    odd = {"form": [[1]] * ROWS, "visit": pd.Timestamp(0), "n": pd.array([None] * ROWS, "Int64")}
    odd |= {"count": np.nan, "fu": [{"a": 1}, "x"] * (ROWS // 2), "exit": np.arange(ROWS)}
    assert len(study(frame.assign(**odd), covariates=["age"], **TIMED).unused) == 6
