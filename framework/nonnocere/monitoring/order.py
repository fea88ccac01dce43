"""Notice rows that are not independent patients in the order of their treatment."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from nonnocere.errors import InputError, NonnocereWarning

_LOG_FALSE_ALARM = math.log(1e-6)


def refuse_clusters(name: str | None, cluster: pd.Series | None) -> None:
    """Refuse patients who share a cluster, or who may, as the study's did."""
    if cluster is not None and cluster.notna().all() and cluster.is_unique:
        return
    named = "" if name is None else f" of {name!r}"
    raise InputError(
        f"These patients come in clusters{named}, and monitor has no test for clusters. With "
        "cluster=None (--cluster ''), its verdict is about these clusters alone: one unusual "
        "cluster can raise the alarm. For a claim about other clusters too, use audit."
    )


def warn_if_sorted(name: str, values: NDArray[np.floating[Any]]) -> None:
    """Warn if the values only rise or only fall, which a random order would hardly ever do."""
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    if not steps.any() or not ((steps >= 0).all() or (steps <= 0).all()):
        return
    ties = np.unique(values, return_counts=True)[1]
    if special.gammaln(ties + 1).sum() - special.gammaln(len(values) + 1) < _LOG_FALSE_ALARM:
        warnings.warn(
            f"The rows seem to be sorted by {name!r}, which can raise a false alarm. Put them in "
            "the order of treatment.",
            NonnocereWarning,
            stacklevel=4,
        )
