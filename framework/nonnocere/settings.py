"""The settings that `certify`, `audit`, `sweep` and the subgroups share, and their defaults."""

import functools
import inspect
import os
import textwrap
import warnings
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypedDict, TypeVar, Unpack

import attrs

from nonnocere.arguments import check_seed, check_study
from nonnocere.assembly.labelling import column_labels
from nonnocere.assembly.outside import read_outside
from nonnocere.assembly.question import question_of
from nonnocere.contracts.abilities import reads_covariates
from nonnocere.contracts.components import Bound, PolicyClass, Rule, WeightScheme
from nonnocere.errors import InputError, NonnocereWarning
from nonnocere.guarantee.setup import Setup
from nonnocere.learning.planner import MethodPlanner
from nonnocere.learning.views import Method
from nonnocere.registry import Registry
from nonnocere.results.result import Result
from nonnocere.study.outcomes import observed
from nonnocere.study.study import Study

_P = ParamSpec("_P")
_T = TypeVar("_T")


class TestSettings(TypedDict, total=False):
    """How any rule is tested."""

    weights: str | WeightScheme | None
    nuisance: Any
    bound: str | Bound | None
    min_benefit: float | None
    baseline: Rule | Result | str | os.PathLike[str] | None
    max_share: float | None
    limits: Mapping[str, float] | None
    excess_limits: Mapping[str, float] | None
    each_arm: bool
    costs: Mapping[Any, float | str] | None
    max_cost: float | None
    outcome_name: str | None
    treatment_name: str | None
    control_name: str | None
    labels: Mapping[str, str] | None
    random_state: int


class Settings(TestSettings, total=False):
    """The same, and how rules are found."""

    policy: str | PolicyClass
    method: str | Method
    learn_from: Any


_DECLARED: dict[str, tuple[Any, str]] = {
    "weights": (None, "The weight scheme. Default: the study's design."),
    "nuisance": (
        None,
        'A nuisance or a scikit-learn classifier. Default: "known" if the study has the values, '
        '"constant" for a trial\'s propensity, and otherwise "flexible".',
    ),
    "policy": ("fft", 'The family of rules to search, such as "fft" or "linear".'),
    "bound": (None, "The confidence bound. Default: the method's."),
    "method": ("tight", 'The procedure, such as "paper" for Algorithm 1 of Ek and Zachariah.'),
    "learn_from": (
        None,
        "Other patients to learn from, so that the whole study can test: a study, or a frame or "
        "file with the same column names. They may be biased, lack some covariates or have one arm "
        "only. With no treatment column they are all controls.",
    ),
    "min_benefit": (None, "Also certify that the population's risk falls by more than this."),
    "baseline": (
        None,
        'What that fall is measured against: "everyone", one arm by its label, or a rule, a result '
        "or a saved result that was fixed without this study. Default: treating nobody.",
    ),
    "max_share": (None, "Also certify that at most this share of the patients is treated."),
    "limits": (None, 'Also certify these risks among the treated: {"bleed": 0.03}.'),
    "excess_limits": (
        None,
        "Also certify that each of these outcomes is at most this much worse among the treated "
        "than the same patients would have as controls. It may name the loss.",
    ),
    "each_arm": (False, "τ and the limits hold among those given each treatment by itself."),
    "costs": (
        None,
        'Each treatment\'s cost, a number or a covariate: {"low": 1, "high": "price"}.',
    ),
    "max_cost": (None, "Also certify that the mean cost over all patients is at most this."),
    "outcome_name": (None, 'The bad outcome in words, for the claim: "death within 30 days".'),
    "treatment_name": (None, 'The treatment in words, for the claim: "surgery".'),
    "control_name": (None, 'What the others get, in place of "do not treat": "medication".'),
    "labels": (
        None,
        'What to call columns: {"cd40": "CD4 count (cells/mm³)"}. Default: the file\'s own labels.',
    ),
    "random_state": (0, "The seed. Fix it before seeing any result."),
}
DEFAULTS = {name: default for name, (default, _) in _DECLARED.items()}


def takes(settings: type) -> Callable[[Callable[_P, _T]], Callable[_P, _T]]:
    """Spell out a function's `**settings` in its signature and docstring, and refuse any other."""
    types = settings.__annotations__
    names = [name for name in _DECLARED if name in types]

    def decorate(function: Callable[_P, _T]) -> Callable[_P, _T]:
        *own, _ = inspect.signature(function).parameters.values()
        keyword = functools.partial(inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY)
        shared = [keyword(name, default=DEFAULTS[name], annotation=types[name]) for name in names]
        signature = inspect.signature(function).replace(parameters=[*own, *shared])

        @functools.wraps(function)
        def checked(*args: _P.args, **kwargs: _P.kwargs) -> _T:
            signature.bind(*args, **kwargs)
            return function(*args, **kwargs)

        lines = (
            textwrap.fill(f"{name}: {_DECLARED[name][1]}", 92, initial_indent=" " * 4)
            for name in names
        )
        described = "\n".join(line.replace("\n", "\n        ") for line in lines)
        checked.__doc__ = f"{inspect.getdoc(function)}\n{described}"
        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return decorate


def set_up(
    registry: Registry, study: Study, needs_controls: bool = True, /, **settings: Unpack[Settings]
) -> Setup:
    """Check the settings, and build the component in each slot for this study."""
    check_study(study, needs_controls)
    given = DEFAULTS | settings
    slots = {"method": registry.resolve("method", given["method"])}
    weights = study.design if given["weights"] is None else given["weights"]
    slots["weights"] = registry.resolve("weights", weights)
    asked = given["nuisance"]
    models = asked is not None and reads_covariates(registry.resolve("nuisance", asked)[1])
    nuisances = _nuisances(study, *slots["weights"], asked, models)
    for slot, nuisance in nuisances.items():
        slots[slot] = registry.resolve("nuisance", nuisance)
    slots["policy"] = registry.resolve("policy", given["policy"])
    planner = MethodPlanner.of(slots["method"][1])
    if given["learn_from"] is not None:
        if not planner.learns_from_outside:
            raise InputError(
                f"The method {slots['method'][0]!r} cannot use learn_from (--learn-from). Choose "
                "'tight', or give the method learns_from_outside = True."
            )
        planner = attrs.evolve(planner, outside=read_outside(given["learn_from"], study))
    bound = planner.default_bound if given["bound"] is None else given["bound"]
    slots["bound"] = registry.resolve("bound", bound)
    components = {slot: built for slot, (_, built) in slots.items() if slot != "method"}
    words = {role: given[f"{role}_name"] for role in ("outcome", "treatment", "control")}
    return Setup(
        **components,
        planner=attrs.evolve(planner, fits_odds=reads_covariates(components["nuisance"])),
        names={slot: name for slot, (name, _) in slots.items()},
        random_state=check_seed(given["random_state"]),
        words={role: str(text).strip() for role, text in words.items() if text},
        labels=column_labels(study, settings.get("labels")),
        question=question_of(study, registry, given),
    )


def _nuisances(
    study: Study, name: str, scheme: WeightScheme, asked: Any, models: bool
) -> dict[str, Any]:
    """What gives each nominal chance. `models` says that the nuisance `asked` reads covariates."""
    covers = scheme.sensitivity(1.0)
    randomized = covers.assignment is None
    blanks = any(unknown is not None for _, unknown in observed(study).values())
    weighs = blanks and study.missing_loss == "weight"
    if study.propensity is not None and (asked is None or randomized):
        slots = {"nuisance": "known"}
    elif randomized and (weighs or (study.population is not None and covers.selection is not None)):
        # The nuisance is meant for the other odds. Γ would not cover a propensity's error.
        slots = {"nuisance": "constant"}
    else:
        slots = {"nuisance": ("constant" if randomized else "flexible") if asked is None else asked}
    if weighs:
        slots["recording"] = asked if models else "flexible"
    if study.population is None and study.selection_weight is None:
        return slots
    if covers.selection is None:
        warnings.warn(
            f"The weights {name!r} take the subjects to be the patients, so the population sample "
            "and selection weight are not used. Choose 'transported' or 'trial' to use them.",
            NonnocereWarning,
            stacklevel=3,
        )
        return slots
    if asked is None or study.population is None:
        asked = "flexible" if study.selection_weight is None else "known"
    return slots | {"selection": asked}
