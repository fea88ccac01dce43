"""A logistic model that can bend, and that does not shrink a strong effect away.

Terms that the rows clearly call for are added one at a time by score tests, with next to no
penalty: a covariate, a bend in a number, a product of two, or a box that a few cuts mark out. Then
every covariate is added under one light ridge penalty, to pick up the many small effects.
"""

import itertools

import attrs
import numpy as np
import pandas as pd
from attrs import validators
from scipy import special

import nonnocere as nc

_FREE = 0.01
"""The penalty on a chosen term. It only keeps the odds finite where a label never occurs."""
_RIDGE = 0.4
"""The penalty on the other effects, for each feature. It is lighter than prediction would want, as
many small effects that are each shrunk away add up to a large bias, and noise only costs power."""
_KNOTS = np.array([0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95])
_FEW_FEATURES = 15
"""With no more than this, every product is tried, even of two that have no effect alone."""
_NEW_TREES, _TREE_ROWS = (0, 1, 2, 4, 8, 16), 20_000
"""After how many terms a tree offers new boxes, and on how many rows. Each tree costs time."""
_SEARCHED_CELLS, _FITTED_ROWS, _CHUNK = 20_000_000, 100_000, 50_000
"""Limits on the work: terms are chosen on a subsample, and fitted on a larger one."""

_Factor = tuple[int, str, float]
"""A feature's place, shape ("line", "square", "rank", "hinge", "over" or "under") and knot."""
_Term = tuple[_Factor, ...]


@attrs.frozen
class Flexible:
    """Logistic regression with the bends and interactions that the rows call for.

    Attributes:
        terms: The most effects, bends and interactions that are fitted without shrinkage.
    """

    fits_smoothly = True

    terms: int = attrs.field(default=25, validator=validators.ge(0))

    def fit(self, covariates: pd.DataFrame, labels: nc.Bools, random_state: int) -> nc.Model:
        rows = np.random.default_rng(random_state).permutation(len(labels))[:_FITTED_ROWS]
        frame, target = covariates.take(np.sort(rows)), labels[np.sort(rows)].astype(np.float64)
        basis = _Basis.of(frame)
        values = basis.read(frame)
        few = np.argsort(rows)[: _SEARCHED_CELLS // (40 * max(len(values), 1))]
        chosen = _choose(basis, values[:, few], target[few], self.terms)
        terms = [*chosen, *(((place, "line", 0.0),) for place in range(len(values)))]
        penalty = np.array([_FREE] * (len(chosen) + 1) + [_RIDGE * len(values)] * len(values))
        return _Fitted(basis, terms, _newton(basis.design(values, terms), target, penalty))


@attrs.frozen(eq=False)
class _Basis:
    """The features, each standardised and held within the range that was fitted."""

    features: list[nc.Feature]
    quantiles: nc.Floats
    """For each feature, its least value, its value at each knot, and its greatest."""
    centres: nc.Floats
    scales: nc.Floats

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "_Basis":
        features = nc.features(frame)
        raw = np.array([f.read(frame) for f in features]).reshape(len(features), len(frame))
        numeric = np.array([f.kind == "numeric" and not f.marks_missing for f in features], bool)
        scales = np.where(numeric, raw.std(axis=1), 0.5)
        quantiles = np.quantile(raw, [0, *_KNOTS, 1], axis=1).reshape(len(_KNOTS) + 2, -1).T
        return cls(features, quantiles, raw.mean(axis=1), np.where(scales > 0, scales, 1.0))

    def read(self, frame: pd.DataFrame) -> nc.Floats:
        raw = np.array([f.read(frame) for f in self.features]).reshape(-1, len(frame))
        clipped: nc.Floats = raw.clip(self.quantiles[:, :1], self.quantiles[:, -1:])
        return clipped

    def bends(self, place: int) -> list[_Factor]:
        knots = np.unique(self.quantiles[place])[1:-1].tolist()
        curves = [(place, shape, 0.0) for shape in ("square", "rank") if knots]
        return curves + [(place, "hinge", knot) for knot in knots]

    def design(self, values: nc.Floats, terms: list[_Term]) -> nc.Floats:
        """A row of ones, then a row for each term."""
        design = np.ones((len(terms) + 1, values.shape[1]))
        for row, term in zip(design[1:], terms, strict=True):
            for factor in term:
                row *= self._shape(values[factor[0]], *factor)
        return design

    def _shape(self, value: nc.Floats, place: int, shape: str, knot: float) -> nc.Floats:
        if shape in ("over", "under"):
            return np.where((value > knot) == (shape == "over"), 1.0, 0.0)
        if shape == "rank":
            ranks = np.interp(value, self.quantiles[place], [0, *_KNOTS, 1])
            return np.asarray(ranks * 3.5 - 1.75, np.float64)
        scaled: nc.Floats = value - (knot if shape == "hinge" else self.centres[place])
        scaled /= self.scales[place]
        if shape == "hinge":
            scaled.clip(0, out=scaled)
        elif shape == "square":
            scaled *= scaled
        return scaled


@attrs.frozen(eq=False)
class _Fitted:
    basis: _Basis
    terms: list[_Term]
    weights: nc.Floats

    def predict(self, frame: pd.DataFrame) -> nc.Floats:
        log_odds = np.empty(len(frame))
        for start in range(0, len(frame), _CHUNK):
            values = self.basis.read(frame.iloc[start : start + _CHUNK])
            log_odds[start : start + _CHUNK] = self.weights @ self.basis.design(values, self.terms)
        return special.expit(log_odds)


def _choose(basis: _Basis, values: nc.Floats, target: nc.Floats, most: int) -> list[_Term]:
    """Add the term with the best score test, while that beats the best of its kind by chance."""
    lines: list[_Factor] = [(place, "line", 0.0) for place in range(len(values))]
    if not lines:
        return []
    pool: list[_Term] = [(line,) for line in lines]
    pool += [(bend,) for place in range(len(values)) for bend in basis.bends(place)]
    pool += itertools.combinations(lines, 2) if len(lines) <= _FEW_FEATURES else []
    offered, chosen, weights = basis.design(values, pool)[1:], list[_Term](), np.zeros(0)
    while len(chosen) < most:
        design = basis.design(values, chosen)
        weights = _newton(design, target, np.full(len(design), _FREE), np.append(weights, 0))
        chance = special.expit(weights @ design)
        more = _boxes(values, target - chance) if len(chosen) in _NEW_TREES else []
        if chosen and len(last := chosen[-1]) == 1 and len(pool) < 40 * len(lines):
            partners = [*lines, *(other[0] for other in chosen[:-1] if len(other) == 1)]
            more += [(last[0], other) for other in partners if other[0] != last[0][0]]
        pool, offered = pool + more, np.vstack([offered, basis.design(values, more)[1:]])
        variance = chance * (1 - chance)
        shared = offered @ (design * variance).T
        inverse = np.linalg.inv((design * variance) @ design.T + _FREE * np.eye(len(design)))
        own = np.einsum("ij,ij,j->i", offered, offered, variance)
        information = own - ((shared @ inverse) * shared).sum(axis=1)
        scores = (offered @ (target - chance)) ** 2 / (information + 1e-3 * own + 0.5)
        # A covariate is one of few, and a bend or a product one of many. A box was cut to fit.
        choices = [len(term) if term[0][1] in ("over", "under") else 1 for term in pool]
        costs = np.multiply(choices, np.log(max(len(pool), 16 * len(lines))))
        costs[: len(lines)] = np.log(len(lines))
        if (scores := scores - 2 * costs - 2).max() <= 0:
            break
        chosen.append(pool[int(scores.argmax())])
    return chosen


def _boxes(values: nc.Floats, residuals: nc.Floats) -> list[_Term]:
    """The nodes of a shallow tree of the residuals, each as the conditions that lead to it.

    The tree sees ranks, because it works in float32, and would merge tiny or far-off values.
    """
    from sklearn.tree import DecisionTreeRegressor

    levels, ranks = zip(
        *(np.unique(row, return_inverse=True) for row in values[:, :_TREE_ROWS]), strict=True
    )
    grown = DecisionTreeRegressor(max_depth=4, min_samples_leaf=10, random_state=0)
    tree = grown.fit(np.transpose(ranks), residuals[:_TREE_ROWS]).tree_
    paths: dict[int, _Term] = {0: ()}
    for node in np.flatnonzero(tree.children_left >= 0).tolist():
        place, below = int(tree.feature[node]), int(tree.threshold[node])
        cut = float(levels[place][below : below + 2].mean())
        paths[tree.children_left[node]] = (*paths[node], (place, "under", cut))
        paths[tree.children_right[node]] = (*paths[node], (place, "over", cut))
    return [path for path in paths.values() if path]


def _newton(
    design: nc.Floats, target: nc.Floats, penalty: nc.Floats, start: nc.Floats | None = None
) -> nc.Floats:
    """The penalised fit, by Newton's method with step halving."""

    def objective(weights: nc.Floats) -> float:
        log_odds = weights @ design
        return float(target @ log_odds - np.logaddexp(0, log_odds).sum() - penalty @ weights**2 / 2)

    weights = np.zeros(len(design)) if start is None else start
    best = objective(weights)
    for _ in range(50):
        chance = special.expit(weights @ design)
        curvature = (design * (chance * (1 - chance))) @ design.T + np.diag(penalty)
        step = np.linalg.solve(curvature, design @ (target - chance) - penalty * weights)
        while (tried := objective(weights + step)) < best - 1e-9:
            step /= 2
        weights, gain, best = weights + step, tried - best, tried
        if gain < 1e-4:
            break
    return weights
