"""Questions with a known answer, on which a policy class or a method is run through the engine."""

import warnings
from typing import Any

import attrs
import numpy as np

from nonnocere.contracts.components import Rule
from nonnocere.errors import NonnocereWarning
from nonnocere.results.result import Result
from nonnocere.study.scale import Scale
from nonnocere.testing.combinations import grid
from nonnocere.testing.scenarios import Scenario
from nonnocere.testing.subject import Subject
from nonnocere.testing.worlds import World

RISING = World(
    subjects=np.ones((8, 2)), risk=np.linspace(0, 0.7, 8)[:, None], design="trial", rows=1500
)
"""Some rules are safe and some are not, whereas a scenario's rules all have one risk."""
_FROM_THE_GRID = 16
"""How many of the grid's scenarios the thorough level adds. Each takes a few seconds."""


@attrs.frozen(eq=False)
class Question:
    """A source of studies, and the arguments of `certify` that say what is claimed of them."""

    description: str
    truth: Scenario | World
    settings: dict[str, Any]

    @classmethod
    def of(cls, scenario: Scenario) -> "Question":
        return cls(f"nc.testing.{scenario!r}", scenario, scenario.settings)

    def certify(self, subject: Subject, seed: int, **changes: Any) -> Result:
        """Draw a study, and certify it with the subject in its slot. A new τ is from 0 to 1."""
        settings = self.settings | changes | {subject.kind: subject.component}
        # Warnings about a study that is hostile by design say nothing of the subject.
        with warnings.catch_warnings(action="ignore", category=NonnocereWarning):
            study = self.truth.redraw(seed)
            if "tau" in changes and study.harm is None:
                scale = Scale.of(study.loss_range, study.higher_is_better)
                settings["tau"] = scale.in_units(changes["tau"])
            return subject.engine.certify(study, random_state=seed, **settings)

    def breaks(self, rule: Rule) -> bool:
        """Whether a certificate for this rule would be wrong."""
        if isinstance(self.truth, Scenario):
            return self.truth.breaks(rule)
        return bool(self.truth.treatment_risk(rule) > self.settings["tau"])


def from_the_grid(subject: Subject) -> list[Question]:
    """At the thorough level, some of the grid's scenarios. Another seed takes others."""
    if not subject.thorough:
        return []
    scenarios = grid()
    places = subject.rng("grid").choice(len(scenarios), _FROM_THE_GRID, replace=False)
    return [Question.of(scenarios[place]) for place in places]
