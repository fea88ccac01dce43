"""Learn a readable rule for whom to treat, and certify the risk to those it treats.

The names listed here are the public API. Everything else may change.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

from nonnocere.analyses.gamma_benchmark import GammaBenchmark, benchmark_gamma
from nonnocere.analyses.simultaneous import CertifiedGrid
from nonnocere.analyses.subgroups import Subgroups, certify_subgroups
from nonnocere.analyses.sweep import Sweep, sweep
from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.assembly.result import version as _version
from nonnocere.comparison.case import Case
from nonnocere.comparison.emulation import emulate
from nonnocere.comparison.running import compare
from nonnocere.comparison.summary import Comparison
from nonnocere.contracts.components import (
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
from nonnocere.contracts.method import Chain, Method, Outline, Passed, Plan, Review
from nonnocere.contracts.problem import Problem, Scores
from nonnocere.data import columns, conditions
from nonnocere.data.classifier import Classifier
from nonnocere.data.conforming import conform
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
from nonnocere.guarantee.learning import Learning
from nonnocere.hooks import Component, hookimpl
from nonnocere.methods.paper import Paper
from nonnocere.methods.tight import Tight
from nonnocere.reproduction.running import Reproduction, reproduce
from nonnocere.results.certificate import Certificate
from nonnocere.results.design_check import DesignCheck
from nonnocere.results.result import Result
from nonnocere.rules import EVERYONE, NOBODY, describe_steps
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
    "Case",
    "Certificate",
    "CertifiedGrid",
    "Chain",
    "Classifier",
    "Comparison",
    "Component",
    "DesignCheck",
    "Engine",
    "Feature",
    "Floats",
    "GammaBenchmark",
    "InputError",
    "Ints",
    "Known",
    "Learning",
    "Method",
    "MissingExtraError",
    "Model",
    "NonnocereError",
    "NonnocereWarning",
    "Nuisance",
    "Outline",
    "Paper",
    "Passed",
    "Plan",
    "PluginError",
    "PolicyClass",
    "Problem",
    "Reproduction",
    "Result",
    "Review",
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
    "compare",
    "conditions",
    "conform",
    "create",
    "describe_steps",
    "emulate",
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
