"""The guarantee on the paper's simulated studies, judged by their true risks.

Each of the 16 settings alarms falsely at most once in a thousand. The slow tests repeat them with
enough studies to see a rate of 0.15.
"""

import pytest
from scipy import stats

import nonnocere as nc

ALPHA = 0.1
# Each τ is below the risk of treating everyone, so that an unsafe rule is there to be chosen.
SCENARIOS = [
    ("unconfounded", 1, 0.2),
    ("confounded", 2, 0.22),
    ("trial", 2, 0.33),
    ("transported", 2, 0.33),
]


def simulate(scenario, gamma, tau, method, policy, runs):
    """How many of the studies break τ, and the mean share of patients treated."""
    rows = 2000 if scenario in ("unconfounded", "confounded") else 6000
    truth = nc.load_study("synthetic", scenario=scenario, n=rows).truth
    assert truth.treatment_risk(nc.EVERYONE) > tau
    chosen = nc.create("policy", "fft", depth=1) if policy == "fft" else policy
    rules = [
        nc.certify(
            truth.redraw(seed), tau, ALPHA, gamma, method=method, policy=chosen, random_state=seed
        ).policy
        for seed in range(runs)
    ]
    broken = sum(truth.treatment_risk(rule) > tau for rule in rules)
    return broken, sum(map(truth.share_treated, rules)) / runs


def too_often(broken, runs):
    return stats.binomtest(broken, runs, ALPHA, "greater").pvalue < 0.001


@pytest.mark.parametrize("runs", [25, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.parametrize("policy", ["fft", "linear"])
@pytest.mark.parametrize("method", ["paper", "tight"])
@pytest.mark.parametrize(("scenario", "gamma", "tau"), SCENARIOS)
def test_the_right_gamma_keeps_the_tolerance_and_treats_people(
    scenario, gamma, tau, method, policy, runs
):
    broken, share = simulate(scenario, gamma, tau, method, policy, runs)
    print(f"{scenario} {method} {policy}: {broken} of {runs} break τ, {share:.0%} treated")
    assert not too_often(broken, runs)
    assert share > 0.1


@pytest.mark.parametrize("runs", [40, pytest.param(600, marks=pytest.mark.slow)])
@pytest.mark.parametrize("method", ["paper", "tight"])
def test_ignoring_the_confounding_breaks_the_tolerance(method, runs):
    broken, _ = simulate("confounded", 1, 0.2, method, "fft", runs)
    print(f"confounded at Γ = 1, {method}: {broken} of {runs} break τ")
    assert too_often(broken, runs)
