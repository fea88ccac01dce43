"""The heart of the guarantee, with no simulation: an unsafe rule's sample has a mean of at least τ.

A bound then passes it with probability at most α. The mean is summed over every kind of row that
a world has, through the engine's own weights and evidence, for any centre and any cap.
"""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import nonnocere as nc
from given_rules import examples
from nonnocere.contracts.abilities import CheckedScheme
from nonnocere.guarantee import claims, evidence, score, units
from nonnocere.guarantee.planning import tuned
from nonnocere.guarantee.weights import weigh
from nonnocere.nuisance.nominal import Nominal
from nonnocere.study.part import Part
from nonnocere.testing import World, strategies

PATIENTS = 4000


def kinds_of_row(world):
    """A study with one row for each cell, arm and outcome, and the chance of each."""
    kinds = itertools.product(range(len(world.subjects)), (False, True), (False, True))
    cells, treated, lost = map(np.array, zip(*kinds, strict=True))
    assignment, risk = (
        np.broadcast_to(table, world.subjects.shape)[cells]
        for table in (world.assignment, world.risk)
    )
    arm = np.where(treated[:, None], assignment, 1 - assignment)
    risk = np.where(treated[:, None], risk, world.control_risk)
    chances = (world.subjects[cells] * arm * np.where(lost[:, None], risk, 1 - risk)).sum(axis=1)
    return nc.Study(covariates=pd.DataFrame({"cell": cells}), treatment=treated, loss=lost), chances


def least_excess(world, rule, sampled):
    """What a row is expected to add to Σ(value − τ) at τ = the true risk, by the kindest plan."""
    (study, chances), tau = kinds_of_row(world), world.treatment_risk(rule)
    cells, patients = study.covariates["cell"].to_numpy(), np.empty(0, int)
    propensity = world.propensity[cells] if world.propensity.ndim else float(world.propensity)
    nominal, options = Nominal(propensity, propensity_known=True), {}
    if world.ratio is not None and sampled:
        # A population sample in the true proportions, so that its confidence limits hold.
        shares = world.patients.sum(axis=1).cumsum()
        patients = shares.searchsorted((np.arange(PATIENTS) + 0.5) / PATIENTS)
        nominal = Nominal(propensity, True, world.ratio[cells], world.ratio[patients])
    elif world.ratio is not None:
        nominal = Nominal(propensity, True, world.ratio[cells])
        options = {"max_ratio": world.ratio.max()}
    scheme, claim = (
        CheckedScheme.of(nc.create("weights", world.design, **options)),
        claims.risk(tau),
    )
    given = np.concatenate([rule.predict(pd.DataFrame({"cell": c})) for c in (cells, patients)]) * 1
    tests = []
    for row in range(len(cells)):
        part = Part(np.array([row]), np.arange(len(patients)))
        rows = weigh(study, None, 0 * given, nominal, scheme, world.gamma, part)
        read = units.units_for(claim, [claim], rows, rows, True)
        tests.append(evidence.Evidence(claim, rows, read, 0, rows, False))

    caps = sorted({each.largest.max() for each in tests} - {np.inf})
    centres = [score.Centre(centre, centre) for centre in (tau, tau / 2, 0.0)]
    centres += [score.Centre(0.0, 1.0, values) for values in (cells * 0.37 % 1, cells % 2.0)]
    excesses = []
    for centre, cap in itertools.product(centres, [*caps, caps[0] / 2, caps[-1] * 2]):
        samples = (each.sample([tuned(each, (centre,) * 2, cap)], given, 0.5)[0] for each in tests)
        excesses.append(chances @ [(sample.values - tau).sum() for sample in samples])
    return min(excesses)


@pytest.mark.parametrize("design", ["observational", "trial", "transported"])
@pytest.mark.parametrize("count", [50, pytest.param(1500, marks=pytest.mark.slow)])
def test_a_rule_at_the_tolerance_never_looks_safe_on_average(design, count):
    @examples(count)
    @given(strategies.worlds(design=design), st.data(), st.booleans())
    def never_optimistic(world, data, sampled):
        rule = data.draw(strategies.rules(world))
        assume(0 < world.treatment_risk(rule) < 1)
        assert least_excess(world, rule, sampled) > -1e-9

    never_optimistic()


def clips_weights(weights, chance, gamma):
    return nc.Weights(np.minimum(weights.lower, 20), np.minimum(weights.upper, 20))


def forgets_patients_over_the_cap(marked, *rest, real=evidence.greatest_share):
    return real(marked & False, *rest)


def credits_the_upper_weight(values, weights):
    return values * weights.upper


SELDOM_TREATED = World(
    subjects=[[1], [1]], risk=[[0.1], [0.9]], propensity=[0.5, 0.01], assignment=[[0.5], [0.01]]
)
SELDOM_ENROLLED = World(
    subjects=[[0.99], [0.01]],
    patients=[[0.5], [0.5]],
    ratio=[0.5 / 0.99, 50],
    risk=[[0.1], [0.9]],
    design="trial",
)
CONFOUNDED = World(subjects=[[1, 1]], risk=[0, 1], propensity=[0.5], assignment=[2 / 3, 1 / 3])


@pytest.mark.parametrize(
    ("world", "part", "fault"),
    [
        (SELDOM_TREATED, (score, "followed_up"), clips_weights),
        (SELDOM_ENROLLED, (evidence, "greatest_share"), forgets_patients_over_the_cap),
        (CONFOUNDED, (score, "at_worst"), credits_the_upper_weight),
    ],
)
def test_a_fault_in_the_evidence_is_caught(monkeypatch, world, part, fault):
    assert least_excess(world, nc.EVERYONE, sampled=True) > -1e-9
    monkeypatch.setattr(*part, fault)
    assert least_excess(world, nc.EVERYONE, sampled=True) < -0.01


def test_at_the_edge_of_gamma_nothing_is_given_away():
    assert least_excess(CONFOUNDED, nc.EVERYONE, sampled=False) == pytest.approx(0, abs=1e-12)
