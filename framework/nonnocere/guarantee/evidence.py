"""The test of one rule: a bounded sample whose mean is below τ only if the rule is safe.

For a centre c, a treated row gives D = W⁺(1 − c)L − W⁻c(1 − L) and a control gives 0. Whatever
the hidden bias, the mean of D is at least that of (risk − c) among the patients. A row whose W⁺
is over the cap has no usable evidence, so the patients that it stands for count as losses.
"""

import numbers

import attrs
import numpy as np
from scipy import special

from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.components import Bound, Rule, Sample
from nonnocere.errors import PluginError
from nonnocere.guarantee.weighting import Design, Weighted

POPULATION_ALPHA = 0.1
"""The share of α spent on bounding shares of the patient population."""


@attrs.frozen(eq=False, kw_only=True)
class Test:
    """A rule and how it will be tested, all fixed from the learning rows."""

    rule: Rule
    learned: Bools
    """The rule's decisions on the learning rows."""
    centre: float
    cap: float
    predicted_z: float = float("nan")


@attrs.frozen(eq=False)
class Decisions:
    """A rule's decisions on a whole study and its population sample, in their own order."""

    study: Bools
    population: Bools


@attrs.frozen(eq=False, kw_only=True)
class Evidence:
    """What a bound is given for one rule."""

    sample: Sample
    alpha: float
    capped_rows: int
    worst_case_risk: float
    """An estimate of the treatment risk under the worst bias that Γ allows."""


def selection_cap(design: Design, cap: float) -> float:
    """Patients with a density ratio past this are counted in the population sample instead."""
    return max(cap, design.selection_limit or 0.0)


def row_values(
    rows: Weighted, centre: float, cap: float, treated: Bools | bool, lost: Bools | bool
) -> Floats:
    """Each row's D, had it this arm and outcome, with rows over the cap counted as losses."""
    lower, upper = np.minimum(rows.lower, cap), np.minimum(rows.upper, cap)
    values = np.where(treated, np.where(lost, upper * (1 - centre), -lower * centre), 0.0)
    over = rows.upper > cap
    if over.any():
        selection = rows.selection[over]
        counted = selection <= selection_cap(rows.design, cap)
        values[over] = np.where(counted, selection, 0.0) * (1 - centre)
    return values


def value_range(design: Design, centre: float, cap: float) -> tuple[float, float]:
    """The least and greatest D that any row, seen or not, can give."""
    if design.constant is not None:
        lower, upper = design.constant.lower[0], design.constant.upper[0]
        return float(-lower * centre), float(upper * (1 - centre))
    return -cap * centre, selection_cap(design, cap) * (1 - centre)


def population_term(
    under: float, over: float, size: float, design: Design, centre: float, tau: float, alpha: float
) -> tuple[float, float]:
    """An upper bound on (c − τ)u + (1 − τ)o from counts of patients, and the α that it costs."""
    needs_under, needs_over = centre < tau, design.selection_limit is None
    if not (needs_under or needs_over):
        return 0.0, 0.0
    spent = POPULATION_ALPHA * alpha
    each = spent / (needs_under + needs_over)
    term = 0.0
    if needs_under and under > 0:
        term += (centre - tau) * float(special.betaincinv(under, size - under + 1, each))
    if needs_over:
        most = float(special.betainccinv(over + 1, size - over, each)) if over < size else 1.0
        term += (1 - tau) * most
    return term, spent


class Examiner:
    """Turns rules into samples on one set of held-out rows."""

    def __init__(self, rows: Weighted, tau: float) -> None:
        self._rows, self._tau = rows, tau
        self._eligible = np.flatnonzero(rows.eligible)
        self._positions = rows.part.rows[self._eligible]
        self._treated = rows.treated[self._eligible]
        self._latest: tuple[tuple[float, float], Floats, Bools] | None = None

    def evidence(self, test: Test, decisions: Decisions, alpha: float) -> Evidence:
        """The sample for this test."""
        rows, tau, centre, design = self._rows, self._tau, test.centre, self._rows.design
        values, over = self._values(centre, test.cap)
        chosen = decisions.study[self._positions]
        capped = int(np.count_nonzero(over & chosen))
        if design.shifted:
            patients = decisions.population[rows.part.population] if design.sampled else chosen[:0]
            beyond = rows.population_selection > selection_cap(design, test.cap)
            counts = int((patients & ~beyond).sum()), int((patients & beyond).sum())
            term, spent = population_term(*counts, len(patients), design, centre, tau, alpha)
            shift, alpha = tau + term, alpha - spent
            values, kept = np.where(chosen, values, 0.0), np.ones_like(chosen)
            under, unseen = (count * len(chosen) / max(len(patients), 1) for count in counts)
        else:
            shift, kept, under, unseen = centre, chosen, int(np.count_nonzero(chosen)), 0.0
        if centre == tau and design.selection_limit is not None:
            # The other rows equal τ whatever their outcome, so they say nothing either way.
            kept = chosen & (self._treated | over)
        low, high = value_range(design, centre, test.cap)
        values = values.compress(kept)
        sample = Sample(shift + values, shift + low, shift + high, design.constant is not None)
        risk = _estimate(values, centre, tau, under, unseen)
        return Evidence(sample=sample, alpha=alpha, capped_rows=capped, worst_case_risk=risk)

    def _values(self, centre: float, cap: float) -> tuple[Floats, Bools]:
        if self._latest is None or self._latest[0] != (centre, cap):
            rows = self._rows
            values = row_values(rows, centre, cap, rows.treated, rows.outcome)
            self._latest = (centre, cap), values[self._eligible], rows.upper[self._eligible] > cap
        return self._latest[1:]


def _estimate(values: Floats, centre: float, tau: float, under: float, unseen: float) -> float:
    """The risk that these D suggest, for `under` rows' worth of patients and `unseen` past the cap.

    At the centre τ the weights stand in for the count, so the estimate does not move with τ.
    """
    total = float(values.sum())
    if centre == tau:
        gross = float(np.abs(values).sum())
        under = (gross + total) / (2 * (1 - tau)) + (gross - total) / (2 * tau)
    if not under + unseen:
        return np.nan
    return min(max((total + centre * under + unseen) / (under + unseen), 0.0), 1.0)


def passes(bound: Bound, evidence: Evidence, tau: float) -> bool:
    """Whether the bound puts the sample's mean below τ. No rows is no evidence."""
    if len(evidence.sample) == 0:
        return False
    if (direct := getattr(bound, "certifies", None)) is not None:
        verdict = direct(evidence.sample, tau, evidence.alpha)
        if not isinstance(verdict, bool | np.bool_):
            raise PluginError(f"{type(bound).__name__}.certifies gave {verdict!r}. Return a bool.")
        return bool(verdict)
    return upper_bound(bound, evidence) < tau


def upper_bound(bound: Bound, evidence: Evidence) -> float:
    """The bound's limit on the sample's mean, checked to be a number."""
    upper = bound.upper(evidence.sample, evidence.alpha)
    if not isinstance(upper, numbers.Real) or np.isnan(float(upper)):
        raise PluginError(f"{type(bound).__name__}.upper gave {upper!r}. Return a number.")
    return float(upper)
