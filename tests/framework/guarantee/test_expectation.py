"""The heart of the guarantee, with no simulation: an unsafe rule's sample has a mean of at least τ.

A bound then passes it with probability at most α. The mean is summed over every kind of row that
a world has, through the engine's own weights and evidence, for any centre and any cap.
"""

import itertools

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import nonnocere as nc
from given_rules import examples
from nonnocere.guarantee import evidence, risk_claim
from nonnocere.guarantee.evidence import Decisions
from nonnocere.guarantee.nominal import Nominal
from nonnocere.guarantee.split import Part
from nonnocere.guarantee.weighting import design_of, weigh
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
    design = design_of(
        study, nc.create("weights", world.design, **options), nominal, world.gamma, None
    )
    decisions = Decisions(*(rule.predict(pd.DataFrame({"cell": c})) for c in (cells, patients)))
    parts = (Part(np.array([row]), np.arange(len(patients))) for row in range(len(cells)))
    rows = [weigh(study, nominal, design, part) for part in parts]

    caps = sorted({row.upper[0] for row in rows} - {np.inf})
    if design.constant is None:
        caps += [caps[0] / 2, caps[-1] * 2]
    centres = [tau] if design.shifted and not design.sampled else [tau, 0.0]
    excesses = []
    ways = [(centre, None) for centre in centres]
    ways += [
        (tau, evidence.RowCentres(values, 0.0, 1.0)) for values in (cells * 0.37 % 1, cells % 2.0)
    ]
    for (centre, by_row), cap in itertools.product(ways, caps):
        plan = evidence.Test(rule=rule, learned=None, centre=centre, row_centres=by_row, cap=cap)
        samples = (
            risk_claim.RiskClaim(row, tau).evidence(plan, decisions, 0.5).sample for row in rows
        )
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


def clips_weights(rows, base, centre, cap, treated, lost):
    lower, upper = np.minimum(rows.lower, cap), np.minimum(rows.upper, cap)
    return np.where(treated, np.where(lost, upper * (1 - centre), -lower * centre), 0.0)


def forgets_patients_over_the_cap(under, over, *rest, real=risk_claim.population_term):
    return real(under, 0, *rest)


def credits_the_upper_weight(rows, *rest, real=risk_claim.row_values):
    return real(attrs.evolve(rows, lower=rows.upper), *rest)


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
        (SELDOM_TREATED, "row_values", clips_weights),
        (SELDOM_ENROLLED, "population_term", forgets_patients_over_the_cap),
        (CONFOUNDED, "row_values", credits_the_upper_weight),
    ],
)
def test_a_fault_in_the_evidence_is_caught(monkeypatch, world, part, fault):
    assert least_excess(world, nc.EVERYONE, sampled=True) > -1e-9
    monkeypatch.setattr(risk_claim, part, fault)
    assert least_excess(world, nc.EVERYONE, sampled=True) < -0.01


def test_at_the_edge_of_gamma_nothing_is_given_away():
    assert least_excess(CONFOUNDED, nc.EVERYONE, sampled=False) == pytest.approx(0, abs=1e-12)
