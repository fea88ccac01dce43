"""Subjects and patients as one frame, for a model that tells them apart."""

import numpy as np
import pandas as pd

from nonnocere.arrays import Ints
from nonnocere.data import columns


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


def stack_clusters(cluster: Ints | None, patients: int) -> Ints | None:
    """The subjects' cluster codes, and then a code of its own for each patient."""
    return None if cluster is None else np.concatenate([cluster, -1 - np.arange(patients)])
