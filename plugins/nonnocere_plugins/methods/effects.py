"""The log-odds of each arm's risk as a sum of a few large effects and many small ones.

Each large effect is an average, weighted by posterior probability, over a family of shapes and over
the arms in which it acts (both, or one alone). This is the "sum of single effects" of Wang, Sarkar,
Carbonetto and Stephens (2020), fitted by reweighted least squares. Averaging shrinks what is
doubtful, so a rule that is picked for its low predicted risk is not flattered by having been
picked. The small effects are one ridge regression. Whichever of the two explains more by itself is
fitted first, and the other takes what it leaves.
"""

import attrs
import numpy as np
from scipy import special

import nonnocere as nc
from nonnocere_plugins.methods.ridge import Ridge
from nonnocere_plugins.methods.shapes import Family, Pair, Singles

_ARM_PRIOR = np.array([0.5, 0.15, 0.35])
"""The prior chance that an effect acts in both arms, in controls alone, or in the treated alone."""
_EFFECTS = 8
"""The most effects in a model. More suit the "additive" benchmark, and cost time in all."""
_MOST_SWEEPS, _LEAST_GAIN = 6, 5.0
"""Effects are refitted until the log-likelihood gains less than this. Less costs time."""
_ODDS_OF_NO_EFFECT = 0.5
"""Prior odds that an effect is absent. Higher odds resist "50 noise covariates" and shrink more."""
_EVIDENCE_FOR_ANOTHER = 0.7
"""The Bayes factor that the last effect needs before another is tried. Lower costs time."""


@attrs.frozen(eq=False)
class Outcomes:
    """The rows to fit: each one's arm and outcome, and its worth in independent rows."""

    arm: nc.Ints
    outcome: nc.Floats
    worth: nc.Floats
    offset: nc.Floats
    """Log-odds that are already accounted for."""

    def by_arm(self, values: nc.Floats) -> nc.Floats:
        return np.bincount(self.arm, values, 2).astype(np.float64, copy=False)

    def intercepts(self) -> nc.Floats:
        """Each arm's log-odds, with no covariate."""
        events = self.by_arm(self.worth * self.outcome)
        return special.logit((events + 0.5) / (self.by_arm(self.worth) + 1))

    def likelihood(self, log_odds: nc.Floats) -> float:
        softplus = np.log1p(np.exp(np.minimum(log_odds, 500)))
        return float(self.worth @ (self.outcome * log_odds - softplus))


class _Regression:
    """One effect's regressions on each shape of a family, under fixed weights."""

    def __init__(self, family: Family, rows: Outcomes, weight: nc.Floats) -> None:
        self._family, self._rows, total = family, rows, rows.by_arm(weight)[:, None, None] + 1e-9
        self._means = family.sums(weight) / total
        information = _acting(np.maximum(family.sums(weight, 2) - self._means**2 * total, 0))
        self._variance = 1 / (information + family.size**-2)
        self._prior = family.prior * _ARM_PRIOR[:, None, None] * np.sqrt(self._variance)
        self._prior /= family.size

    def fit(self, residual: nc.Floats) -> tuple[float, nc.Floats]:
        """The log Bayes factor for an effect on these weighted residuals, and its table."""
        totals = self._rows.by_arm(residual)[:, None, None]
        scores = _acting(self._family.sums(residual) - self._means * totals)
        estimates = scores * self._variance
        evidence = estimates * scores * (self._prior > 0) / 2
        peak = float(evidence.max(initial=0.0))
        posterior = self._prior * np.exp(evidence - peak)
        support = float(posterior.sum()) + 1e-300
        estimates *= posterior / (support + np.exp(-peak) * _ODDS_OF_NO_EFFECT)
        return peak + np.log(support), self._family.table(estimates[1:] + estimates[0])


def _acting(by_arm: nc.Floats) -> nc.Floats:
    """Sums for an effect in both arms, in controls alone, and in the treated alone."""
    return np.concatenate([by_arm[:1] + by_arm[1:], by_arm])


class Effects:
    """The fitted model. If there is a `pair`, the first large effect is of its family."""

    def __init__(self, rows: Outcomes, singles: Singles, ridge: Ridge, pair: Pair | None) -> None:
        self._rows, self._singles, self._ridge, self.pair = rows, singles, ridge, pair
        self.intercepts, self._total = rows.intercepts(), rows.offset.copy()
        self._large: list[tuple[nc.Floats, nc.Floats]] = []
        self._small = np.zeros((2, *singles.basis.shape[:2])), np.zeros(len(rows.arm))
        weight, residual = self.working()
        evidence, *small = ridge.fit(weight, residual)
        if evidence > _Regression(self._family(0), rows, weight).fit(residual)[0]:
            self._keep_small(*small)
        likelihood = rows.likelihood(self._log_odds())
        for _ in range(_MOST_SWEEPS):
            before = self.intercepts, self._total.copy(), list(self._large)
            self._sweep()
            earlier, (likelihood, overshot) = likelihood, self._step_back(*before)
            if likelihood < earlier + _LEAST_GAIN and not overshot:
                break

    def finish(self) -> None:
        """Fit the small effects to what the large ones leave."""
        weight, residual = self.working()
        self._keep_small(*self._ridge.fit(weight, residual + weight * self._small[1])[1:])

    def working(self) -> tuple[nc.Floats, nc.Floats]:
        """Each row's weight and weighted residual, for the next Newton step."""
        rows, risk = self._rows, special.expit(self._log_odds())
        return rows.worth * np.maximum(risk * (1 - risk), 0.01), rows.worth * (rows.outcome - risk)

    def tables(self) -> nc.Floats:
        """Each arm's, covariate's and bin's share of the log-odds."""
        return sum((table for table, _ in self._large[self.pair is not None :]), self._small[0])

    def pair_table(self) -> nc.Floats:
        """The pair's share, for each arm and each bin of its two covariates."""
        return self._large[0][0]

    def _log_odds(self) -> nc.Floats:
        return self.intercepts[self._rows.arm] + self._total

    def _family(self, index: int) -> Family:
        return self.pair if self.pair is not None and index == 0 else self._singles

    def _keep_small(self, table: nc.Floats, offsets: nc.Floats) -> None:
        values = self._singles.values(table)
        self._total = self._total + values - self._small[1]
        self.intercepts, self._small = self.intercepts + offsets, (table, values)

    def _sweep(self) -> None:
        """Refit each effect on what the others leave, and add effects while there is evidence."""
        rows, (weight, residual) = self._rows, self.working()
        families = dict.fromkeys([self._family(0), self._singles])
        regressions = {family: _Regression(family, rows, weight) for family in families}
        target = weight * self._total + residual
        for index in range(_EFFECTS):
            family = self._family(index)
            if index < len(self._large):
                self._total -= self._large[index][1]
            evidence, table = regressions[family].fit(target - weight * self._total)
            self._large[index : index + 1] = [(table, family.values(table))]
            self._total += self._large[index][1]
            if index == len(self._large) - 1 and evidence < np.log(_EVIDENCE_FOR_ANOTHER):
                break
        left = rows.by_arm(target - weight * self._total)
        self.intercepts = self.intercepts + left / (rows.by_arm(weight) + 1e-9)

    def _step_back(
        self, intercepts: nc.Floats, total: nc.Floats, large: list[tuple[nc.Floats, nc.Floats]]
    ) -> tuple[float, bool]:
        """Undo part of a sweep if it overshot, as one does where a small group is at high risk.

        Returns the log-likelihood, and whether it did.
        """
        old = intercepts[self._rows.arm] + total
        change = self._log_odds() - old

        def likelihood(step: float) -> float:
            return self._rows.likelihood(old + step * change)

        if likelihood(0.75) < (whole := likelihood(1.0)) + 1:
            return whole, False
        step = max((0.75, 0.5, 0.25, 0.1), key=likelihood)
        self.intercepts = intercepts + step * (self.intercepts - intercepts)
        self._total = total + step * (self._total - total)
        for index, (table, values) in enumerate(self._large):
            was = large[index] if index < len(large) else (0 * table, 0 * values)
            self._large[index] = was[0] + step * (table - was[0]), was[1] + step * (values - was[1])
        return likelihood(step), True
