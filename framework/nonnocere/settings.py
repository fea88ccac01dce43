"""The components of one analysis, with names and defaults settled in one place."""

import warnings
from typing import Any

import attrs

from nonnocere.arguments import check_study
from nonnocere.contracts.components import Bound, Nuisance, PolicyClass, WeightScheme
from nonnocere.data.study import Study
from nonnocere.errors import InputError, NonnocereWarning, suggestion
from nonnocere.methods.paper import Paper
from nonnocere.methods.tight import Tight, learning_share
from nonnocere.registry import Registry

METHODS: dict[str, type[Paper | Tight]] = {"paper": Paper, "tight": Tight}


@attrs.frozen(kw_only=True)
class Setup:
    """Built components. It holds no registry, so it can travel to another process."""

    weights: WeightScheme
    nuisance: Nuisance
    """The model of the propensity."""
    selection: Nuisance | None = None
    """The model of the selection odds; None where the density ratio is 1."""
    policy: PolicyClass
    bound: Bound
    method: Paper | Tight
    names: dict[str, str]
    """The name in each of the slots above that is filled."""

    def learning_share(self, study: Study) -> float:
        """The share of the study's rows to learn from."""
        return self.method.learning_share or learning_share(*study.covariates.shape)


def set_up(
    registry: Registry,
    study: Study,
    *,
    weights: Any = None,
    nuisance: Any = None,
    policy: Any = "fft",
    bound: Any = None,
    method: Any = "tight",
) -> Setup:
    """Resolve each slot for this study."""
    check_study(study)
    if not isinstance(method, Paper | Tight):
        if not isinstance(method, str) or method not in METHODS:
            raise InputError(f"There is no method {method!r}. {suggestion(method, METHODS)}")
        method = METHODS[method]()
    slots = {"weights": registry.resolve("weights", study.design if weights is None else weights)}
    covers = slots["weights"][1].sensitivity(1.0)
    randomized, known = covers.assignment is None, study.propensity is not None
    if known and (nuisance is None or randomized):
        slots["nuisance"] = registry.resolve("nuisance", "known")
    elif randomized and study.population is not None and covers.selection is not None:
        # The nuisance is meant for the selection odds. Γ would not cover a propensity's error.
        slots["nuisance"] = registry.resolve("nuisance", "constant")
    else:
        default = "constant" if randomized else "logistic"
        slots["nuisance"] = registry.resolve("nuisance", default if nuisance is None else nuisance)
    if study.population is not None or study.selection_weight is not None:
        if covers.selection is None:
            warnings.warn(
                f"The weights {slots['weights'][0]!r} take the subjects to be the patients, so the "
                "population sample and selection weight are not used. Choose 'transported' or "
                "'trial' to use them.",
                NonnocereWarning,
                stacklevel=2,
            )
        elif nuisance is None or study.population is None:
            default = "logistic" if study.selection_weight is None else "known"
            slots["selection"] = registry.resolve("nuisance", default)
        else:
            slots["selection"] = registry.resolve("nuisance", nuisance)
    if nuisance is not None:
        registry.resolve("nuisance", nuisance)  # a wrong name is an error even where none is fitted
    slots["policy"] = registry.resolve("policy", policy)
    name, default = ("paper", "bentkus") if isinstance(method, Paper) else ("tight", "auto")
    slots["bound"] = registry.resolve("bound", default if bound is None else bound)
    components: dict[str, Any] = {slot: built for slot, (_, built) in slots.items()}
    return Setup(
        **components,
        method=method,
        names={"method": name, **{slot: name for slot, (name, _) in slots.items()}},
    )
