"""Learn a readable rule for whom to treat, and certify the risk to those it treats.

The names listed here are the public API. Everything else may change. Each is imported when it is
first used, so that `nonnocere --help` does not wait for pandas. To add one, add its line.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nonnocere import plots as plots
    from nonnocere import testing as testing
    from nonnocere.analyses.gamma_benchmark import GammaBenchmark as GammaBenchmark
    from nonnocere.analyses.gamma_benchmark import benchmark_gamma as benchmark_gamma
    from nonnocere.analyses.simultaneous import CertifiedGrid as CertifiedGrid
    from nonnocere.analyses.subgroups import Subgroups as Subgroups
    from nonnocere.analyses.subgroups import certify_subgroups as certify_subgroups
    from nonnocere.analyses.sweep import Sweep as Sweep
    from nonnocere.analyses.sweep import sweep as sweep
    from nonnocere.arrays import Bools as Bools
    from nonnocere.arrays import Codes as Codes
    from nonnocere.arrays import Floats as Floats
    from nonnocere.arrays import Ints as Ints
    from nonnocere.comparison.case import Case as Case
    from nonnocere.comparison.emulation import emulate as emulate
    from nonnocere.comparison.running import compare as compare
    from nonnocere.comparison.summary import Comparison as Comparison
    from nonnocere.contracts.components import KNOWN as KNOWN
    from nonnocere.contracts.components import Bound as Bound
    from nonnocere.contracts.components import Known as Known
    from nonnocere.contracts.components import Model as Model
    from nonnocere.contracts.components import Nuisance as Nuisance
    from nonnocere.contracts.components import PolicyClass as PolicyClass
    from nonnocere.contracts.components import Rule as Rule
    from nonnocere.contracts.components import Sample as Sample
    from nonnocere.contracts.components import Sensitivity as Sensitivity
    from nonnocere.contracts.components import Source as Source
    from nonnocere.contracts.components import Step as Step
    from nonnocere.contracts.components import Truth as Truth
    from nonnocere.contracts.components import Weights as Weights
    from nonnocere.contracts.components import WeightScheme as WeightScheme
    from nonnocere.contracts.method import Chain as Chain
    from nonnocere.contracts.method import Method as Method
    from nonnocere.contracts.method import Outline as Outline
    from nonnocere.contracts.method import Passed as Passed
    from nonnocere.contracts.method import Plan as Plan
    from nonnocere.contracts.method import Review as Review
    from nonnocere.contracts.problem import Problem as Problem
    from nonnocere.contracts.problem import Scores as Scores
    from nonnocere.data import columns as columns
    from nonnocere.data import conditions as conditions
    from nonnocere.data.binning import Bins as Bins
    from nonnocere.data.binning import Histogram as Histogram
    from nonnocere.data.classifier import Classifier as Classifier
    from nonnocere.data.classifier import Regressor as Regressor
    from nonnocere.data.conforming import conform as conform
    from nonnocere.data.encoded import Column as Column
    from nonnocere.data.encoded import Encoded as Encoded
    from nonnocere.data.features import Feature as Feature
    from nonnocere.data.features import features as features
    from nonnocere.data.study import Study as Study
    from nonnocere.engine import Engine as Engine
    from nonnocere.engine import audit as audit
    from nonnocere.engine import available as available
    from nonnocere.engine import certify as certify
    from nonnocere.engine import create as create
    from nonnocere.engine import load_result as load_result
    from nonnocere.engine import load_study as load_study
    from nonnocere.engine import register as register
    from nonnocere.errors import InputError as InputError
    from nonnocere.errors import MissingExtraError as MissingExtraError
    from nonnocere.errors import NonnocereError as NonnocereError
    from nonnocere.errors import NonnocereWarning as NonnocereWarning
    from nonnocere.errors import PluginError as PluginError
    from nonnocere.guarantee.learning import Learning as Learning
    from nonnocere.hooks import Component as Component
    from nonnocere.hooks import hookimpl as hookimpl
    from nonnocere.methods.paper import Paper as Paper
    from nonnocere.methods.tight import Tight as Tight
    from nonnocere.reproduction.running import Reproduction as Reproduction
    from nonnocere.reproduction.running import reproduce as reproduce
    from nonnocere.results.certificate import Certificate as Certificate
    from nonnocere.results.design_check import DesignCheck as DesignCheck
    from nonnocere.results.result import Result as Result
    from nonnocere.rules import EVERYONE as EVERYONE
    from nonnocere.rules import NOBODY as NOBODY
    from nonnocere.rules import describe_steps as describe_steps
    from nonnocere.tables import read_table as read_table

    __version__: str
else:
    from nonnocere.lazy import exports as _exports

    __all__, __getattr__, __dir__ = _exports(__name__)
