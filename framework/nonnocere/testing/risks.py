"""The risks of a scenario's people, set so that a fault would favour the claim."""

from typing import Any

import numpy as np

from nonnocere.arrays import Floats
from nonnocere.testing.claimed import BENEFITS, BUDGETS, EXCESSES
from nonnocere.testing.patients import CELLS, FRAIL, GAMMA, IN_RULE, MARKED, table


def risks_for(
    claim: str, claimed: str, *, arms: int, scheme: str, holds: bool, hidden_bias: bool, trend: bool
) -> tuple[Floats | float, dict[str, Floats]]:
    """The chance of the mark, and of each outcome in each arm.

    The claim is about the outcome `claimed`. With `trend`, the controls' loss rises with the cell.
    """
    marked: Floats | float = np.where(FRAIL, 0.65, 0.15)
    control: Any = 0.9 if claimed == "loss" else 0.0
    if claim in BENEFITS:
        control = np.where(FRAIL, 0.4, 0.75)
    elif claim in EXCESSES:
        control = np.where(FRAIL, 0.05, 0.25)
    compares, usual = claim in (*BENEFITS, *EXCESSES), np.asarray(0.9)
    if holds or claim in BUDGETS:
        marked, usual = 0.02, np.asarray(0.98)
        control = usual if claimed == "loss" else 0.02
    elif hidden_bias:
        marked = 0.5 if scheme == "observational" else GAMMA / (1 + GAMMA)
        if compares:  # so that the bias is at its worst in both arms at once
            lower = 0.98 if claim in EXCESSES else 1.0  # and an excess is above 0
            control = ~MARKED if scheme == "trial" else lower * MARKED
    if trend:
        usual = np.linspace(0.7, 0.98, CELLS)[:, None, None]
        control = usual if claimed == "loss" and not compares else control
    # A bias is at its worst only where the outcome is the mark it
    alike = arms == 2 or (hidden_bias and claim != "each arm")
    own = [control, *(MARKED * (1.0 if alike or a == 2 else 0.5) for a in range(1, arms))]
    if claim in BENEFITS:
        # Outside the rule everything is the other way round, so no other rule does better.
        own = [np.where(IN_RULE, risk, 1.0 - risk) for risk in own]
    if holds and arms > 2 and claim == "benefit over everyone":
        own[1:] = 0.98, *[0.02] * (arms - 2)  # plainly true even from one centre for each arm
    rare = [0.0, *[0.02] * (arms - 1)]
    risks: dict[str, list[Any]] = {
        "loss": [usual, *[0.1] * (arms - 1)],
        "harm": rare,
        "side effect": rare,
    }
    risks[claimed] = own
    return marked, {name: np.array([table(r) for r in each]) for name, each in risks.items()}
