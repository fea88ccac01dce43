"""The two rules that need no covariates, and the checked way to apply any rule."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Ints
from nonnocere.contracts.components import Rule, Step
from nonnocere.contracts.shortcuts import ask
from nonnocere.data.encoded import Encoded
from nonnocere.errors import InputError, PluginError


@attrs.frozen
class UniformRule:
    """Treat everyone, or nobody."""

    treat: bool

    @property
    def columns(self) -> tuple[str, ...]:
        return ()

    @property
    def steps(self) -> tuple[Step, ...]:
        return (Step(None, self.treat),)

    def predict(self, frame: pd.DataFrame | Encoded) -> Bools:
        return np.full(len(frame), self.treat)

    def explain(self, frame: pd.DataFrame | Encoded) -> Ints:
        return np.zeros(len(frame), np.intp)

    predict_encoded, explain_encoded = predict, explain

    def to_data(self) -> dict[str, Any]:
        return {"treat": self.treat}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "UniformRule":
        if not isinstance(data["treat"], bool):
            raise InputError(f"'treat' is {data['treat']!r} but must be true or false.")
        return cls(data["treat"])

    def __str__(self) -> str:
        return "Treat everyone." if self.treat else "Treat nobody."


EVERYONE = UniformRule(True)
"""The rule that treats every patient."""
NOBODY = UniformRule(False)
"""The rule that treats no patient."""


def describe_steps(steps: Sequence[Step]) -> str:
    """Write steps as a numbered list that is read from the top."""
    lines = []
    for number, step in enumerate(steps, 1):
        opening = "If" if number == 1 else "Otherwise, if"
        case = "Otherwise" if step.condition is None else f"{opening} {step.condition}"
        lines.append(f"{number}. {case}: {'treat' if step.treat else 'do not treat'}.")
    return "\n".join(lines)


def decide(rule: Rule, frame: pd.DataFrame | Encoded) -> Bools:
    """Apply a rule and check that it gave one yes or no for each row."""
    if not callable(getattr(rule, "predict", None)):
        raise PluginError(f"{rule!r:.80} is not a rule. A rule has predict(frame) and __str__.")
    decisions = np.asarray(ask(rule, "predict", frame))
    if decisions.shape != (len(frame),) or not (
        decisions.dtype == np.bool_ or np.isin(decisions, (0, 1)).all()
    ):
        raise PluginError(
            f"{type(rule).__name__}.predict gave {decisions.dtype} values of shape "
            f"{decisions.shape} for {len(frame)} rows. Return one True or False for each row."
        )
    return decisions.astype(np.bool_)
