import attrs
import numpy as np
import pandas as pd
import pytest

import nonnocere as nc
from small_worlds import Between, Only, too_often, trial, trial_frame


@pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")
@pytest.mark.parametrize("scenario", ["confounded", "trial"])
@pytest.mark.parametrize(
    ("method", "repeats", "alpha", "rows"),
    [
        ("tight", 12, 0.01, 10_000),
        pytest.param("tight", 200, 0.1, 2000, marks=pytest.mark.slow),
        pytest.param("paper", 200, 0.1, 2000, marks=pytest.mark.slow),
    ],
)
def test_hidden_bias_breaks_tau_at_gamma_one_and_not_at_two(scenario, method, repeats, alpha, rows):
    study = nc.load_study("synthetic", scenario=scenario, n=rows)
    slots = {"policy": nc.create("policy", "fft", depth=1), "method": method}
    runs = nc.sweep(study, 0.25, alpha, gamma=[1, 2], repeats=repeats, **slots).runs
    ignored, covered = (runs[runs["gamma"] == gamma] for gamma in (1, 2))
    # The paper's test feels the scale of the weights, which the population sample shows to be off.
    spared = (method, scenario) == ("paper", "trial")
    assert too_often(ignored["treatment_risk"] > 0.25, alpha) != spared
    assert not too_often(covered["treatment_risk"] > 0.25, alpha)
    assert covered["certified"].any()


def test_a_simulated_study_is_scored_on_its_truth():
    study, policy = nc.load_study("synthetic"), Only(Between(high=55, column="X1"))
    found = nc.sweep(study, [0.3, 0.01], repeats=2, policy=policy)
    measures = ["tau", "certified", "treatment_risk", "population_risk", "share_treated", "benefit"]
    assert found.table[measures].to_numpy() == pytest.approx(
        np.array([[0.01, 0, 0, 0.8, 0, 0], [0.3, 1, 0.125, 0.4625, 0.5, 0.3375]]), abs=1e-4
    )
    assert found.scored_on == "truth"
    assert "after seeing results on a study voids" in " ".join(str(found).split())


def test_the_table_summarises_the_runs_and_a_longer_sweep_extends_a_shorter():
    study = nc.load_study("synthetic", scenario="confounded", n=2000)
    found = nc.sweep(study, [0.2, 0.25], gamma=[1, 2], repeats=5)
    for line in found.table.itertuples():
        runs = found.runs[(found.runs["tau"] == line.tau) & (found.runs["gamma"] == line.gamma)]
        risks = runs["treatment_risk"]
        assert len(risks) == 5
        assert line.exceeded == (risks > line.tau).mean()
        assert [line.treatment_risk_p10, line.treatment_risk, line.treatment_risk_p90] == (
            pytest.approx([np.percentile(risks, 10), risks.mean(), np.percentile(risks, 90)])
        )
    assert found.runs["rule"].nunique() > 5
    first = found.runs.query("repeat < 2 and tau == 0.25 and gamma == 2").reset_index(drop=True)
    assert nc.sweep(study, 0.25, gamma=2, repeats=2).runs.equals(first)
    assert not nc.sweep(study, 0.25, gamma=2, repeats=2, random_state=1).runs.equals(first)


@attrs.define
class Watched:
    """Notes the rows of each search."""

    searches: list = attrs.field(factory=list)

    def propose(self, problem):
        self.searches.append(set(problem.covariates["x"]))
        yield nc.EVERYONE


def test_the_paper_method_searches_once_for_every_tau():
    policy, study = Watched(), trial(trial_frame(400, 0, 0.1))
    nc.sweep(study, [0.2, 0.3, 0.4], gamma=[1, 2], repeats=2, policy=policy, method="paper")
    assert len(policy.searches) == 4


@attrs.define(eq=False)
class Witness:
    """Treats everyone, and notes each set of rows that it is asked about."""

    asked: list = attrs.field(factory=list)

    def predict(self, frame):
        self.asked.append(frozenset(frame["x"]))
        return np.ones(len(frame), bool)


def test_a_real_study_is_scored_on_rows_that_neither_learned_nor_tested_the_rule():
    frame, rule = trial_frame(400, 0, 0.1), Witness()
    found = nc.sweep(trial(frame), 0.4, repeats=1, held_out=0.3, policy=Only(rule))
    *earlier, scored = rule.asked
    assert len(scored) == 120
    assert frozenset().union(*earlier) == set(frame["x"]) - scored
    held = frame[frame["x"].isin(scored)]
    treated, controls = (held["loss"][held["arm"] == arm].mean() for arm in (True, False))
    assert found.runs.loc[0, ["treatment_risk", "benefit"]].tolist() == pytest.approx(
        [treated, controls - treated]
    )
    assert found.scored_on == "held-out rows"


@pytest.mark.parametrize("shifted", [False, True])
def test_held_out_estimates_are_weighted_to_the_patients(shifted):
    """The risk is x/2. The treated lean to low x, and shifted patients have the density 2x."""
    rng = np.random.default_rng(0)
    x = rng.random(40_000)
    arm = rng.random(len(x)) < 0.9 - 0.8 * x
    loss = rng.random(len(x)) < np.where(arm, x / 2, 0.9)
    frame = pd.DataFrame({"x": x, "arm": arm, "loss": loss, "p": 0.9 - 0.8 * x, "r": 2 * x})
    options = {"design": "observational", "propensity": "p", "covariates": ["x"]}
    if shifted:
        patients = pd.DataFrame({"x": np.sqrt(rng.random(10_000))}).eval("r = 2 * x")
        options |= {"design": "transported", "population": patients, "selection_weight": "r"}
    found = nc.sweep(
        trial(frame, **options), 0.5, repeats=1, held_out=0.8, policy=Only(Between(high=0.8))
    )
    risk, share = (0.8 / 3, 0.64) if shifted else (0.2, 0.8)
    assert found.runs.loc[0, ["treatment_risk", "share_treated", "population_risk"]].tolist() == (
        pytest.approx([risk, share, risk * share + 0.9 * (1 - share)], abs=0.012)
    )


def test_runs_that_cannot_be_scored_are_counted_and_not_taken_for_safe():
    found = nc.sweep(trial(trial_frame(200, 0, 0.0)), 0.3, repeats=8, held_out=0.005, policy=Only())
    assert 0 < found.runs["treatment_risk"].isna().sum() < 8
    assert "8 runs had no held-out row for a risk" in found.note


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tau": []}, "tau is empty"),
        ({"tau": [0.2, 20]}, "Write 20% as 0.2"),
        ({"tau": "0.2"}, "tau is '0.2'"),
        ({"gamma": [1, 0.5]}, "gamma is 0.5"),
        ({"repeats": 0}, "repeats is 0"),
        ({"repeats": 2.5}, "repeats is 2.5"),
        ({"held_out": 1}, "held_out is 1"),
        ({"held_out": 0.99}, "left an arm empty"),
        ({"n_jobs": 0}, "n_jobs is 0"),
        ({"policy": "ftt"}, "Did you mean 'fft'"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.sweep(trial(trial_frame(50, 0, 0.1)), **{"tau": 0.2, **options})
