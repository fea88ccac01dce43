"""Four shortcuts that void the guarantee, each put into a copy of the engine's testing step.

The copy with its shortcut must be caught. The engine's own step, on the same rules and rows, and
`certify` as a whole must not be.
"""

import functools

import attrs
import numpy as np
import pytest

import nonnocere as nc
from given_rules import Cells, Given
from nonnocere.guarantee.analysis import Analysis
from nonnocere.registry import registry_of
from nonnocere.settings import set_up
from nonnocere.testing import World
from wrong_rates import assert_within, too_many


@attrs.frozen
class InOrder:
    """Tests the rules as listed, with the largest weight of a treated learning row as the cap."""

    rules: tuple
    learning_share: float

    def chains(self, learning):
        rows, centre = learning.rows, learning.tau * learning.design.shifted
        cap = rows.upper[rows.treated].max(initial=rows.upper.min())
        yield nc.Chain([nc.Plan(rule, centre=centre, cap=cap) for rule in self.rules])

    def choose(self, passed, review):
        return passed[-1]


def real_step(analysis, run):
    return [verdict.test for verdict in analysis.judge(run).tested if not verdict.failed]


def copied_step(analysis, run, shortcut=None):
    (evidence, *_), passed = analysis.evidence(run, analysis.split.calibration), []
    rows = evidence.rows
    losses = np.nan_to_num(evidence.largest, posinf=500.0) * rows.arm * evidence.outcome.values[1]
    for test in run.orders[0].tests:
        given = analysis.apply(run, test)
        chosen = given[rows.places] > 0
        sample, alpha = evidence.sample(test.tunings, given, run.alpha)
        if shortcut == "range from the sample":
            sample = nc.Sample(losses[chosen], 0, losses[chosen].max())
        if shortcut == "share from the trial":
            sample = nc.Sample(losses[chosen & (rows.arm > 0)], 0, test.tunings[0].cap)
        if analysis.setup.test.passes(sample, run.tau, alpha):
            passed.append(test)
        elif shortcut != "any rule may win":
            break
    return passed


@attrs.frozen
class Scenario:
    shortcut: str
    world: World
    rules: tuple
    tau: float
    bound: str
    gamma: float = 1.0
    alpha: float = 0.1
    learning_share: float = 0.5

    def tally(self, risks):
        """The unsafe rules certified, the runs, and the rate allowed.

        Where every rule has one risk, an average of at most τ limits how often any is certified.
        """
        rate = self.tau / float(self.world.risk) if self.bound == "conformal" else self.alpha
        return np.count_nonzero(np.array(risks) > self.tau), len(risks), rate

    def inputs(self, seed):
        """What the engine's step is given when the rules are tested in their listed order."""
        study = self.world.redraw(seed)
        slots = {"method": InOrder(self.rules, self.learning_share), "bound": self.bound}
        setup = set_up(registry_of(None), study, random_state=seed, **slots)
        analysis = Analysis(study, setup, restricts=False)
        return analysis, *analysis.plan([(self.tau, self.alpha, self.gamma)])

    def risk(self, step, seed):
        passed = step(*self.inputs(seed))
        return self.world.treatment_risk(passed[-1].rule) if passed else 0.0


RARE = World(
    subjects=[[0.15], [0.85]],
    risk=[[1.0], [0.12]],
    propensity=[0.002, 0.5],
    assignment=[[0.002], [0.5]],
    rows=2000,
)
# The other half of the trial takes up the patients that the rule's half gives away.
SELECTED = World(
    subjects=[[0.05, 0.45], [0.25, 0.25]],
    patients=[[0.1, 0.225], [0.3375, 0.3375]],
    risk=[1.0, 0.0],
    design="trial",
    rows=10_000,
)
GROUPS = World(subjects=np.ones((50, 1)), risk=0.205, design="trial", rows=10_000)
FLAT = World(subjects=np.ones((200, 1)), risk=0.25, design="trial", rows=2000)
TENTHS = [Cells(tuple(np.random.default_rng(k).permutation(200)[:20].tolist())) for k in range(100)]

SCENARIOS = {
    "range": Scenario("range from the sample", RARE, (nc.EVERYONE,), 0.2, "bentkus"),
    "share": Scenario("share from the trial", SELECTED, (Cells((0,)),), 0.25, "bentkus", gamma=2),
    "any rule": Scenario(
        "any rule may win",
        GROUPS,
        tuple(Cells((cell,)) for cell in range(50)),
        0.2,
        "binomial",
        learning_share=0.001,
    ),
    "any rule, on average": Scenario(
        "any rule may win", FLAT, tuple(TENTHS), 0.2, "conformal", alpha=0.01, learning_share=0.01
    ),
}
each_scenario = pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)
# An average of at most τ allows four wrong runs in five, so a fault there takes many runs to show.
each_with_its_runs = pytest.mark.parametrize(
    ("scenario", "runs"),
    [
        *(pytest.param(s, 100, id=name) for name, s in SCENARIOS.items() if s.bound != "conformal"),
        *(
            pytest.param(s, 400, id=f"{name}, at length", marks=pytest.mark.slow)
            for name, s in SCENARIOS.items()
        ),
    ],
)


def test_the_scenarios_have_the_stated_truth():
    assert RARE.treatment_risk(nc.EVERYONE) == pytest.approx(0.252)
    assert SELECTED.treatment_risk(Cells((0,))) == pytest.approx(0.308, abs=5e-4)
    assert [s.world.gamma for s in SCENARIOS.values()] == pytest.approx([1, 2, 1, 1])


@each_scenario
def test_the_copy_without_a_shortcut_is_the_engines_step(scenario):
    lenient = attrs.evolve(scenario, tau=scenario.tau + 0.12)
    given = [each.inputs(seed) for each in (scenario, lenient) for seed in range(2)]
    assert [copied_step(*inputs) for inputs in given] == [real_step(*inputs) for inputs in given]
    assert any(real_step(*inputs) for inputs in given)


@each_with_its_runs
def test_the_shortcut_is_caught(scenario, runs):
    step = functools.partial(copied_step, shortcut=scenario.shortcut)
    assert too_many(*scenario.tally([scenario.risk(step, seed) for seed in range(runs // 2)]))


@each_with_its_runs
def test_the_engines_step_passes(scenario, runs):
    assert_within(*scenario.tally([scenario.risk(real_step, seed) for seed in range(runs)]))


@pytest.mark.slow
@each_scenario
@pytest.mark.parametrize("method", ["paper", "tight"])
def test_certify_passes(scenario, method):
    slots = {"policy": Given(scenario.rules), "bound": scenario.bound, "method": method}
    results = (
        nc.certify(
            scenario.world.redraw(seed),
            scenario.tau,
            scenario.alpha,
            scenario.gamma,
            random_state=seed,
            **slots,
        )
        for seed in range(300)
    )
    assert_within(*scenario.tally([scenario.world.treatment_risk(r.policy) for r in results]))
