"""Each row's nominal chance of a label: being treated, being a subject, or being followed up.

Whatever shapes a test comes from the learning rows: `fit` reads no other label. `second_look` fits
again on every row, so what it finds may only take a certificate away.
"""

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.checks.balance import Correction, find_corrections, find_scale
from nonnocere.checks.dependence import worth_of_rows
from nonnocere.checks.gaps import find_gaps
from nonnocere.checks.regions import outside
from nonnocere.checks.scan import Scan
from nonnocere.contracts.components import Known, Model, Nuisance
from nonnocere.contracts.shortcuts import ask
from nonnocere.data.encoded import Encoded
from nonnocere.errors import InputError, PluginError

_FALSE_BLOCKS = 1e-3
_MOST_SCANNED = 100_000
"""A search reads at most this many rows. More would see smaller faults, and take longer."""


@attrs.frozen(eq=False, kw_only=True)
class Question:
    """A label to model. The `rows` of the frame that have one are in random order."""

    label: str
    """"treated", "subject" or "followed"."""
    encoded: Encoded
    labels: Bools
    cluster: Ints | None
    rows: Ints
    learning: Ints
    given: Floats | float | None = None
    """The chances that came with the study."""
    randomized: bool = False
    two_sided: bool = False
    """A claim reads the rows without the label too, so groups that have none of those matter."""


@attrs.frozen(eq=False, kw_only=True)
class Odds:
    """The chance in each row of a question's frame. A float is one value for all, by design."""

    question: Question
    chances: Floats | float
    known: bool
    nuisance: Nuisance
    seed: int
    corrections: tuple[Correction, ...] = ()
    """What was changed in the chances that the nuisance gave."""
    blocks: str | None = None
    """A column whose values mark blocks of rows that were assigned together."""

    @property
    def modelled(self) -> bool:
        """Whether the chances come from a model of the covariates."""
        return not (self.known or isinstance(self.chances, float))


def fit(question: Question, nuisance: Nuisance, seed: int) -> Odds:
    """Find the groups that lack the label, fit on the other rows, and correct what is left."""
    own, labels = question.encoded.take(question.learning), question.labels[question.learning]
    scanned, flip = slice(_MOST_SCANNED), question.label == "subject"  # it models being a patient

    def fit_on(rows: Bools) -> Model | Known:
        # A model would take a cluster's rows for strangers, so it gets about their worth.
        rows = rows & (np.arange(len(rows)) % stride == 0)
        kept = own if rows.all() else own.take(np.flatnonzero(rows))
        fitted: Model | Known = ask(nuisance, "fit", kept, labels[rows] ^ flip, seed)
        return fitted

    def expect(rows: Bools) -> Floats:
        model = fit_on(np.pad(rows, (0, len(own) - len(rows))))
        if isinstance(model, Known):
            return np.broadcast_to(_given(question), len(question.encoded))[question.learning][
                scanned
            ]
        return np.broadcast_to(np.abs(flip - probabilities(model, searched[0].encoded)), len(rows))

    searched = _scan(question, question.learning[scanned])[:3]
    stride = 1 if question.cluster is None else max(round(1 / searched[2][0]), 1)
    gaps = find_gaps(*searched, expect)
    corrections = [Correction(gap) for gap in gaps]
    if question.two_sided:
        scan, found, worth = searched
        others = find_gaps(scan, ~found, worth, lambda rows: 1 - expect(rows))
        corrections, gaps = [Correction(gap, np.inf) for gap in others] + corrections, others + gaps
    kept = outside(gaps, own)
    if known := isinstance(model := fit_on(kept), Known):
        chances = _given(question)
    else:
        assert not isinstance(model, Known)
        chances = predict(model, question.encoded, own, question.learning)
        chances = 1 - chances if flip else chances
    if not isinstance(chances, float):
        if not known:
            rows = question.learning[kept][scanned]
            rest = _scan(question, rows)[:3] if gaps else searched
            corrections += find_corrections(*rest, chances[rows])
        for correction in corrections:
            chances = correction.apply(chances, question.encoded)
    return Odds(
        question=question,
        chances=chances,
        known=known,
        nuisance=nuisance,
        seed=seed,
        corrections=tuple(corrections),
    )


def second_look(odds: Odds, usable: Bools) -> Odds:
    """The chances that the whole study's `usable` rows give: fitted again, or else corrected."""
    question = odds.question
    rows = question.rows[usable[question.rows]][:_MOST_SCANNED]
    if not len(rows):
        return attrs.evolve(odds, corrections=())
    if odds.modelled:
        return fit(attrs.evolve(question, learning=rows), odds.nuisance, odds.seed)
    chances = np.broadcast_to(odds.chances, len(usable))
    if not odds.known:
        chances = np.full(len(usable), question.labels[rows].mean())
    elif (chances[rows] > 0).any():
        rows = rows[chances[rows] > 0]
    (scan, labels, worth, blocks), found = _scan(question, rows), []
    if odds.known and question.label == "subject" and len(rows) == len(usable):
        found = find_scale(question.labels, chances) if question.cluster is None else []
        chances = found[0].apply(chances, question.encoded) if found else chances
    for correction in (more := find_corrections(scan, labels, worth, chances[rows])):
        chances = correction.apply(chances, question.encoded)
    return attrs.evolve(odds, chances=chances, corrections=(*found, *more), blocks=blocks)


def _scan(question: Question, rows: Ints) -> tuple[Scan, Bools, Floats, str | None]:
    """What a search needs of these rows, and the column by which the label comes in blocks.

    Every row has the same worth, as one that went with the label would bias the counts.
    """
    scan, labels = Scan(question.encoded.take(rows)), question.labels[rows]
    cluster = None if question.cluster is None else question.cluster[rows]
    worth = np.full(len(rows), 1 / np.mean(1 / worth_of_rows(labels - labels.mean(), cluster)))
    if cluster is None and not question.randomized:
        return scan, labels, worth, None
    column, ratio, chance = scan.blockiness(labels, worth)
    if cluster is None and chance >= _FALSE_BLOCKS:
        return scan, labels, worth, None
    return scan, labels, worth / ratio, column if cluster is None else None


def _given(question: Question) -> Floats | float:
    if question.given is None:
        name = "selection_weight" if question.label == "subject" else "propensity"
        raise InputError(
            f"The nuisance 'known' needs the study's {name.replace('_', ' ')}. Give {name}=..., "
            "or leave the nuisance unset to fit a model."
        )
    return question.given


def predict(model: Model, every: Encoded, own: Encoded, learning: Ints) -> Floats | float:
    """Predict the `own` learning rows apart, so that no calibration row can affect their values."""
    first = probabilities(model, own)
    if first.ndim == 0:
        return float(first)
    values = np.array(np.broadcast_to(probabilities(model, every), len(every)))
    if not np.allclose(values[learning], first, rtol=1e-4, atol=1e-6):
        raise PluginError(
            f"{type(model).__name__}.predict gives a row another probability when the rows "
            "around it change. Each row's value must come from its own covariates alone."
        )
    values[learning] = first
    return values


def probabilities(model: Model, frame: pd.DataFrame | Encoded) -> Floats:
    """A model's answer, checked: one probability for each row, or one for all."""
    if not callable(getattr(model, "predict", None)):
        raise PluginError(f"A nuisance's fit gave {model!r:.80}. Return a model with predict().")
    values = np.asarray(ask(model, "predict", frame), dtype=np.float64)
    if values.shape not in ((), (len(frame),)) or not ((values >= 0) & (values <= 1)).all():
        raise PluginError(
            f"{type(model).__name__}.predict must give one probability in [0, 1] for each of "
            f"{len(frame)} rows, but gave shape {values.shape} from {values.min()} to "
            f"{values.max()}."
        )
    return values
