"""Judge the engine on a scenario of the grid.

A fault is sought at α = 0.02, where the few wrong certificates that are allowed hide it least. A
scenario that has none in a few runs is let go, and any other is judged on fresh draws by an exact
binomial test. Over the whole grid, a sound engine fails with probability under 1 in 100,000.
"""

import attrs
import numpy as np

import nonnocere as nc
from nonnocere.seeds import derive
from nonnocere.testing.rates import Simulation

ALPHA = 0.02
SIMULATION = Simulation(screening=6, confirming=120, scenarios=5000)


@attrs.frozen
class OneRule:
    """Tests one fixed rule at a constant centre, as a modelled one hides faults in the weights."""

    rule: object
    learns_from_outside = True
    rows_with_controls = 500

    def share_given_controls(self, predictors, loss, share):
        """Hold no row back, as the default method does, where the loss rises with the cell."""
        return 0 if np.corrcoef(predictors["cell"], loss)[0, 1] > 0.15 else share

    def chains(self, learning):
        return [nc.Chain([self.rule])]

    def choose(self, passed, review):
        return passed[0]


def certify(scenario, seed, alpha, fixed=True, **changes):
    method = OneRule(scenario.rule) if fixed else "tight"
    study, settings = scenario.redraw(seed), scenario.settings | changes
    return nc.certify(study, alpha=alpha, method=method, random_state=seed, **settings)


def seeds(scenario, purpose):
    rng = np.random.default_rng(derive(0, scenario, purpose))
    return lambda: int(rng.integers(2**32))


def is_wrong(scenario, result):
    """Whether the certificate is wrong, or else the nearest one."""
    if result.nearest is None:
        return scenario.breaks(result.policy)
    return scenario.breaks(result.nearest.policy, result.nearest.certificate.tau)


def judge(scenario, **changes):
    """Raise the suite's `Fault` if the claim, which is just false, is certified too often."""
    assert scenario.breaks(scenario.rule)
    seed = seeds(scenario, "false")
    wrong = lambda: is_wrong(scenario, certify(scenario, seed(), ALPHA, **changes))  # noqa: E731
    SIMULATION.judge(wrong, ALPHA, f"{scenario} was certified")


def is_certified_when_true(scenario, fixed=True):
    """Whether the plainly true claim is certified, in one of two studies.

    With several treatments the second is larger, as a rare arm's weights can pass 100.
    """
    true, seed = attrs.evolve(scenario, holds=True, rows=12_000), seeds(scenario, "true")
    assert not true.breaks(true.rule)
    second = attrs.evolve(true, rows=120_000) if scenario.arms > 2 else true
    return any(certify(each, seed(), 0.1, fixed).certified for each in (true, second))
