"""The log-odds of each arm's risk as a sum of a few large effects and many small ones.

Each large effect is an average, weighted by posterior probability, over every covariate, shape (a
slope, a bend, a step or a level) and arm (both, or one alone). This is the "sum of single effects"
of Wang, Sarkar, Carbonetto and Stephens (2020), fitted by reweighted least squares. Averaging
shrinks what is doubtful, so a rule that is picked for its low predicted risk is not flattered by
having been picked. The small effects are one ridge regression. Whichever of the two explains more
by itself is fitted first, and the other takes what it leaves.
"""

import numpy as np
from scipy import sparse, special

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.methods.ridge import ridge_effects
from nonnocere.methods.shapes import BINS, Shapes

_ARM_PRIOR = np.array([0.5, 0.15, 0.35])
"""The prior chance that an effect acts in both arms, in controls alone, or in the treated alone."""
_ARMS = np.array([[1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])
_EFFECTS = 8
"""The most effects in a model. More suit the "additive" benchmark, and cost time in all."""
_SWEEPS, _MOST_SWEEPS = 2, 6
"""How often each effect is refitted in a round, and at most. More trade time for a closer fit."""
_ODDS_OF_NO_EFFECT = 0.5
"""Prior odds that an effect is absent. Higher odds resist "50 noise covariates" and shrink more."""
_EVIDENCE_FOR_ANOTHER = 0.7
"""The Bayes factor that the last effect needs before another is tried. Lower costs time."""
_MOST_FEATURES = 400
"""With more, the ridge regression is left out: its time grows with their cube."""

Binned = tuple[Shapes, Ints]


class Effects:
    """The state of the fit. Rows enter only through their sums in each arm, covariate and bin."""

    def __init__(
        self,
        found: list[Binned],
        treated: Bools,
        outcome: Bools,
        worth: Floats | float,
        start: "Effects | None" = None,
    ) -> None:
        shapes, codes = [shape for shape, _ in found], np.array([code for _, code in found])
        count, size = codes.shape
        self.arm, self.outcome = treated.astype(np.intp), outcome.astype(np.float64)
        self.worth = np.broadcast_to(worth, size)
        cells = codes.T + np.arange(count) * BINS + self.arm[:, None] * (count * BINS)
        self.cells = sparse.csr_array(
            (np.ones(cells.size), cells.ravel(), np.arange(size + 1) * count),
            shape=(size, 2 * count * BINS),
        )
        self.rows = self.cells.T
        self.basis = np.array([shape.basis for shape in shapes])
        prior = np.array([shape.prior for shape in shapes])
        with np.errstate(divide="ignore"):
            self.log_prior = np.log(prior[:, None, :] * _ARM_PRIOR[:, None] / count)
        events, rows = (np.bincount(self.arm, v * self.worth, 2) for v in (self.outcome, 1))
        self.intercepts = special.logit((events + 0.5) / (rows + 1))
        self.effects: list[tuple[Floats, Floats]] = []
        self.total = np.zeros(size)
        self.small = np.zeros((2, count, BINS)), np.zeros(size)
        self.first_evidence = 0.0
        if start is None:
            self.features = [shape.features(code) for shape, code in found]
            if sum(each.shape[1] for each in self.features) > _MOST_FEATURES:
                self.features = [np.zeros((BINS, 0))] * count
            self.values = np.hstack([f[c] for f, c in zip(self.features, codes, strict=True)])
        else:
            self.features, self.values = start.features, start.values
            added = np.zeros((2, count - len(start.basis), BINS))
            self.effects = [(np.hstack([table, added]), values) for table, values in start.effects]
            self.small = np.hstack([start.small[0], added]), start.small[1]
            self.intercepts, self.total = start.intercepts, start.total

    def begin(self) -> "Effects":
        """The first round."""
        evidence, *small = self.small_effects()
        before = self.intercepts, self.total.copy()
        self._sweep(1)
        self.intercepts, self.total, self.effects = *before, []
        if evidence > self.first_evidence:
            self._keep_small(*small)
        return self._run()

    def finish(self) -> "Effects":
        """The last round."""
        self._run()._keep_small(*self.small_effects()[1:])
        return self

    def _run(self) -> "Effects":
        for sweep in range(1, _MOST_SWEEPS + 1):
            before = self.intercepts, self.total.copy(), list(self.effects)
            self._sweep()
            if not self._step_back(*before) and sweep >= _SWEEPS:
                break
        return self

    def _step_back(
        self, intercepts: Floats, total: Floats, effects: list[tuple[Floats, Floats]]
    ) -> bool:
        """Undo part of a sweep if it overshot, as one does where a small group is at high risk."""
        old, new = intercepts[self.arm] + total, self.intercepts[self.arm] + self.total

        def likelihood(step: float) -> float:
            log_odds = old + step * (new - old)
            return float(self.worth @ (self.outcome * log_odds - np.logaddexp(0, log_odds)))

        if likelihood(0.75) < likelihood(1.0) + 1:
            return False
        step = max((0.75, 0.5, 0.25, 0.1), key=likelihood)
        self.intercepts = intercepts + step * (self.intercepts - intercepts)
        self.total = total + step * (self.total - total)
        for index, (table, values) in enumerate(self.effects):
            was = effects[index] if index < len(effects) else (0 * table, 0 * values)
            self.effects[index] = (
                was[0] + step * (table - was[0]),
                was[1] + step * (values - was[1]),
            )
        return True

    def risk(self) -> Floats:
        return special.expit(self.intercepts[self.arm] + self.total)

    def small_effects(self) -> tuple[float, Floats, Floats]:
        """A ridge regression on what the large effects leave: its evidence, table and offsets."""
        table, risk = np.zeros((2, len(self.basis), BINS)), self.risk()
        if not self.values.shape[1]:
            return -np.inf, table, np.zeros(2)
        weight = self.worth * risk * (1 - risk)
        residual = self.worth * (self.outcome - risk) + weight * self.small[1]
        information, scores, means, levels = [], [], [], []
        for rows in (self.arm == 0, self.arm == 1):
            values, total = self.values[rows], weight[rows].sum() + 1e-9
            means.append(weight[rows] @ values / total)
            values -= means[-1]
            information.append((values.T * weight[rows]) @ values)
            scores.append(residual[rows] @ values)
            levels.append(residual[rows].sum() / (total + 0.25))
        evidence, slopes = ridge_effects(np.array(information), np.array(scores))
        ends = np.cumsum([0, *(each.shape[1] for each in self.features)])
        for index, each in enumerate(self.features):
            table[:, index] = slopes[:, ends[index] : ends[index + 1]] @ each.T
        return evidence, table, np.array(levels) - (slopes * means).sum(axis=1)

    def _keep_small(self, table: Floats, offsets: Floats) -> None:
        values = self.cells @ table.ravel()
        self.total, self.intercepts = self.total + values - self.small[1], self.intercepts + offsets
        self.small = table, values

    def tables(self) -> Floats:
        """Each arm's, covariate's and bin's share of the log-odds."""
        return sum((table for table, _ in self.effects), self.small[0])

    def _sweep(self, most: int = _EFFECTS) -> None:
        """Refit each effect on what the others leave, and add effects while there is evidence."""
        risk = self.risk()
        weight = np.maximum(risk * (1 - risk), 0.01)
        target = self.total + self.intercepts[self.arm] + (self.outcome - risk) / weight
        weight *= self.worth
        arm_weight = np.bincount(self.arm, weight, 2) + 1e-9
        binned = self._binned(weight)
        means = binned @ self.basis / arm_weight[:, None]
        information = _ARMS @ np.maximum(binned @ self.basis**2 - means**2 * arm_weight[:, None], 0)
        variance = 1 / (information + 1)  # the prior on a coefficient is standard normal
        log_evidence = self.log_prior + 0.5 * np.log(variance)
        for index in range(most):
            if index < len(self.effects):
                self.total -= self.effects[index][1]
            residual = weight * (target - self.total)
            arm_residual = np.bincount(self.arm, residual, 2)
            scores = _ARMS @ (self._binned(residual) @ self.basis - means * arm_residual[:, None])
            evidence = log_evidence + 0.5 * scores**2 * variance
            peak = max(evidence.max(), 0.0)
            posterior = np.exp(evidence - peak)
            support, nothing = posterior.sum(), np.exp(-peak)
            if index == 0:
                self.first_evidence = float(peak + np.log(support + 1e-300))
            coefficients = _ARMS.T @ (
                posterior * scores * variance / (support + nothing * _ODDS_OF_NO_EFFECT)
            )
            table = (coefficients @ self.basis.transpose(0, 2, 1)).transpose(1, 0, 2)
            values = self.cells @ table.ravel()
            self.total += values
            self.effects[index : index + 1] = [(table, values)]
            if index == len(self.effects) - 1 and support < nothing * _EVIDENCE_FOR_ANOTHER:
                break
        self.intercepts = np.bincount(self.arm, weight * (target - self.total), 2) / arm_weight

    def _binned(self, values: Floats) -> Floats:
        sums: Floats = (self.rows @ values).reshape(2, -1, BINS).transpose(1, 0, 2)
        return sums
