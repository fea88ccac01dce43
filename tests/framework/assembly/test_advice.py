"""A result leads somewhere if nothing is certified, and says who is left out if a rule is."""

import numpy as np
import pytest

import nonnocere as nc
from small_worlds import Only, trial, trial_frame

WORLDS = {
    "everyone is just safe": (lambda x: 0.26 + 0 * x, 0.3, 500),
    "a third are safe": (lambda x: np.where(x < 0.35, 0.14, 0.45), 0.2, 700),
    "risk rises evenly": (lambda x: 0.12 + 0.4 * x, 0.2, 800),
}


def advice_of(name, runs):
    risk, tau, rows = WORLDS[name]
    results = (nc.certify(trial(trial_frame(rows, seed, risk)), tau) for seed in range(runs))
    return [result.diagnostics["advice"] for result in results if "advice" in result.diagnostics]


def power(name, runs, rows=None, tau=None):
    risk, own_tau, own_rows = WORLDS[name]
    studies = (
        trial(trial_frame(int(rows or own_rows), 10_000 + seed, risk)) for seed in range(runs)
    )
    return np.mean([nc.certify(study, tau or own_tau).certified for study in studies])


@pytest.mark.slow
@pytest.mark.parametrize("name", WORLDS)
def test_the_typical_advice_on_rows_is_right_within_a_factor_of_two(name):
    advice = advice_of(name, 200)
    given = [each["rows"] for each in advice if each["rows"]]
    rows = np.median(given)
    found = [power(name, 150, rows * factor) for factor in (0.5, 1, 2)]
    supported = power(name, 150, tau=np.median([each["tau"] for each in advice]))
    print(len(advice), len(given), np.quantile(given, [0.25, 0.5, 0.75]), found, supported)
    assert found[0] < 0.8 < found[2]
    assert 0.5 < supported < 0.97


def test_the_reason_gives_the_claim_a_tolerance_and_a_size():
    frame = trial_frame(500, 0, 0.0)
    frame.loc[frame["arm"], "loss"] = np.arange(frame["arm"].sum()) % 15 < 4
    result = nc.certify(study := trial(frame), 0.3, policy=Only())
    advice = result.diagnostics["advice"]
    assert (advice["claim"], advice["tau"] > 0.3, advice["rows"] > 500) == ("risk", True, True)
    assert f"{advice['rows']:,} rows" in result.reason
    assert "no sign that a larger study" in nc.certify(study, 0.1).reason


def test_the_share_treated_is_given_in_each_group_that_was_adjusted_for(tmp_path):
    frame = trial_frame(4000, 0, lambda x: np.where(x < 0.5, 0.05, 0.8))
    frame = frame.assign(race=np.where(frame["x"] < 0.3, "<a>", "b"), income=1000 * frame["x"])
    result = nc.certify(trial(frame, adjust_for=["race", "income"]), 0.15)
    shares = {line["group"]: line["share_treated"] for line in result.diagnostics["groups"]}
    treats = result.policy.predict(frame[["x"]])
    assert shares["race = b"] == pytest.approx(treats[frame["race"] == "b"].mean())
    assert len(shares) == 6
    result.report(tmp_path / "r.html")
    assert "race = &lt;a&gt;" in (tmp_path / "r.html").read_text("utf-8")
    assert "Where race = <a>, 100% are treated" in str(result)
    assert "would do well anyway" in str(result)
