"""Rewards for each row whose sums rank rules as a problem's score does, near a given rule.

The score is a smooth function of the sums of the terms, so its slope makes it a sum over rows.
"""

import numpy as np

import nonnocere as nc

_STEP = 1e-4
"""The step of the differences that give a slope, as a share of a term's sum of sizes."""
_GRID = 2.0**24


def rewards_near(problem: nc.Problem, sums: nc.Floats) -> tuple[nc.Floats, nc.Floats]:
    """How far each row lowers the objective, and the constraint, of each rule with these sums.

    Each is an array of rows by rules.
    """
    terms = problem.terms
    steps = _STEP * np.abs(terms).sum(axis=0)
    steps[steps == 0] = 1.0
    moved = sums[:, None] + np.vstack([np.zeros(len(steps)), np.diag(steps)])
    scores = problem.score(moved.reshape(-1, len(steps)))
    found = []
    for score in (scores.objective, scores.constraint):
        near = score.reshape(len(sums), -1)
        with np.errstate(invalid="ignore"):
            slopes = np.nan_to_num((near[:, :1] - near[:, 1:]) / steps, posinf=0, neginf=0)
        # Term by term, as a matrix product may round a row differently in another position.
        parts = (np.outer(term, slope) for term, slope in zip(terms.T, slopes.T, strict=True))
        found.append(sum(parts, np.zeros((len(terms), len(sums)))))
    return found[0], found[1]


def exactly_summable(rewards: nc.Floats) -> nc.Floats:
    """Each column as whole numbers in about the same proportions, whose sums are exact."""
    largest = np.abs(rewards).max(axis=0)
    whole: nc.Floats = np.round(rewards / np.where(largest > 0, largest, 1.0) * _GRID)
    return whole
