"""The monitor's error rates, each beside a broken monitor that the same check catches."""

import itertools

import numpy as np
import pytest
from scipy import stats

from nonnocere.monitoring import evidence
from nonnocere.monitoring.outcomes import Limited, judge

TAU, ALPHA = 0.1, 0.1


def too_often(events):
    events = list(events)
    return stats.binomtest(sum(events), len(events), ALPHA, alternative="greater").pvalue < 1e-3


def draws(risks, runs, seed=0):
    return 1.0 * (np.random.default_rng(seed).random((runs, len(risks))) < risks)


def judged(losses):
    return judge(Limited(name="died", losses=losses, limit=TAU), ALPHA)


def looks(losses, delay, every):
    """The table at each look, when a survival is known `delay` patients later than a death."""
    for size in range(every, len(losses) + 1, every):
        known = (losses[:size] == 1) | (np.arange(size) < size - delay)
        yield np.where(known, losses[:size], np.nan)


def test_the_evidence_has_a_mean_of_exactly_1_at_tau():
    paths = np.array(list(itertools.product((0.0, 1.0), repeat=11)))
    chances = np.where(paths == 1, 0.3, 0.7).prod(axis=1)
    np.testing.assert_allclose(chances @ [evidence.of_excess(path, 0.3) for path in paths], 1)


def test_false_alarms_stay_within_alpha_where_a_repeated_z_test_does_not():
    runs, sizes = draws(np.full(10_000, TAU), 400), np.arange(1, 10_001)
    assert not too_often(evidence.of_excess(run, TAU).max() >= 1 / ALPHA for run in runs)
    z = (runs - TAU).cumsum(axis=1) / np.sqrt(sizes * TAU * (1 - TAU))
    assert too_often(z[:, 99::100].max(axis=1) > stats.norm.isf(ALPHA))


def test_they_do_so_for_numbers_where_rounding_them_up_does_not():
    runs = np.random.default_rng(0).beta(0.2, 1.8, (150, 1000))
    assert not too_often(judged(run).alarm_after is not None for run in runs)
    assert too_often(judged(np.ceil(10 * run) / 10).alarm_after is not None for run in runs[:30])


def test_they_do_so_with_deaths_known_sooner_where_skipping_the_pending_does_not():
    runs = [list(looks(run, 200, 250)) for run in draws(np.full(1000, TAU), 100)]
    assert not too_often(any(judged(seen).alarm_after for seen in run) for run in runs)
    skipped = ([seen[~np.isnan(seen)] for seen in run] for run in runs[:30])
    assert too_often(any(judged(seen).alarm_after for seen in run) for run in skipped)


@pytest.mark.parametrize(("risk", "rise", "within"), [(0.15, 0, 260), (0.07, 3000, 800)])
def test_the_median_alarm_comes_soon(risk, rise, within):
    risks = np.where(np.arange(rise + within) < rise, risk, 0.15)
    runs = draws(risks, 800 if rise else 3000)
    alarms = [evidence.of_excess(run, TAU).max() >= 1 / ALPHA for run in runs]
    assert stats.binomtest(sum(alarms), len(alarms), 0.5, alternative="greater").pvalue < 0.01


def test_a_risk_that_averages_tau_is_seldom_confirmed_where_a_fixed_limit_often_is():
    sizes = np.arange(200, 3001, 200)
    totals = draws(np.tile([0.19, 0.01], 1500), 100).cumsum(axis=1)[:, sizes - 1]
    limits = np.vectorize(evidence.upper_limit)(totals, sizes, ALPHA)
    assert not too_often(limits.min(axis=1) <= TAU)
    assert too_often(stats.beta.isf(ALPHA, totals + 1, sizes - totals).min(axis=1) <= TAU)


def test_deaths_that_are_known_late_confirm_nothing_where_skipping_them_does():
    (run,) = draws(np.full(2000, 0.13), 1)
    seen = np.where((run == 1) & (np.arange(2000) % 3 > 0), np.nan, run)
    assert not judged(seen).confirmed
    assert judged(seen[~np.isnan(seen)]).confirmed


def test_the_latest_patients_need_not_hold_up_a_confirmation_but_their_deaths_do():
    (seen,) = looks(draws(np.full(1500, 0.04), 1)[0], 500, 1500)
    assert judged(seen).confirmed
    assert judged(seen).covered == 1000 + np.isnan(seen[1000:]).argmax()
    assert not judged(np.append(seen, np.ones(120))).confirmed
