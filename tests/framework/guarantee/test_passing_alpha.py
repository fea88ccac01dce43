"""Chains that pass their α on: Holm's and the fallback procedure, by hand and against the truth."""

import itertools

import attrs
import numpy as np
import pytest

import nonnocere as nc
from given_rules import Cells
from nonnocere.guarantee import planning
from nonnocere.guarantee.analysis import Analysis
from nonnocere.guarantee.testing import Verdict, run_chains
from nonnocere.registry import registry_of
from nonnocere.settings import set_up
from nonnocere.testing import World
from small_worlds import ALPHA, too_often


def holm(count):
    """Each chain's share of α, and where it goes."""
    return [
        (1 / count, {to: 1 / (count - 1) for to in range(count) if to != at}) for at in range(count)
    ]


def fallback(count):
    return [(1 / count, {at + 1: 1.0} if at + 1 < count else {}) for at in range(count)]


def levels_passed(graph, chains, passes=lambda p_value, alpha: p_value <= alpha):
    """Each chain is a list of p-values. Give the level at which each of them passed, in percent."""

    def judge(order, test, alphas):
        failed = not all(passes(test, alpha) for alpha in alphas)
        return Verdict(test, None, alphas, (), failed or None)

    orders = [
        planning.Order(tuple(tests), share * ALPHA, onward)
        for (share, onward), tests in zip(graph, chains, strict=True)
    ]
    verdicts = run_chains(orders, judge, lambda _: True)
    return [[round(100 * v.alpha, 2) for v in chain if not v.failed] for chain in verdicts]


RING = [(0.5, {1: 1.0}), (0.3, {2: 1.0}), (0.2, {0: 1.0})]
TWO_LOOPS = [(0.5, {1: 0.5, 2: 0.5}), (0.5, {0: 0.5, 3: 0.5}), (0, {1: 1.0}), (0, {0: 1.0})]


@pytest.mark.parametrize(
    ("graph", "p_values", "levels"),
    [
        (holm(2), [0.09, 0.04], [10, 5]),
        (holm(3), [0.09, 0.045, 0.03], [10, 5, 3.33]),
        (holm(3), [0.06, 0.06, 0.03], [None, None, 3.33]),
        (holm(3), [0.034, 0.034, 0.034], [None, None, None]),
        (fallback(4), [0.02, 0.045, 0.08, 0.02], [2.5, 5, None, 2.5]),
        (fallback(3), [0.04, 0.03, 0.06], [None, 3.33, 6.67]),
        ([(1, {1: 1.0}), (0, {})], [0.11, 0.0], [None, None]),
        ([(1, {1: 0.5}), (0, {})], [0.1, 0.05], [10, 5]),
        (RING, [0.065, 0.099, 0.015], [7, 10, 2]),
        (RING, [0.09, 0.02, 0.045], [10, 3, 5]),
        # Once the first has passed, what the second would have given it goes to the last two.
        (TWO_LOOPS, [0.05, 0.07, 0.049, 0.099], [5, 7.5, 5, 10]),
        (TWO_LOOPS, [0.05, 0.07, 0.051, 0.051], [5, 7.5, None, None]),
    ],
)
def test_the_levels_are_those_worked_out_by_hand(graph, p_values, levels):
    expected = [[] if level is None else [level] for level in levels]
    assert levels_passed(graph, [[p] for p in p_values]) == expected


@pytest.mark.parametrize("count", [2, 3, 7])
def test_on_any_p_values_the_graphs_are_the_textbook_procedures(count):
    for p_values in np.random.default_rng(count).uniform(0, 0.11**0.5, (100, count)) ** 2:
        order, chains = p_values.argsort(), p_values[:, None]
        by_holm = np.cumprod(p_values[order] <= ALPHA / np.arange(count, 0, -1))[order.argsort()]
        assert list(map(len, levels_passed(holm(count), chains))) == list(by_holm)
        level, by_fallback = 0.0, []
        for p_value in p_values:
            by_fallback.append(p_value <= (level := level + ALPHA / count))
            level *= by_fallback[-1]
        assert list(map(len, levels_passed(fallback(count), chains))) == by_fallback


def test_a_chain_resumes_where_it_stopped_and_passes_nothing_on_until_it_ends():
    assert levels_passed(holm(2), [[0.01, 0.08, 0.02, 0.2, 0.0], [0.04]]) == [[5, 10, 10], [5]]
    assert levels_passed(holm(2), [[0.01, 0.08], [0.06]]) == [[5], []]


def test_a_test_that_would_fail_at_a_level_still_to_come_does_not_pass():
    def only_at_low_levels(_, alpha):
        return alpha < 0.07

    assert levels_passed(fallback(2), [[0], [0]], only_at_low_levels) == [[5], []]
    assert levels_passed(holm(2), [[0], [0]], only_at_low_levels) == [[], []]


@attrs.frozen
class OneCellEach:
    """A chain for each cell. The rules share no row, so their errors are independent."""

    graph: list
    offered: list = attrs.field(factory=list)
    learning_share = 0.05

    def chains(self, learning):
        for cell, (share, onward) in enumerate(self.graph):
            yield nc.Chain([Cells((cell,))], share, onward)

    def choose(self, passed, review):
        self.offered[:] = passed
        return passed[-1]


CELLS, TAU = 10, 0.3


def trial(safe, seed):
    """The first cells are plainly safe, and each of the others is just unsafe."""
    risk = np.where(np.arange(CELLS) < safe, 0.01, TAU + 1e-4)[:, None]
    return World(subjects=np.ones((CELLS, 1)), risk=risk, design="trial", rows=4000).redraw(seed)


def test_the_result_and_the_method_are_told_the_level_of_each_test():
    method = OneCellEach(fallback(CELLS))
    table = nc.certify(trial(CELLS, 0), TAU, method=method).candidates
    levels = pytest.approx(np.arange(1, CELLS + 1) / 100)
    assert table["alpha"].to_numpy() == levels
    assert np.array([each.alpha for each in method.offered]) == levels
    assert all(0 <= each.risk_limit <= TAU for each in method.offered)


LEAKS = {
    "more than it has": {1: 0.6, 2: 0.6},
    "a debt": {1: 1.5, 2: -0.5},
    "no number": {1: float("nan")},
    "to itself": {0: 1.0},
    "past the end": {3: 1.0},
    "before the start": {-1: 1.0},
    "no fractions": [1],
}


@pytest.mark.parametrize("onward", LEAKS.values(), ids=LEAKS)
def test_a_graph_that_leaks_is_refused_and_fails_the_suite(onward):
    method = OneCellEach([(0.5, onward), (0.25, {}), (0.25, {})])
    with pytest.raises(nc.PluginError, match="chain 0 pass its α on"):
        nc.certify(trial(0, 0), TAU, method=method)
    (failure,) = nc.testing.check_method(method, only="keeps_the_contract").failures
    assert "chain 0 pass its α on" in failure.counterexample.description


BOUNDS = {name: nc.create("bound", name) for name in nc.available("bound")}
FINITE_SAMPLE = [name for name, bound in BOUNDS.items() if bound.guarantee == "high-probability"]


def wrong_by_bound(graph, safe, runs, bounds):
    """Whether any unsafe rule passed. The engine plans once, and tests with each bound."""
    wrong = {name: [] for name in bounds}
    for seed in range(runs):
        study = trial(safe, seed)
        setup = set_up(registry_of(None), study, method=OneCellEach(graph), random_state=seed)
        analysis = Analysis(study, setup, [1.0])
        (run,) = analysis.plan([(TAU, ALPHA, 1.0)])
        for name in bounds:
            analysis.setup = attrs.evolve(setup, bound=BOUNDS[name])
            passed = [not chain[0].failed for chain in analysis.judge(run).verdicts]
            assert all(passed[:safe]), "α has to flow"
            wrong[name].append(any(passed[safe:]))
    return wrong


EDGES = list(itertools.product([holm, fallback], [0, 3]))


@pytest.mark.parametrize(
    ("procedure", "safe", "runs", "bounds"),
    [
        (holm, 3, 80, ["auto"]),
        *(pytest.param(*edge, 400, FINITE_SAMPLE, marks=pytest.mark.slow) for edge in EDGES),
    ],
)
def test_both_procedures_are_wrong_within_alpha(procedure, safe, runs, bounds):
    wrong = wrong_by_bound(procedure(CELLS), safe, runs, bounds)
    print({name: sum(each) for name, each in wrong.items()})
    assert not [name for name in bounds if too_often(wrong[name])]


@pytest.mark.parametrize(
    ("safe", "graph"),
    [
        pytest.param(0, [(1.0, {})] * CELLS, marks=pytest.mark.slow, id="each has all of α"),
        pytest.param(
            3,
            [(0.1, dict.fromkeys(range(at + 1, CELLS), 1.0)) for at in range(CELLS)],
            id="each passes all of its α to each later one",
        ),
    ],
)
def test_a_graph_that_overspends_would_not_be(safe, graph, monkeypatch):
    monkeypatch.setattr(planning, "_divide", lambda *_: True)
    assert too_often(wrong_by_bound(graph, safe, 80, ["auto"])["auto"])
