"""Check what a method asks to test, so that no method can make a certificate wrong."""

import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any

import attrs
import numpy as np

from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.components import Model
from nonnocere.contracts.method import Chain, Plan
from nonnocere.errors import PluginError
from nonnocere.guarantee.evidence import RowCentres, Test
from nonnocere.guarantee.learning import Learning
from nonnocere.guarantee.weighting import Design, Weighted

HEADROOM = 1.25
"""How far a cap may lie above the largest weight seen, so that new rows seldom pass it."""


@attrs.frozen(eq=False, kw_only=True)
class Order:
    """A chain that has been checked."""

    tests: tuple[Test, ...]
    alpha: float
    fixed: bool
    """Its rules were named before any row was seen, so every row may test them."""


def checked_chains(given: object, source: str, share_left: float) -> list[Chain]:
    """The chains that a method's `source` gave, if they spend no more of α than is left."""
    chains: list[Any] = list(given) if isinstance(given, Iterable) else [None]
    if not all(isinstance(chain, Chain) for chain in chains):
        raise PluginError(f"{source} must yield nonnocere.Chain(rules, share).")
    shares = [chain.share for chain in chains]
    positive = all(isinstance(share, numbers.Real) and float(share) > 0 for share in shares)
    if not positive or math.fsum(shares) > share_left + 1e-12:
        raise PluginError(
            f"{source} gave its chains the shares {shares!r:.200} of α. Each must be above 0, "
            f"and together they may be at most {share_left:g}."
        )
    return chains


def settle(plan: Plan, learning: Learning, fixed: bool, centres: Callable[[Model], Floats]) -> Test:
    """Fill in a plan's defaults. Every centre and cap that gets past here gives a valid test.

    `centres` gives a model's value in every row of the study.
    """
    rows, tau, learned = learning.rows, learning.tau, learning.treats(plan.rule)
    centre, cap, row_centres = plan.centre, plan.cap, None
    if centre is None:
        centre = _fixed_centre(rows.design, tau) if fixed else tau
    elif hasattr(centre, "predict") and not fixed:
        values = centres(centre)
        own = values[rows.part.rows][learned if learned.any() else slice(None)]
        centre, row_centres = tau, RowCentres(values, float(own.min()), float(own.max()))
    least = 0.0 if rows.design.share_known else tau
    if not (isinstance(centre, numbers.Real) and least <= float(centre) <= tau):
        raise PluginError(f"A plan's centre is {centre!r}. Give one from {least:g} to τ = {tau:g}.")
    if cap is not None and not (isinstance(cap, numbers.Real) and 0 < cap < math.inf):
        raise PluginError(f"A plan's cap is {cap!r}. Give a finite number above 0.")
    if rows.design.constant is not None:
        cap = largest_weight(rows, learned)  # any other would give the sample a third value
    return Test(
        rule=plan.rule,
        learned=learned,
        centre=float(centre),
        row_centres=row_centres,
        cap=float(cap or largest_weight(rows, learned) * HEADROOM),
        predicted_z=plan.predicted_z,
    )


def largest_weight(rows: Weighted, treats: Bools) -> float:
    """The largest finite W⁺ among the learning rows that a rule treats."""
    if rows.design.constant is not None:
        return float(rows.design.constant.upper[0])
    finite = np.isfinite(rows.upper)
    own = rows.upper.max(where=treats & finite, initial=0.0)
    return float(own or rows.upper.max(where=finite, initial=1.0))


def affordable(weights: Floats) -> float:
    """A cap that few rows pass, and that leaves a test on this many rows some power."""
    finite = weights[np.isfinite(weights)]
    return float(np.median(finite) * max(4, len(weights) ** 0.5 / 4)) if len(finite) else 1.0


def _fixed_centre(design: Design, tau: float) -> float:
    """Under constant weights, the centre at which the riskiest rule can still pass."""
    assert design.constant is not None
    if design.shifted or not design.confounded:
        return tau
    lower, upper = float(design.constant.lower[0]), float(design.constant.upper[0])
    nominal = 1 + (upper - 1) / (design.covers.assignment or 1.0)
    return 0.0 if nominal / upper > lower / (upper * (1 - tau) + lower * tau) else tau
