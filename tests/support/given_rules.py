"""Rules that are fixed beforehand, for tests that choose what the engine is tempted by."""

import attrs
import numpy as np
from hypothesis import HealthCheck, Phase, settings

import nonnocere as nc


@attrs.frozen
class Cells:
    """Treat these cells of a `World`."""

    cells: tuple[int, ...]

    def predict(self, frame):
        return np.isin(frame["cell"].to_numpy(), self.cells)

    def __str__(self):
        return f"Treat the cells {self.cells}."


@attrs.frozen
class Given:
    """A policy class that proposes these rules whatever it sees."""

    rules: tuple = (nc.EVERYONE,)
    includes_everyone: bool = False

    def propose(self, problem):
        return self.rules


def examples(count):
    """Settings for the same examples on every run, each drawn without regard to any result."""
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
