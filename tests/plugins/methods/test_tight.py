import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nonnocere as nc


def flat_trial(rows, if_treated, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": rng.random(rows), "arm": rng.random(rows) < 0.5})
    frame["lost"] = rng.random(rows) < np.where(frame["arm"], if_treated, 0.5)
    return nc.Study.from_frame(frame, "arm", "lost", design="trial")


def test_a_small_trial_tests_everyone_on_every_row_within_the_same_alpha():
    study = flat_trial(300, 0.15, 0)
    result = nc.certify(study, 0.3, alpha=0.1)
    tests = result.candidates.groupby("chain").first()
    assert tests.loc["fixed", "rows"] == study.treatment.sum()
    assert tests["alpha"].sum() == pytest.approx(0.1)
    assert result.policy == nc.EVERYONE


@pytest.mark.parametrize(
    ("rows", "arguments"), [(2000, {}), (300, {"method": "paper"}), (300, {"bound": "conformal"})]
)
def test_elsewhere_one_chain_has_all_of_alpha(rows, arguments):
    candidates = nc.certify(flat_trial(rows, 0.15, 0), 0.3, **arguments).candidates
    assert set(candidates["chain"]) == {"learned"}
    assert set(candidates["alpha"].dropna()) == {0.1}


@attrs.frozen
class ThriceAlpha:
    guarantee = "high-probability"

    def upper(self, sample, alpha):
        return nc.create("bound", "binomial").upper(sample, 3 * alpha)


@pytest.mark.slow
@pytest.mark.parametrize(("bound", "sound"), [("auto", True), (ThriceAlpha(), False)])
def test_two_chains_together_keep_the_guarantee_when_every_rule_is_just_unsafe(bound, sound):
    policy, runs = nc.create("policy", "fft", depth=1, bins=10), 600
    wrong = sum(
        nc.certify(flat_trial(300, 0.301, seed), 0.3, 0.2, policy=policy, bound=bound).certified
        for seed in range(runs)
    )
    assert (stats.binomtest(wrong, runs, 0.2, "greater").pvalue > 0.001) == sound


def test_the_order_runs_from_the_surest_rule_to_the_most_helpful():
    candidates = nc.certify(nc.load_study("synthetic"), 0.15).candidates
    assert len(candidates) > 5
    assert candidates["predicted_z"].is_monotonic_decreasing
    assert candidates["share_treated"].iloc[0] < 0.5 < candidates["share_treated"].iloc[-1]


def test_the_learning_share_can_be_set():
    result = nc.certify(nc.load_study("synthetic"), 0.2, method=nc.Tight(learning_share=0.6))
    assert result.certificate.sizes["learning"] == 1200


def test_noise_seldom_prescribes_a_treatment_that_harms_everyone():
    policy = nc.create("policy", "fft", depth=2, bins=20)
    results = [nc.certify(flat_trial(2000, 0.56, seed), 0.8, policy=policy) for seed in range(60)]
    met_tau = sum((result.candidates["verdict"] == "passed").any() for result in results)
    assert met_tau > 40
    assert stats.binomtest(sum(r.certified for r in results), 60, 0.05, "greater").pvalue > 0.001


def test_the_controls_safest_half_is_left_out_whole_if_treatment_harms_it():
    grid, shares = pd.DataFrame({"x": np.linspace(0, 1, 201)}), []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame({"x": rng.random(2000), "arm": rng.random(2000) < 0.5})
        if_control = np.where(frame["x"] < 0.5, 0.45, 0.12)
        frame["lost"] = rng.random(2000) < np.where(frame["arm"], 0.25, if_control)
        result = nc.certify(nc.Study.from_frame(frame, "arm", "lost", design="trial"), 0.4)
        assert not result.uses_seed
        shares.append(np.mean(result.policy.predict(grid) == (grid["x"] < 0.5)))
    assert np.median(shares) > 0.93  # leaving out a third alone gives 0.83
