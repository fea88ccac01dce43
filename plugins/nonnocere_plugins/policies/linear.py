"""A search for sparse linear rules under the same constraint as the tree.

Directions start from forward selection on mixes of each row's risk and benefit. Those that win a
level are then refined by scaling one weight at a time. Weights are rounded to two digits before
they are scored, and cumulative sums score all of a direction's thresholds at once.
"""

from collections.abc import Iterator

import attrs
import numpy as np
from attrs import validators

import nonnocere as nc
from nonnocere_plugins.policies.linear_rule import LinearRule, Term
from nonnocere_plugins.policies.thresholds import thresholds

_RISK_SHARES = (1.0, 0.7, 0.4, 0.0)
_FACTORS = (0.0, 0.6, 1.6)
_ROUNDS = 2
_BEYOND_CHANCE = 2.0
"""A further term must fit this many times as well as the best of some unrelated features would."""
_REFINED = 4
_TERM_SIZE, _SUM_SIZE = 1.0, 1.5
"""What each term costs, and what having more than one costs, beside a tree's question. Less suits
the real-trial worlds, and more the paper's simulations, where one covariate is all that matters."""

_Direction = tuple[tuple[int, float], ...]
"""Pairs of a feature's index and its weight. The first weight is 1."""


@attrs.frozen
class Linear:
    """A sparse linear rule: a threshold on a weighted sum of at most `terms` features."""

    rule_type = LinearRule
    handles_missing = True
    includes_everyone = True

    terms: int = attrs.field(default=8, validator=validators.ge(1))
    bins: int = attrs.field(default=200, validator=validators.ge(2))

    def propose(self, problem: nc.Problem) -> Iterator[nc.Rule]:
        yield nc.EVERYONE
        features = [
            attrs.evolve(feature, fill=float(f"{feature.fill:.4g}"))
            for feature in nc.features(problem.encoded)
        ]
        if not features:
            return
        values = np.array([feature.read(problem.encoded) for feature in features])
        pool = _Pool(problem, values, self.bins)
        for direction in _starts(problem, values, self.terms):
            pool.add(direction)
        for _ in range(_ROUNDS):
            leaders = list(dict.fromkeys(direction for direction, _, _ in pool.shortlist()))
            for direction in leaders[:: -(-len(leaders) // _REFINED) or 1]:
                for neighbour in _neighbours(direction):
                    pool.add(neighbour)
        for direction, below, threshold in pool.shortlist():
            terms = tuple(Term(features[index], weight) for index, weight in direction)
            yield LinearRule(terms, below, threshold)


class _Pool:
    """The directions tried, each with the frontier of its thresholds."""

    def __init__(self, problem: nc.Problem, values: nc.Floats, bins: int) -> None:
        self.problem, self.values, self.bins = problem, values, bins
        self.tried: set[_Direction] = set()
        self.total = problem.terms.sum(axis=0)
        self.rules: list[tuple[_Direction, bool, float]] = [((), True, 0.0)]  # everyone
        self.sums = [self.total[None]]

    def add(self, direction: _Direction) -> None:
        if direction in self.tried:
            return
        self.tried.add(direction)
        scores = sum((w * self.values[i] for i, w in direction), np.zeros(self.values.shape[1]))
        cuts = thresholds(scores, self.bins)
        codes = cuts.searchsorted(scores, side="right")
        binned = np.array([np.bincount(codes, t, len(cuts) + 1) for t in self.problem.terms.T])
        below = binned.cumsum(axis=1).T[:-1]
        sums = np.concatenate([below, self.total - below])
        front = self.problem.score(sums).frontier()
        sides, values = (front < len(cuts)).tolist(), np.tile(cuts, 2)[front].tolist()
        self.rules += zip([direction] * len(front), sides, values, strict=True)
        self.sums.append(sums[front])

    def shortlist(self) -> list[tuple[_Direction, bool, float]]:
        counts = np.array([len(direction) for direction, _, _ in self.rules])
        sizes = _TERM_SIZE * counts + _SUM_SIZE * (counts > 1)
        return [
            self.rules[i] for i in self.problem.shortlist(np.concatenate(self.sums), sizes) if i
        ]


def _starts(problem: nc.Problem, values: nc.Floats, most: int) -> Iterator[_Direction]:
    """Least-squares directions of each size, adding the feature that best fits what is left."""
    scales = values.std(axis=1)
    scales[scales < 1e-12 * np.abs(values).max(axis=1) + 1e-300] = np.inf
    standard = (values - values.mean(axis=1, keepdims=True)) / scales[:, None]
    risk, benefit = ((v - v.mean()) / (v.std() or 1.0) for v in (problem.risk, problem.benefit))
    for share in _RISK_SHARES:
        target = residual = share * risk - (1 - share) * benefit
        chosen: list[int] = []
        for _ in range(most):
            # Rounded so that equally good features tie, whatever the order of the rows.
            fits = np.abs(standard @ residual / len(target)).round(9)
            chance = residual.std() * np.sqrt(2 * np.log(len(values)) / len(target))
            if fits.max() < 1e-6 + _BEYOND_CHANCE * chance * bool(chosen):
                break
            chosen.append(int(fits.argmax()))
            weights = np.linalg.lstsq(standard[chosen].T, target)[0]
            residual = target - weights @ standard[chosen]
            if weights[0]:
                yield _rounded(list(zip(chosen, weights / scales[chosen], strict=True)))


def _neighbours(direction: _Direction) -> Iterator[_Direction]:
    for place in range(1, len(direction)):
        for factor in _FACTORS:
            yield _rounded(
                [(i, w * factor if p == place else w) for p, (i, w) in enumerate(direction)]
            )


def _rounded(pairs: list[tuple[int, float]]) -> _Direction:
    return tuple((index, float(f"{weight / pairs[0][1]:.2g}")) for index, weight in pairs if weight)
