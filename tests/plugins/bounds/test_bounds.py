"""The bounds' formulas. Their coverage is the guarantee suite's to check."""

import math

import numpy as np
import pytest

import nonnocere as nc
from nonnocere.testing import monotone, suite
from nonnocere_plugins.bounds.betting import _boldness

TABLE = [
    (100, 25, 0.1, {"hoeffding": 0.357298301, "bentkus": 0.338275108, "binomial": 0.314031146}),
    (100, 7, 0.1, {"hoeffding": 0.177298301, "bentkus": 0.132644772, "binomial": 0.114902817}),
    (1000, 0, 0.05, {"hoeffding": 0.038702276, "bentkus": 0.002991250, "binomial": 0.002991250}),
    (20, 20, 0.1, {"hoeffding": 1, "bentkus": 1, "binomial": 1}),
]
RANGES = [(0, 1), (-3, 5), (0.1, 0.7), (100, 100.5), (-2e6, -1e6)]


def losses(n, count, low=0, high=1):
    lost = np.random.default_rng(0).permutation(n) < count
    return nc.Sample(np.where(lost, high, low), low, high, two_valued=True)


@pytest.mark.parametrize(("low", "high"), RANGES)
@pytest.mark.parametrize(("n", "count", "alpha", "expected"), TABLE)
def test_the_reference_values_hold_on_any_range(n, count, alpha, expected, low, high):
    for name, value in expected.items():
        upper = nc.create("bound", name).upper(losses(n, count, low, high), alpha)
        assert (upper - low) / (high - low) == pytest.approx(value, abs=1e-9), name


@pytest.mark.parametrize("name", nc.available("bound"))
def test_every_bound_moves_with_its_range(name):
    bound = nc.create("bound", name)
    on_unit = bound.upper(losses(400, 100), 0.1)
    assert 0.2 < on_unit < 0.35
    for low, high in RANGES:
        upper = bound.upper(losses(400, 100, low, high), 0.1)
        assert (upper - low) / (high - low) == pytest.approx(on_unit, abs=1e-8)


def test_bernstein_is_that_of_maurer_and_pontil():
    variance, log = 0.25 * 0.75 * 100 / 99, math.log(2 / 0.1)
    expected = 0.25 + math.sqrt(2 * variance * log / 100) + 7 * log / (3 * 99)
    assert nc.create("bound", "bernstein").upper(losses(100, 25), 0.1) == pytest.approx(expected)


@pytest.mark.parametrize(("alpha", "quantile"), [(0.5, 0.3), (0.2, 0.5), (0.1, 1.0)])
def test_conformal_adds_a_quantile_of_the_first_fifth_or_else_the_top(alpha, quantile):
    sample = nc.Sample([0.5, 0.1, 0.4, 0.2, 0.3] + [0.1] * 20, 0, 1)
    assert nc.create("bound", "conformal").upper(sample, alpha) == pytest.approx(
        (2 + quantile) / 21
    )


def test_auto_goes_by_the_design_and_never_by_the_values():
    auto, binomial, betting = (nc.create("bound", n) for n in ("auto", "binomial", "betting"))
    by_design = losses(100, 25)
    by_chance = nc.Sample(by_design.values, 0, 1)
    assert auto.upper(by_design, 0.1) == binomial.upper(by_design, 0.1)
    assert auto.upper(by_chance, 0.1) == betting.upper(by_chance, 0.1) != auto.upper(by_design, 0.1)
    with pytest.raises(nc.InputError, match="two-valued by design"):
        binomial.upper(by_chance, 0.1)


def test_the_direct_betting_test_is_stronger_than_its_bound():
    betting, rng = nc.create("bound", "betting"), np.random.default_rng(0)
    samples = [nc.Sample(rng.random(300) < 0.15, 0, 1) for _ in range(150)]
    direct = sum(betting.certifies(sample, 0.2, 0.1) for sample in samples)
    assert direct > sum(betting.upper(sample, 0.1) < 0.2 for sample in samples) > 50


@pytest.mark.parametrize("name", nc.available("bound"))
def test_a_test_that_passes_at_one_alpha_passes_at_a_larger_one(name):
    (subject,) = suite.subjects("bound", [name], False, 0, None)
    assert monotone.remarks(subject) == ()


def test_the_betting_tests_bet_grows_with_the_missing_wealth_but_less_than_in_proportion():
    """Log wealth is concave in the bet, so whoever starts nearer the goal then stays nearer."""
    missing = np.geomspace(1e-9, 100, 2000)
    bets = np.array([_boldness(each) for each in missing])
    assert (np.diff(bets) > 0).all()
    assert (np.diff(bets / missing) < 0).all()


@pytest.mark.parametrize("name", ["betting", "auto"])
def test_but_the_betting_bound_itself_can_rise_with_alpha(name):
    bound, sample = nc.create("bound", name), nc.Sample([0.5] * 70 + [0] * 70, 0, 1)
    assert bound.upper(sample, 0.05) < 0.34 < bound.upper(sample, 0.1)


@pytest.mark.parametrize(
    "arguments", [([2], 0, 1), ([0.5], 0, 1, True), ([np.nan], 0, 1), ([0], 0, np.inf), ([0], 1, 0)]
)
def test_a_sample_must_lie_in_a_finite_range(arguments):
    with pytest.raises(nc.InputError):
        nc.Sample(*arguments)
