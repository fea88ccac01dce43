"""The guarantee suite: does a component keep the contract that certificates rest on?

    print(nc.testing.check_bound(MyBound()))

It needs neither pytest nor hypothesis. Strategies for hypothesis are in `strategies`.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from nonnocere.testing.combinations import grid
from nonnocere.testing.report import Check, Counterexample, Report
from nonnocere.testing.scenarios import Scenario
from nonnocere.testing.suite import (
    Case,
    cases,
    check_bound,
    check_method,
    check_nuisance,
    check_policy,
    check_source,
    check_weights,
)
from nonnocere.testing.worlds import World

if TYPE_CHECKING:
    from nonnocere.testing import strategies as strategies

__all__ = [
    "Case",
    "Check",
    "Counterexample",
    "Report",
    "Scenario",
    "World",
    "cases",
    "check_bound",
    "check_method",
    "check_nuisance",
    "check_policy",
    "check_source",
    "check_weights",
    "grid",
]


def __getattr__(name: str) -> ModuleType:
    if name == "strategies":
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
