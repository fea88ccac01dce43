"""How the built-in rules read the rows that they are given."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import nonnocere as nc


def read(rows: pd.DataFrame | nc.Encoded, codebook: Mapping[str, Mapping[str, Any]]) -> nc.Encoded:
    """The rows as the rule's own study was read. A rule that is being learned has no codebook."""
    encoded = nc.Encoded.of(rows)
    return nc.Encoded.of(nc.conform(encoded.frame, codebook)) if codebook else encoded
