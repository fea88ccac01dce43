"""The search for points scores: hand out one point at a time, to the sign that best marks risk."""

from collections import Counter
from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

import nonnocere as nc
from nonnocere_points.score import Score


def signs_of(frame: pd.DataFrame) -> Iterator[nc.conditions.Condition]:
    """Each level of a category, and both sides of each tenth of a number, cut at a round value."""
    for name in sorted(frame.columns):
        column = frame[name]
        kind = nc.columns.kind_of(column)
        if kind == "boolean":
            yield from (nc.conditions.Flag(name, value, missing=False) for value in (True, False))
        elif kind != "numeric":
            for level in nc.columns.common(column, 20):
                yield nc.conditions.Levels(name, True, (level,), missing=False)
        elif column.notna().any():
            tenths = np.nanquantile(nc.columns.numbers(column), np.arange(1, 10) / 10)
            for cut in sorted({float(f"{tenth:.3g}") for tenth in tenths}):
                for below in (False, True):
                    yield nc.conditions.Threshold(name, below, cut, missing=False)


@attrs.frozen
class Points:
    """An integer points score, with at most `total` points in all."""

    rule_type = Score
    handles_missing = True
    includes_everyone = True

    total: int = attrs.field(default=5, validator=attrs.validators.ge(1))

    def propose(self, problem: nc.Problem) -> Iterator[nc.Rule]:
        yield nc.EVERYONE
        signs = list(signs_of(problem.covariates))
        if not signs:
            return
        has = np.array([problem.encoded.meets(sign) for sign in signs])
        risk = problem.risk - problem.risk.mean()
        points: Counter[nc.conditions.Condition] = Counter()
        score = np.zeros(len(risk))
        for given in range(1, self.total + 1):
            # Which one more point makes the score follow the risk most closely?
            trials = score + has
            fits = trials @ risk / len(risk) / (trials.std(axis=1) + 1e-3)
            best = int(fits.round(9).argmax())  # rounded, so that row order cannot break a tie
            points[signs[best]] += 1
            score = trials[best]
            for most in range(given):
                yield Score(tuple(points.items()), most)
