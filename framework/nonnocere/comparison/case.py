"""One study at one τ and Γ: how each repeat is drawn, and how a rule is scored on it."""

from collections.abc import Mapping
from typing import Any

import attrs

from nonnocere.analyses import scoring
from nonnocere.arguments import check_gamma, check_study, check_tau
from nonnocere.comparison.emulation import Emulation
from nonnocere.comparison.population import PopulationTruth
from nonnocere.errors import InputError
from nonnocere.guarantee.split import split
from nonnocere.registry import registry_of
from nonnocere.results.units import Scales
from nonnocere.settings import set_up
from nonnocere.study.scale import Scale
from nonnocere.study.study import Study

_HELD_OUT = 0.25
_CLAIMS = ("limits", "excess_limits", "max_cost", "min_benefit", "max_share")


@attrs.frozen(eq=False, init=False)
class Case:
    """A study on which to compare components.

    A simulated study, such as `emulate` gives, is drawn afresh for each repeat and rules are scored
    on its truth. Any other is split afresh, and rules are scored on a quarter that they never saw.

    Args:
        study: The study.
        tau: The highest acceptable risk of the bad outcome among treated patients, or the worst
            acceptable mean of a numeric one. For a study from `emulate`, the default is that of
            the safest 70%. Any other may have none, if `settings` makes another claim.
        gamma: The factor by which hidden bias may move the nominal odds.
        name: What the table calls the case. Default: its place in the list.
        settings: Settings of `certify` for this case. A label's own settings replace them.
    """

    study: Study
    tau: float | None
    gamma: float
    name: str | None
    settings: Mapping[str, Any]

    def __init__(
        self,
        study: Study,
        tau: float | None = None,
        gamma: float = 1.0,
        *,
        name: str | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        check_study(study)
        if tau is None and isinstance(study.truth, Emulation):
            tau = study.truth.usual_tau
        if not isinstance(name, str | None):
            raise InputError(f"The case's name is {name!r:.80}. Give text.")
        if not isinstance(settings, Mapping | None):
            raise InputError(f"settings is {settings!r:.80}. Give a dict, as {{'policy': 'fft'}}.")
        if tau is None and all((settings or {}).get(name) is None for name in _CLAIMS):
            raise InputError("The case makes no claim. Give tau, or another limit in settings.")
        levels = check_tau(tau, study), check_gamma(gamma)
        self.__attrs_init__(study, *levels, name, dict(settings or {}))


def attainable(case: Case) -> float:
    """The benefit of the best rule within τ. NaN if that is unknown, or nobody can be helped."""
    best, (of_tau, of_loss) = getattr(case.study.truth, "attainable", None), Scales.of(case.study)
    if best is None:
        return float("nan")
    limit = 1.0 if case.tau is None else (of_tau.scale or Scale()).to_loss(case.tau)
    return float(best(limit) * (of_loss.scale or Scale()).width) or float("nan")


def draw(case: Case, seed: int) -> tuple[Study, scoring.Scorer]:
    """One repeat's study, and what scores the rules that are learned from it."""
    if case.study.truth is None:
        parts = split(case.study, 1 - _HELD_OUT, seed)
        used, held = parts.learning.rows, parts.calibration.rows
        setup = set_up(registry_of(None), case.study, random_state=seed)
        return case.study.subset(used), scoring.on_held_out(case.study, setup, used, held)
    study = case.study.truth.redraw(seed)
    truth = study.truth or case.study.truth
    if isinstance(truth, PopulationTruth):
        return study, truth.population.score
    return study, scoring.on_truth(truth)
