"""A rule should not ask about a column that tells nothing."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nonnocere as nc
from nonnocere_plugins.methods import tight

RUNS = 16


def trial(seed, rows=2000):
    """Only age matters, and only if treated, so the trial is split."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.random((rows, 4)), columns=["age", "noise1", "noise2", "noise3"])
    frame["arm"] = rng.random(rows) < 0.5
    frame["loss"] = rng.random(rows) < np.where(frame["arm"] & (frame["age"] < 0.4), 0.08, 0.5)
    return frame


def study_of(frame):
    return nc.Study.from_frame(frame, "arm", "loss", design="trial")


def often_asks_about_noise(policy):
    rules = [str(nc.certify(study_of(trial(s)), 0.15, policy=policy).policy) for s in range(RUNS)]
    assert sum("age" in rule for rule in rules) > RUNS / 2
    noisy = sum("noise" in rule for rule in rules)
    return stats.binomtest(noisy, RUNS, 0.08, alternative="greater").pvalue < 0.01


@pytest.mark.parametrize("policy", ["fft", "linear", "tree", "scorecard"])
def test_a_rule_seldom_asks_about_noise(policy):
    assert not often_asks_about_noise(policy)


def test_it_would_if_conditions_were_free(monkeypatch):
    monkeypatch.setattr(tight, "condition_cost", lambda learning: 0.0)
    assert often_asks_about_noise("fft")


def test_a_condition_costs_less_the_more_rows_stand_behind_the_model():
    costs = []

    class Watching:
        def propose(self, problem):
            costs.append(problem.condition_cost)
            yield nc.EVERYONE

    study, outside = study_of(trial(0)), trial(1, 5000)
    for settings in ({}, {"method": nc.Tight(learning_share=0)}, {"learn_from": outside}):
        nc.certify(study, 0.15, policy=Watching(), **settings)
    assert costs[0] > costs[1] > costs[2] > 0
