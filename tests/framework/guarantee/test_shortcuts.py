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
from nonnocere.guarantee.chains import run_in_order
from nonnocere.guarantee.evidence import Decisions, passes
from nonnocere.guarantee.evidence import Test as Planned
from nonnocere.guarantee.nominal import Nominal
from nonnocere.guarantee.risk_claim import RiskClaim
from nonnocere.guarantee.split import split
from nonnocere.guarantee.weighting import design_of, weigh
from nonnocere.testing import World
from wrong_rates import assert_within, too_many


def real_step(plans, apply, rows, bound, tau, alpha):
    return [
        o.test for o in run_in_order(plans, apply, [RiskClaim(rows, tau)], bound, alpha) if o.passed
    ]


def copied_step(plans, apply, rows, bound, tau, alpha, shortcut=None):
    examiner, passed = RiskClaim(rows, tau), []
    for plan in plans:
        decisions = apply(plan)
        chosen = decisions.study[rows.part.rows]
        evidence = examiner.evidence(plan, decisions, alpha)
        losses = rows.upper * (rows.treated & rows.outcome)
        if shortcut == "range from the sample":
            sample = nc.Sample(losses[chosen], 0, losses[chosen].max())
            evidence = attrs.evolve(evidence, sample=sample)
        if shortcut == "share from the trial":
            sample = nc.Sample(losses[chosen & rows.eligible], 0, plan.cap)
            evidence = attrs.evolve(evidence, sample=sample)
        if passes(bound, evidence):
            passed.append(plan)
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

    @property
    def runs(self):
        """Enough for a step that is nearly always wrong to show."""
        return 64 if self.bound == "conformal" else 30

    def inputs(self, seed):
        """What the engine's step is given when the rules are tested in their listed order."""
        study = self.world.redraw(seed)
        nominal = Nominal(study.propensity, propensity_known=True)
        parts = split(study, self.learning_share, seed)
        scheme = nc.create("weights", study.design)
        design = design_of(study, scheme, nominal, self.gamma, parts.learning)
        learning, rows = (
            weigh(study, nominal, design, p) for p in (parts.learning, parts.calibration)
        )
        # The cap is the largest weight of a treated learning row, or else the design's own.
        cap = learning.upper[learning.treated].max(initial=learning.upper.min())
        centre = self.tau if design.shifted else 0.0
        plans = [Planned(rule=rule, learned=None, centre=centre, cap=cap) for rule in self.rules]
        frame = study.covariates

        def apply(plan):
            return Decisions(plan.rule.predict(frame), np.empty(0, bool))

        return plans, apply, rows, nc.create("bound", self.bound), self.tau, self.alpha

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


@each_scenario
def test_the_shortcut_is_caught(scenario):
    step = functools.partial(copied_step, shortcut=scenario.shortcut)
    assert too_many(
        *scenario.tally([scenario.risk(step, seed) for seed in range(2 * scenario.runs)])
    )


@each_scenario
def test_the_engines_step_passes(scenario):
    assert_within(*scenario.tally([scenario.risk(real_step, seed) for seed in range(200)]))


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
        for seed in range(scenario.runs)
    )
    assert_within(*scenario.tally([scenario.world.treatment_risk(r.policy) for r in results]))
