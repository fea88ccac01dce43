"""Subjects and patients as one frame, for a model that tells them apart."""

import numpy as np
import pandas as pd

from nonnocere.arrays import Ints
from nonnocere.data import columns
from nonnocere.study.part import Part


def stack(subjects: pd.DataFrame, patients: pd.DataFrame) -> pd.DataFrame:
    """Both frames as one, with each column read as the kind that it has among the subjects."""
    stacked = {}
    for name in subjects.columns:
        pair, kind = (subjects[name], patients[name]), columns.kind_of(subjects[name])
        if pair[0].dtype == pair[1].dtype:
            stacked[name] = pd.concat(pair, ignore_index=True)
        elif kind == "numeric":
            stacked[name] = pd.Series(np.concatenate([columns.numbers(side) for side in pair]))
        elif kind == "boolean":
            flags = np.concatenate([columns.flags(side) for side in pair])
            stacked[name] = pd.Series(flags).astype("boolean")
        else:
            named = [side.astype(object).map(columns.level_name, "ignore") for side in pair]
            stacked[name] = pd.concat(named, ignore_index=True).astype("category")
    return pd.DataFrame(stacked)


def stack_clusters(subjects: Ints | None, patients: Ints | None, size: int) -> Ints | None:
    """The subjects' cluster codes, and then other codes for a sample of this many patients."""
    if subjects is None:
        return None
    return np.concatenate([subjects, -1 - (np.arange(size) if patients is None else patients)])


def stack_rows(part: Part, subjects: int) -> Ints:
    """A part's places in the stack, so merged that any first few have both in proportion."""
    sides = part.rows, part.population + subjects
    places = np.concatenate([np.arange(len(side)) / len(side) for side in sides])
    return np.concatenate(sides)[np.argsort(places, kind="stable")]
