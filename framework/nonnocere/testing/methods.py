"""The checks of a method. The engine guards validity, so most are about working at all."""

from collections.abc import Iterator

import attrs
import numpy as np
import pandas as pd

from nonnocere.results.result import Result
from nonnocere.study.study import Study
from nonnocere.testing import end_to_end
from nonnocere.testing.subject import CheckFunction, Fault, Subject, trying
from nonnocere.testing.worlds import World, tilt

_PLANNED = ["rule", "chain", "centre", "cap"]
_RISING = World(subjects=np.ones((8, 2)), risk=np.linspace(0, 0.7, 8)[:, None], rows=1500)
_SHIFT = np.linspace(0.5, 1.5, 8)
_WORLDS = {
    "a trial of 40 rows": attrs.evolve(_RISING, design="trial", rows=40),
    "a trial of 400 rows": attrs.evolve(_RISING, design="trial", rows=400),
    "a trial in which treatment only harms": attrs.evolve(_RISING, control_risk=0.0),
    "a trial in clusters": attrs.evolve(_RISING, design="trial", cluster_rows=10),
    "a confounded study": attrs.evolve(_RISING, assignment=tilt(0.5, np.array([1.5, 1 / 1.5]))),
    "a study with a group that is never treated": attrs.evolve(
        _RISING, propensity=np.linspace(0, 0.7, 8), assignment=np.linspace(0, 0.7, 8)[:, None]
    ),
    "a selected trial with no sample of the patients": attrs.evolve(
        _RISING, design="trial", patients=np.tile([1.2, 0.8], (8, 1))
    ),
    "a selected trial with a sample of the patients": attrs.evolve(
        _RISING,
        design="trial",
        patients=np.outer(_SHIFT, [1, 1]),
        ratio=_SHIFT,
        population_rows=900,
    ),
}


def keeps_the_contract(subject: Subject) -> None:
    """In every design its chains stay within α, and it returns a rule that passed."""
    for case, study, gamma in _studies(subject):
        for tau in (0.05, 0.3, 0.8):
            _certify(subject, case, study, tau, gamma)


def deterministic(subject: Subject) -> None:
    """The same study and seed give the same chains and choice, whatever came between."""
    first: dict[str, pd.DataFrame] = {}
    for case, study, gamma in [*_studies(subject)] * 2:
        found = _certify(subject, case, study, 0.3, gamma).candidates[[*_PLANNED, "chosen"]]
        if not first.setdefault(case, found).equals(found):
            raise Fault(
                f"{case}, a second run planned or chose differently. Draw any randomness from "
                "learning.random_state, and keep nothing between calls: what `choose` saw must "
                "never shape a later test."
            )


def certifies_a_safe_treatment(subject: Subject) -> None:
    """A treatment that plainly helps everyone, with a risk far below τ, is given to someone."""
    world = attrs.evolve(_RISING, risk=0.02, design="trial", rows=6000)
    case = "In a trial of 6000 rows with a risk of 0.02 if treated and 0.9 if not"
    seeds = subject.rng("safe").integers(2**32, size=10).tolist()
    if not any(_certify(subject, case, world.redraw(seed), 0.5, 1.0).certified for seed in seeds):
        raise Fault(f"{case}, it certified nothing at τ = 0.5 in {len(seeds)} draws.")


def guarantee_holds(subject: Subject) -> str:
    """With this method, certificates are wrong at most α of the time."""
    return end_to_end.count_wrong(subject)


def _studies(subject: Subject) -> Iterator[tuple[str, Study, float]]:
    for description, world in _WORLDS.items():
        seed = int(subject.rng("study", description).integers(2**32))
        yield f"In {description}", world.redraw(seed), round(world.gamma, 9)


def _certify(subject: Subject, case: str, study: Study, tau: float, gamma: float) -> Result:
    with trying(f"{case}, at τ = {tau:g}"):
        return subject.engine.certify(
            study, tau, gamma=gamma, method=subject.component, random_state=subject.random_state
        )


CHECKS: tuple[CheckFunction, ...] = (
    keeps_the_contract,
    deterministic,
    certifies_a_safe_treatment,
    guarantee_holds,
)
