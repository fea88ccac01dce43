"""What every claim has in common: a bounded sample whose mean is below a limit only if it is true.

A rule passes when each claim passes, each at the full α. A rule that breaks some claim has to get
past that claim's test, so no correction is needed for the number of claims.
"""

import numbers
from typing import Protocol

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats, Ints
from nonnocere.contracts.components import Bound, Rule, Sample
from nonnocere.errors import PluginError


@attrs.frozen(eq=False)
class RowCentres:
    """A centre for each row of the study, to be clipped to the range seen in learning."""

    values: Floats
    low: float
    high: float


@attrs.frozen(eq=False, kw_only=True)
class Test:
    """A rule and how it will be tested, all fixed from the learning rows."""

    rule: Rule
    learned: Bools
    """The rule's decisions on the learning rows."""
    centre: float
    """The base b, which is also c unless there are `row_centres`."""
    row_centres: RowCentres | None = None
    cap: float
    predicted_z: float = float("nan")


@attrs.frozen(eq=False)
class Decisions:
    """A rule's decisions on a whole study and its population sample, in their own order."""

    study: Bools
    population: Bools


@attrs.frozen(eq=False, kw_only=True)
class Evidence:
    """What a bound is given for one claim about one rule."""

    sample: Sample
    limit: float
    alpha: float
    capped_rows: int = 0
    worst_case_risk: float = float("nan")
    """For the claim of risk: an estimate under the worst bias that Γ allows."""
    risk_error: float = float("nan")
    """Its standard error."""


class Claim(Protocol):
    """One claim, on one set of held-out rows."""

    name: str

    def evidence(self, test: Test, decisions: Decisions, alpha: float) -> Evidence:
        """The sample that tests the claim for this rule."""


def by_cluster(sample: Sample, limit: float, cluster: Ints, kept: Bools, size: int) -> Sample:
    """One value for each cluster: limit + Σ(value − limit)/size. A larger cluster counts as `size`.

    `cluster` has an entry for every row that the claim reads, and the sample those that are `kept`.
    """
    codes = pd.factorize(cluster)[0]
    sizes = np.maximum(np.bincount(codes), size)
    sums = np.bincount(codes[kept], sample.values - limit, len(sizes)) / sizes
    low, high = min(sample.low, limit), max(sample.high, limit)
    return Sample(limit + sums[np.unique(codes[kept])], low, high)


def passes(bound: Bound, evidence: Evidence) -> bool:
    """Whether the bound puts the sample's mean below the limit. No rows is no evidence."""
    if len(evidence.sample) == 0:
        return False
    if (direct := getattr(bound, "certifies", None)) is not None:
        verdict = direct(evidence.sample, evidence.limit, evidence.alpha)
        if not isinstance(verdict, bool | np.bool_):
            raise PluginError(f"{type(bound).__name__}.certifies gave {verdict!r}. Return a bool.")
        return bool(verdict)
    return upper_bound(bound, evidence) < evidence.limit


def upper_bound(bound: Bound, evidence: Evidence) -> float:
    """The bound's limit on the sample's mean, checked to be a number."""
    upper = bound.upper(evidence.sample, evidence.alpha)
    if not isinstance(upper, numbers.Real) or np.isnan(float(upper)):
        raise PluginError(f"{type(bound).__name__}.upper gave {upper!r}. Return a number.")
    return float(upper)
