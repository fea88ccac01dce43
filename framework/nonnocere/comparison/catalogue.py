"""The cases that ship with nonnocere, by name and by group."""

from collections import Counter
from collections.abc import Iterable

import attrs

from nonnocere.comparison.case import Case
from nonnocere.comparison.hard import HARD
from nonnocere.comparison.questions import QUESTIONS
from nonnocere.comparison.traps import TRAPS
from nonnocere.engine import load_study
from nonnocere.errors import InputError, listing, suggestion
from nonnocere.study.study import Study

_PAPER = {
    f"{scenario}-{tau:.2f}": (scenario, tau, gamma)
    for scenario, gamma in (("unconfounded", 1.0), ("confounded", 2.0))
    for tau in (0.1, 0.15, 0.2)
}
_SIMULATIONS = {world.name: world for world in (*HARD, *TRAPS, *QUESTIONS)}

GROUPS = {
    # Known, doubted and fitted weights, and three trials. Each case more adds about 20 CPU-seconds.
    "standard": (
        *("unconfounded-0.15", "confounded-0.15", "fitted-propensity"),
        *("interaction", "rare-loss", "small-500-half-safe"),
    ),
    "paper": tuple(_PAPER),
    "hard": tuple(world.name for world in HARD),
    "traps": tuple(world.name for world in TRAPS),
    "questions": tuple(world.name for world in QUESTIONS),
}


def gather(cases: str | Case | Iterable[str | Case] | None) -> list[Case]:
    """The cases that were asked for, each with a name of its own."""
    if cases is None:
        cases = "standard"
    given = list(cases) if isinstance(cases, Iterable) and not isinstance(cases, str) else [cases]
    found: dict[object, Case] = {}
    for place, item in enumerate(given, 1):
        if isinstance(item, Case):
            found[place] = attrs.evolve(item, name=item.name or f"case {place}")
        elif isinstance(item, str):
            found |= {name: _named(name) for name in GROUPS.get(item, [item]) if name not in found}
        else:
            hint = "Case(study, tau=...)" if isinstance(item, Study) else "a case's name or a Case"
            raise InputError(f"{item!r:.80} is not a case. Give {hint}.")
    if not found:
        raise InputError("cases is empty. Give at least one, or None for the standard cases.")
    if twice := [name for name, n in Counter(c.name for c in found.values()).items() if n > 1]:
        raise InputError(f"Several cases are named {listing(twice)}. Give each its own name.")
    return list(found.values())


def _named(name: str) -> Case:
    if name in _PAPER:
        scenario, tau, gamma = _PAPER[name]
        return Case(load_study("synthetic", scenario=scenario), tau, gamma, name=name)
    if name not in _SIMULATIONS:
        choices = suggestion(name, [*GROUPS, *_PAPER, *_SIMULATIONS])
        raise InputError(f"There is no case or group of cases named {name!r}. {choices}")
    world = _SIMULATIONS[name]
    return Case(world.redraw(0), world.tau, name=name, settings=world.settings())
