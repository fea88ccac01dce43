"""How much a condition must add to earn its place in a rule."""

import math

import nonnocere as nc

_WITH_OWN_OUTCOMES = 3.0
"""The factor where the search sees a few treated rows' outcomes, which a condition on pure noise
can fit. More keeps such conditions out, and drops weak predictors too."""


def condition_cost(learning: nc.Learning) -> float:
    """A cost in step with the noise of the risk model, which outside rows lessen."""
    cost = _WITH_OWN_OUTCOMES if learning.design.own_treated else 1.0
    own, outside = len(learning.rows), 0 if learning.outside is None else len(learning.outside.loss)
    return cost * math.sqrt(own / (own + outside))
