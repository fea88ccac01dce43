"""One study at one τ and Γ: how each repeat is drawn, and how a rule is scored on it."""

import numbers
from collections.abc import Mapping
from typing import Any

import attrs

from nonnocere.analyses import scoring
from nonnocere.arguments import check_gamma, check_share, check_study
from nonnocere.comparison.emulation import Emulation
from nonnocere.comparison.population import PopulationTruth
from nonnocere.errors import InputError
from nonnocere.guarantee.split import split
from nonnocere.registry import registry_of
from nonnocere.settings import set_up
from nonnocere.study.scale import Scale
from nonnocere.study.study import Study

_HELD_OUT = 0.25


@attrs.frozen(eq=False, init=False)
class Case:
    """A study on which to compare components.

    A simulated study, such as `emulate` gives, is drawn afresh for each repeat and rules are scored
    on its truth. Any other is split afresh, and rules are scored on a quarter that they never saw.

    Args:
        study: The study.
        tau: The highest acceptable risk of the bad outcome among treated patients, or the worst
            acceptable mean of a numeric one. For a study from `emulate`, the default is that of
            the safest 70%.
        gamma: The factor by which hidden bias may move the nominal odds.
        name: What the table calls the case. Default: its place in the list.
        settings: Settings of `certify` for this case. A label's own settings replace them.
    """

    study: Study
    tau: float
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
        levels = _check_tau(tau, study), check_gamma(gamma)
        self.__attrs_init__(study, *levels, name, dict(settings or {}))


def _check_tau(tau: object, study: Study) -> float:
    if study.loss_range is None:
        return check_share("tau", tau)
    low, high = study.loss_range
    if not isinstance(tau, numbers.Real) or not low < float(tau) < high:
        raise InputError(f"tau is {tau!r} but must lie strictly between {low:g} and {high:g}.")
    return float(tau)


def scale_of(case: Case) -> Scale:
    """The units of the case's τ and of its figures. A scorer gives losses from 0 to 1."""
    return Scale.of(case.study.loss_range, case.study.higher_is_better)


def attainable(case: Case) -> float:
    """The benefit of the best rule within τ. NaN if that is unknown, or nobody can be helped."""
    best, scale = getattr(case.study.truth, "attainable", None), scale_of(case)
    return float(best(scale.to_loss(case.tau)) * scale.width if best else 0.0) or float("nan")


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
