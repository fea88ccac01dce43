"""Wrong certificates are no more frequent than α, in worlds whose truth is exact.

Each run has a seed of its own, and no world is chosen by looking at a result. So whatever the
worlds are, the count of wrong runs is at most binomial. `wrong_rates` states the false alarms.
"""

import contextlib
import itertools
from collections import Counter

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nonnocere as nc
from given_rules import Cells, Given, examples
from nonnocere.guarantee import split as split_module
from nonnocere.guarantee.analysis import Analysis
from nonnocere.registry import registry_of
from nonnocere.settings import set_up
from nonnocere.testing import World, strategies
from wrong_rates import assert_within, too_many

ALPHA = 0.2
DESIGNS = ("observational", "trial", "transported")
BOUNDS = {name: nc.create("bound", name) for name in nc.available("bound")}


def drawn(design, count, rows):
    """Worlds, each with some rules, and a τ just under the true risk of the first."""
    found = []

    @examples(count)
    @given(strategies.worlds(design=design, rows=rows), st.data())
    def collect(world, data):
        rules = data.draw(st.lists(strategies.rules(world), min_size=1, max_size=3, unique=True))
        tau = float(np.clip(world.treatment_risk(rules[0]) - 1e-6, 0.02, 0.95))
        found.append((attrs.evolve(world, control_risk=1.0), rules, tau))

    collect()
    return found


def risks_by_bound(study, rules, tau, gamma, method, seed):
    """The true risk of the riskiest rule that passes, and so could be returned, under each bound.

    The engine learns once, and its testing step is run with every bound on what it learned.
    """
    slots = {"policy": Given(tuple(rules)), "method": method, "random_state": seed}
    analysis = Analysis(study, setup := set_up(registry_of(None), study, **slots), [gamma])
    (run,), risks = analysis.plan([(tau, ALPHA, gamma)]), {}
    for name, bound in BOUNDS.items():
        analysis.setup = attrs.evolve(setup, bound=bound)
        with contextlib.suppress(nc.InputError):  # the sample is not two-valued
            passed = [each.test.rule for each in analysis.judge(run).tested if not each.failed]
            risks[name] = max([0.0, *map(study.truth.treatment_risk, passed)])
    return risks


def count_wrong(cases, method, repeats, gamma=None):
    wrong, runs, seeds = Counter(), Counter(), itertools.count()
    for (world, rules, tau), _ in itertools.product(cases, range(repeats)):
        seed = next(seeds)
        strength = gamma or round(world.gamma, 9)
        study = world.redraw(seed)
        risks = risks_by_bound(study, rules, tau, strength, method, seed)
        runs.update(risks.keys())
        wrong.update(name for name, risk in risks.items() if risk > tau)
    return wrong, runs


def confidence_bounds(runs):
    return [name for name in runs if BOUNDS[name].guarantee == "high-probability"]


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("method", ["paper", "tight"])
@pytest.mark.parametrize("rows", [1500, 10_000])
def test_no_scheme_method_or_bound_is_wrong_too_often(design, method, rows):
    wrong, runs = count_wrong(drawn(design, 500, rows), method, repeats=1 + (rows > 1500))
    assert runs.keys() == BOUNDS.keys()
    for name in confidence_bounds(runs):
        assert_within(wrong[name], runs[name], ALPHA, name)


@pytest.mark.parametrize("method", ["paper", "tight"])
def test_understating_gamma_is_caught(method):
    frail_go_untreated = World(
        subjects=[[1, 1]], risk=[0, 0.6], assignment=[2 / 3, 1 / 3], rows=3000
    )
    case = (frail_go_untreated, [nc.EVERYONE], 0.299)
    wrong, runs = count_wrong([case], method, repeats=20, gamma=1.0)
    assert all(too_many(wrong[name], runs[name], ALPHA) for name in confidence_bounds(runs))


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_the_average_bound_keeps_the_mean_risk_within_tau(design):
    # With one rule the risk is that rule's or 0, so the promise is a rate of τ over that risk.
    averages = [name for name, bound in BOUNDS.items() if bound.guarantee == "average"]
    risky = [(w, rules[:1], w.treatment_risk(rules[0])) for w, rules, _ in drawn(design, 500, 1500)]
    single = [(world, rules, 0.7 * risk) for world, rules, risk in risky if risk > 0.02]
    for method in ("paper", "tight"):
        wrong, runs = count_wrong(single, method, repeats=1)
        for name in averages:
            assert_within(wrong[name], runs[name], 0.7, name)


# Every rule here is just unsafe and the test is nearly exact, so no slack can hide a fault.
EDGE = World(subjects=np.ones((2, 1)), risk=0.3001, control_risk=1.0, design="trial", rows=400)


def wrong_in(studies, alpha, **slots):
    results = (
        nc.certify(s, 0.3, alpha, random_state=seed, **slots) for seed, s in enumerate(studies)
    )
    return sum(result.certified for result in results)


def test_a_small_study_shares_alpha_between_its_two_chains():
    policy = Given((nc.EVERYONE, Cells((0,))), includes_everyone=True)
    tested = nc.certify(EDGE.redraw(0), 0.3, ALPHA, policy=policy).candidates
    spent = tested.groupby("chain")["alpha"].first()
    assert list(spent.index) == ["fixed", "learned"]
    assert spent.sum() == pytest.approx(ALPHA)


def sorted_by_loss(count):
    studies = map(EDGE.redraw, range(count))
    return (study.subset(np.lexsort((study.treatment, study.loss))) for study in studies)


def test_sorting_the_input_does_not_hurt():
    wrong = wrong_in(sorted_by_loss(40), 0.01, policy=Given(), bound="betting")
    assert_within(wrong, 40, 0.01)


def test_it_would_without_the_shuffle(monkeypatch):
    real = split_module.split

    def unshuffled(*arguments):
        parts = real(*arguments)
        ordered = attrs.evolve(parts.calibration, rows=np.sort(parts.calibration.rows))
        return attrs.evolve(parts, calibration=ordered)

    monkeypatch.setattr(split_module, "split", unshuffled)
    assert too_many(wrong_in(sorted_by_loss(20), 0.01, policy=Given(), bound="betting"), 20, 0.01)


@pytest.mark.parametrize("method", ["paper", "tight"])
def test_learning_rows_all_in_one_arm_do_not_make_controls_count_as_spared(method):
    study = attrs.evolve(EDGE, rows=60).redraw(0)
    study = attrs.evolve(study, propensity=None)
    setup = set_up(registry_of(None), study, method=method)
    held_out = Analysis(study, setup).split.calibration.rows
    treatment = ~np.isin(np.arange(60), held_out[2:])
    study = attrs.evolve(study, treatment=treatment, loss=np.isin(np.arange(60), held_out))
    result = nc.certify(study, 0.4, policy=Given(), method=method)
    assert not result.certified
    assert "one probability for all" in result.certificate.assumptions[0]
    assert result.rows_without_overlap == 0
