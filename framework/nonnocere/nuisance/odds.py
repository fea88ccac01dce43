"""Each row's nominal chance of a label: being treated, being a subject, or being followed up.

Whatever shapes a test comes from the learning rows: `fit` reads no other label.
"""

import attrs
import numpy as np

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.checks.balance import Correction, find_corrections
from nonnocere.checks.dependence import Searched, searchable, thinned
from nonnocere.checks.gaps import find_gaps
from nonnocere.checks.regions import outside
from nonnocere.contracts.abilities import predictions, probabilities
from nonnocere.contracts.components import Known, Model, Nuisance
from nonnocere.contracts.shortcuts import ask
from nonnocere.data.encoded import Encoded
from nonnocere.errors import InputError

MOST_SCANNED = 100_000
"""A search reads at most this many rows. More would see smaller faults, and take longer."""


@attrs.frozen(eq=False, kw_only=True)
class Target:
    """A label to model: "treated", "subject" or "followed". Its `rows` are in random order."""

    name: str
    encoded: Encoded
    labels: Bools
    cluster: Ints | None
    rows: Ints
    learning: Ints
    nuisance: Nuisance
    seed: int
    given: Floats | float | None = None
    """The chances that came with the study."""
    about: str = ""
    """With several treatments, the label of the one that is meant."""
    unsearched: bool = False
    randomized: bool = False
    two_sided: bool = False
    """A claim reads the rows without the label too, so groups that have none of those matter."""

    def search(self, rows: Ints) -> Searched:
        """What a search for gaps and imbalance needs of these rows."""
        cluster = None if self.cluster is None else self.cluster[rows]
        every = len(rows) == len(self.encoded) and (rows[1:] > rows[:-1]).all()
        encoded = self.encoded if every else self.encoded.take(rows)
        return searchable(encoded, self.labels[rows], cluster, self.randomized)


@attrs.frozen(eq=False)
class Odds:
    """The chance in each of a target's rows. A float is one value for all, by design."""

    target: Target
    chances: Floats | float
    known: bool = False
    corrections: tuple[Correction, ...] = ()
    blocks: str | None = None
    """A column whose values mark blocks of rows that were assigned together."""

    @property
    def modelled(self) -> bool:
        """Whether the chances come from a model of the covariates."""
        return not (self.known or isinstance(self.chances, float))


def fit(target: Target) -> Odds:
    """Find the groups that lack the label, fit on the other rows, and correct what is left."""
    if not len(learning := target.learning):
        return Odds(target, 0.0)
    labels = target.labels[learning]
    if target.unsearched:  # the nuisance reads no covariate, and the second opinion searches
        model = ask(target.nuisance, "fit", target.encoded, target.labels, target.seed)
        if isinstance(model, Known):
            return Odds(target, _given(target), known=True)
        return Odds(target, predictions(model, target.encoded, target.encoded, slice(None)))
    own, first = target.encoded.take(learning), target.search(learning[:MOST_SCANNED])
    flip = target.name == "subject"  # a nuisance models being a patient

    def fit_on(rows: Bools) -> Model | Known:
        if target.cluster is not None:  # a model would take a cluster's rows for strangers
            rows = thinned(rows, labels, target.cluster[learning], first.worth[0], target.seed)
        kept = own if rows.all() else own.take(np.flatnonzero(rows))
        model: Model | Known = ask(target.nuisance, "fit", kept, labels[rows] ^ flip, target.seed)
        return model

    def expect(rows: Bools) -> Floats:
        model = fit_on(np.pad(rows, (0, len(own) - len(rows))))
        if isinstance(model, Known):
            return np.broadcast_to(_given(target), len(target.labels))[learning[:MOST_SCANNED]]
        return np.broadcast_to(np.abs(flip - probabilities(model, first.scan.encoded)), len(rows))

    found = [Correction(gap) for gap in find_gaps(*first[:3], expect)]
    if target.two_sided:
        gaps = find_gaps(first.scan, ~first.labels, first.worth, lambda rows: 1 - expect(rows))
        found = [Correction(gap, np.inf) for gap in gaps] + found
    kept = outside([gap.region for gap in found], own)
    kept |= not kept.any()  # every row is in a gap, whose chance is then set
    if isinstance(model := fit_on(kept), Known):
        chances = _given(target)
    else:
        chances = predictions(model, target.encoded, own, learning)
        chances = 1 - chances if flip else chances
        if not isinstance(chances, float):
            rows = learning[kept][:MOST_SCANNED]
            found += find_corrections(*(target.search(rows) if found else first)[:3], chances[rows])
    if not isinstance(chances, float):
        for correction in found:
            chances = correction.apply(chances, target.encoded)
    return Odds(target, chances, isinstance(model, Known), tuple(found))


def _given(target: Target) -> Floats | float:
    if target.given is None:
        name = "selection_weight" if target.name == "subject" else "propensity"
        raise InputError(
            f"The nuisance 'known' needs the study's {name.replace('_', ' ')}. Give {name}=..., "
            "or leave the nuisance unset to fit a model."
        )
    return target.given
