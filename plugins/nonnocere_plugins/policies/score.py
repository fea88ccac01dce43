"""Thresholds on an estimator's predictions, to show what a readable rule gives up.

One copy of the estimator is fitted to each learning row's risk if treated, and one to its benefit.
A rule treats where risk − λ × benefit is below a threshold.
"""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from attrs import validators

import nonnocere as nc
from nonnocere_plugins.policies.score_model import ESTIMATORS, ScoreModel
from nonnocere_plugins.policies.thresholds import number, thresholds

_BENEFIT_WEIGHTS = (0.0, 1.0, 10.0)
"""The values of λ: safety alone, an even mix, and next to benefit alone."""


@attrs.frozen
class Score:
    """A threshold on any scikit-learn estimator's predictions. Its rules cannot be saved."""

    handles_missing = True
    includes_everyone = True

    estimator: Any = attrs.field(default="ridge")
    bins: int = attrs.field(default=200, validator=validators.ge(2))

    @estimator.validator
    def _is_an_estimator(self, _: object, given: Any) -> None:
        # A stack of classifiers hides its `predict` until it is fitted, so its class is asked too.
        predicts = hasattr(given, "predict") or hasattr(type(given), "predict")
        built = not isinstance(given, type) and hasattr(given, "fit") and predicts
        if not (given in ESTIMATORS if isinstance(given, str) else built):
            raise nc.InputError(
                f"estimator is {given!r:.80}. Give a scikit-learn estimator, such as Ridge(), or "
                f"one of {', '.join(map(repr, ESTIMATORS))}."
            )

    def propose(self, problem: nc.Problem) -> Iterator[nc.Rule]:
        yield nc.EVERYONE
        if (model := ScoreModel.fit(self.estimator, problem)) is None:
            return
        rules: list[ScoreRule | None] = [None]  # everyone
        sums = [problem.terms.sum(axis=0)[None]]
        for weight in _BENEFIT_WEIGHTS:
            scores = model.scores(problem.covariates, weight)
            cuts = thresholds(scores, self.bins)
            codes = cuts.searchsorted(scores, side="right")
            binned = np.array([np.bincount(codes, t, len(cuts) + 1) for t in problem.terms.T])
            sums.append(binned.cumsum(axis=1).T[:-1])
            rules += [ScoreRule(model, weight, cut) for cut in cuts.tolist()]
        sizes = np.array([0 if rule is None else 1 + bool(rule.weight) for rule in rules])
        yield from filter(None, (rules[i] for i in problem.shortlist(np.concatenate(sums), sizes)))


@attrs.frozen
class ScoreRule:
    """Treat where the predicted risk, less `weight` times the predicted benefit, is low."""

    model: ScoreModel = attrs.field(repr=False)
    weight: float
    threshold: float
    codebook: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict, eq=False, repr=False)

    def with_codebook(self, codebook: Mapping[str, Mapping[str, Any]]) -> Self:
        return attrs.evolve(self, codebook=codebook if codebook.keys() >= set(self.columns) else {})

    @property
    def columns(self) -> tuple[str, ...]:
        return self.model.columns

    def predict(self, frame: pd.DataFrame) -> nc.Bools:
        return self.model.scores(nc.conform(frame, self.codebook), self.weight) < self.threshold

    def __str__(self) -> str:
        benefit = f" - {number(self.weight)} × benefit score" * bool(self.weight)
        return (
            f"Treat if risk score{benefit} < {number(self.threshold)}.\nScores come from a "
            f"fitted {self.model.name}.\nThis rule cannot be applied by eye, and cannot be saved."
        )
