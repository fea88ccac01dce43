"""Thresholds that are short to print, so that the printed number is the number applied."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import nonnocere as nc


def thresholds(values: NDArray[np.floating[Any]] | nc.Column, bins: int) -> nc.Floats:
    """Increasing cuts into at most `bins` groups of about equal size, each a short decimal."""
    present = values.in_order if isinstance(values, nc.Column) else np.sort(values)
    present = present[: present.searchsorted(np.nan)]
    marks = _distinct(present)
    if len(marks) > bins:
        marks = _distinct(present.take(np.arange(bins) * len(present) // bins))
    marks = (marks.astype(str) if marks.dtype == np.float32 else marks).astype(np.float64)
    below, at = marks[:-1], marks[1:]
    cuts: nc.Floats = at
    if (np.floor(below) + 1 == at).all():  # the next whole number, as in a flag or a count
        return cuts + 0.0
    with np.errstate(all="ignore"):
        digits = np.ceil(-np.log10(at - below))
        for places in (digits, digits - 1):
            up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
            short = np.floor(at * up / down) * down / up
            cuts = np.where((below < short) & (short <= at), short, cuts)
    return cuts + 0.0  # no negative zero


def _distinct(ordered: NDArray[np.floating[Any]]) -> NDArray[np.floating[Any]]:
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def number(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    return repr(float(value)).removesuffix(".0")
