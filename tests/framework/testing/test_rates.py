import numpy as np
import pytest
from scipy import stats

from nonnocere.testing.rates import FALSE_ALARM, POWER, Simulation
from nonnocere.testing.subject import Fault


def alarms(simulation, rate, allowed, repeats):
    rng, count = np.random.default_rng(0), 0
    for _ in range(repeats):
        draws = iter((rng.random(simulation.screening + simulation.confirming) < rate).tolist())
        try:
            simulation.judge(draws.__next__, allowed, "It happened")
        except Fault:
            count += 1
    return count


@pytest.mark.parametrize("allowed", [0.001, 0.1, 0.5])
def test_the_least_count_that_fails_is_that_of_the_binomial_test(allowed):
    simulation = Simulation(screening=1, confirming=1000, scenarios=30)
    least = int(stats.binom.isf(FALSE_ALARM / 30, 1000, allowed)) + 1
    simulation.judge(iter([True] * least + [False] * 1000).__next__, allowed, "It happened")
    with pytest.raises(Fault, match=f"in {least} of {least} draws"):
        simulation.judge(iter([True] * (1 + least)).__next__, allowed, "It happened")


@pytest.mark.parametrize("simulation", [Simulation(50, 1000, 30), Simulation(15, 150, 3)])
@pytest.mark.parametrize("allowed", [0.001, 0.1])
def test_it_has_the_power_that_it_claims_and_spares_the_allowed_rate(simulation, allowed):
    seen = alarms(simulation, simulation.detectable(allowed), allowed, 500)
    assert stats.binom.cdf(seen, 500, POWER) > 1e-4
    assert seen < 500
    assert alarms(simulation, allowed, allowed, 500) == 0
