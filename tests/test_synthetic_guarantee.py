"""The guarantee on the paper's simulated studies, judged by their true risks.

Each of the 16 settings alarms falsely at most once in a thousand, and has enough studies to see a
rate of 0.16.
"""

import pytest

import nonnocere as nc
from small_worlds import ALPHA, too_often

# Each τ is below the risk of treating everyone, so that an unsafe rule is there to be chosen.
SCENARIOS = [
    ("unconfounded", 1, 0.2),
    ("confounded", 2, 0.22),
    ("trial", 2, 0.33),
    ("transported", 2, 0.33),
]


def simulate(scenario, gamma, tau, method, policy, runs, alpha=ALPHA, scale=1):
    """Whether each study breaks τ, and the mean share of patients treated."""
    rows = scale * (2000 if scenario in ("unconfounded", "confounded") else 6000)
    truth = nc.load_study("synthetic", scenario=scenario, n=rows).truth
    assert truth.treatment_risk(nc.EVERYONE) > tau
    chosen = nc.create("policy", "fft", depth=1) if policy == "fft" else policy
    rules = [
        nc.certify(
            truth.redraw(seed), tau, alpha, gamma, method=method, policy=chosen, random_state=seed
        ).policy
        for seed in range(runs)
    ]
    broken = [truth.treatment_risk(rule) > tau for rule in rules]
    share = sum(map(truth.share_treated, rules)) / runs
    print(f"{scenario} {method} {policy}: {sum(broken)} of {runs} break τ, {share:.0%} treated")
    return broken, share


# In a large study even a small bias stands out, and at a tiny α chance explains no wrong run.
SIZES = [
    pytest.param({"runs": 1, "alpha": 1e-4, "scale": 20}, id="one large study"),
    pytest.param({"runs": 600}, id="many studies", marks=pytest.mark.slow),
]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("policy", ["fft", "linear"])
@pytest.mark.parametrize("method", ["paper", "tight"])
@pytest.mark.parametrize(("scenario", "gamma", "tau"), SCENARIOS)
def test_the_right_gamma_keeps_the_tolerance_and_treats_people(
    scenario, gamma, tau, method, policy, size
):
    broken, share = simulate(scenario, gamma, tau, method, policy, **size)
    assert not too_often(broken, size.get("alpha", ALPHA))
    assert share > 0.1


@pytest.mark.filterwarnings("ignore::nonnocere.NonnocereWarning")
@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("method", ["paper", "tight"])
def test_ignoring_the_confounding_breaks_the_tolerance(method, size):
    broken, _ = simulate("confounded", 1, 0.2, method, "fft", **size)
    assert too_often(broken, size.get("alpha", ALPHA))
