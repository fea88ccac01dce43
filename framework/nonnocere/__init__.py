"""Learn a readable rule for whom to treat, and certify the risk to those it treats.

The names listed here are the public API. Everything else may change.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts import (
    KNOWN,
    Bound,
    Known,
    Model,
    Nuisance,
    PolicyClass,
    Rule,
    Sample,
    Sensitivity,
    Source,
    Step,
    Truth,
    Weights,
    WeightScheme,
)
from nonnocere.data import columns
from nonnocere.data.classifier import Classifier
from nonnocere.data.features import Feature, features
from nonnocere.data.study import Study
from nonnocere.engine import (
    Engine,
    audit,
    available,
    certify,
    create,
    load_result,
    load_study,
    register,
)
from nonnocere.errors import (
    InputError,
    MissingExtraError,
    NonnocereError,
    NonnocereWarning,
    PluginError,
)
from nonnocere.hooks import Component, hookimpl
from nonnocere.method.paper import Paper
from nonnocere.method.problem import Problem, Scores
from nonnocere.method.tight import Tight
from nonnocere.results.assembly import version as _version
from nonnocere.results.certificate import Certificate
from nonnocere.results.result import Result
from nonnocere.rules import EVERYONE, NOBODY, describe_steps
from nonnocere.studies.benchmark import GammaBenchmark, benchmark_gamma
from nonnocere.studies.reproduction import Reproduction, reproduce
from nonnocere.studies.simultaneous import CertifiedGrid
from nonnocere.studies.subgroups import Subgroups, certify_subgroups
from nonnocere.studies.sweep import Sweep, sweep
from nonnocere.tables import read_table

if TYPE_CHECKING:
    from nonnocere import plots as plots
    from nonnocere import testing as testing

__version__ = _version()

__all__ = [
    "EVERYONE",
    "KNOWN",
    "NOBODY",
    "Bools",
    "Bound",
    "Certificate",
    "CertifiedGrid",
    "Classifier",
    "Component",
    "Engine",
    "Feature",
    "Floats",
    "GammaBenchmark",
    "InputError",
    "Ints",
    "Known",
    "MissingExtraError",
    "Model",
    "NonnocereError",
    "NonnocereWarning",
    "Nuisance",
    "Paper",
    "PluginError",
    "PolicyClass",
    "Problem",
    "Reproduction",
    "Result",
    "Rule",
    "Sample",
    "Scores",
    "Sensitivity",
    "Source",
    "Step",
    "Study",
    "Subgroups",
    "Sweep",
    "Tight",
    "Truth",
    "WeightScheme",
    "Weights",
    "audit",
    "available",
    "benchmark_gamma",
    "certify",
    "certify_subgroups",
    "columns",
    "create",
    "describe_steps",
    "features",
    "hookimpl",
    "load_result",
    "load_study",
    "read_table",
    "register",
    "reproduce",
    "sweep",
]


def __getattr__(name: str) -> ModuleType:
    if name in ("plots", "testing"):
        return importlib.import_module(f"nonnocere.{name}")
    raise AttributeError(f"module 'nonnocere' has no attribute {name!r}")
