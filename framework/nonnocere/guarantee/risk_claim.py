"""The claim that at most a share τ of the treated have the bad outcome.

For a centre c(x) and a base b, with S the density ratio of patients to subjects,

    D = S·(c − b) + A·(W⁺(1 − c)L − W⁻c(1 − L)).

Whatever the hidden bias, the mean of D is at least that of (risk − b) among the patients. Either c
is b in every row, or b is τ and c is a model of the risk. A row whose W⁺ is over the cap has no
usable evidence, so the patients that it stands for count as losses.
"""

import attrs
import numpy as np
from scipy import special

from nonnocere.arrays import Bools, Floats
from nonnocere.contracts.components import Sample
from nonnocere.guarantee.evidence import Decisions, Evidence, Test, by_cluster
from nonnocere.guarantee.planning import HEADROOM, affordable, largest_weight
from nonnocere.guarantee.weighting import Design, Weighted

POPULATION_ALPHA = 0.1
"""The share of α spent on bounding shares of the patient population."""


def selection_cap(design: Design, cap: float) -> float:
    """Patients with a density ratio past this are counted in the population sample instead."""
    return max(cap, design.selection_limit or 0.0)


def row_values(
    rows: Weighted,
    base: float,
    centre: Floats | float,
    cap: float,
    seen: Bools | bool,
    lost: Bools | bool,
) -> Floats:
    """Each row's D, had it been seen under treatment or not, with this outcome."""
    lower, upper = np.minimum(rows.lower, cap), np.minimum(rows.upper_if_lost, cap)
    values = np.where(seen, np.where(lost, upper * (1 - centre), -lower * centre), 0.0)
    if not isinstance(centre, float):
        ratio = np.where(centre > base, rows.selection.upper, rows.selection.lower)
        values += np.minimum(ratio, cap) * (centre - base)
    over = rows.upper > cap
    if over.any():
        selection = rows.selection.upper[over]
        counted = selection <= selection_cap(rows.design, cap)
        values[over] = np.where(counted, selection, 0.0) * (1 - base)
    return values


def value_range(design: Design, least: float, most: float, cap: float) -> tuple[float, float]:
    """The least and greatest D that any row can give, if b and every c lie from least to most."""
    if design.constant is not None and least == most:
        lower, upper = design.constant.lower[0], design.constant.upper[0]
        return float(-lower * most), float(upper * (1 - least))
    return -cap * most, selection_cap(design, cap) * (1 - least)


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


class RiskClaim:
    """Under a second opinion's weights, caps are set afresh: `planned` is the first design."""

    name = "risk"

    def __init__(self, rows: Weighted, tau: float, planned: Design | None = None) -> None:
        self._rows, self._tau, self._planned = rows, tau, planned
        self._affordable = 0.0 if planned is None else affordable(rows.upper)
        self._eligible = np.flatnonzero(rows.eligible)
        self._positions = rows.part.rows[self._eligible]
        self._seen = rows.seen[self._eligible]
        self._latest: tuple[tuple[object, ...], Floats, Bools] | None = None

    def evidence(self, test: Test, decisions: Decisions, alpha: float) -> Evidence:
        """The sample for this test."""
        rows, tau, base, design = self._rows, self._tau, test.centre, self._rows.design
        if self._planned is not None:
            largest = largest_weight(rows, decisions.study[rows.part.rows])
            highest = (
                test.cap * HEADROOM if self._planned.fitted else max(test.cap, self._affordable)
            )
            test = attrs.evolve(test, cap=min(largest, highest))
        values, over = self._values(test)
        chosen, centres = decisions.study[self._positions], test.row_centres
        if design.shifted:
            patients = decisions.population[rows.part.population] if design.sampled else chosen[:0]
            beyond = rows.population_selection > selection_cap(design, test.cap)
            counts = int((patients & ~beyond).sum()), int((patients & beyond).sum())
            term, spent = population_term(*counts, len(patients), design, base, tau, alpha)
            shift, alpha = tau + term, alpha - spent
            values, kept = np.where(chosen, values, 0.0), np.ones_like(chosen)
            under, unseen = (count * len(chosen) / max(len(patients), 1) for count in counts)
            if not design.sampled:
                under = float(rows.ratio[self._eligible].sum(where=chosen & ~over))
        else:
            shift, kept, under, unseen = base, chosen, int(np.count_nonzero(chosen)), 0.0
        if base == tau and design.selection_limit is not None:
            # The other rows equal τ whatever their outcome, so they say nothing either way.
            kept = chosen & (self._seen | over | (centres is not None))
        span = (
            (base, base) if centres is None else (min(centres.low, base), max(centres.high, base))
        )
        low, high = (shift + end for end in value_range(design, *span, test.cap))
        values = values.compress(kept)
        two_valued = design.constant is not None and centres is None
        sample = Sample(shift + values, low, high, two_valued)
        if base == tau and not centres:  # the weights stand in for the count, whatever τ is
            gross, total = float(np.abs(values).sum()), float(values.sum())
            under = (gross + total) / (2 * (1 - tau)) + (gross - total) / (2 * tau)
        if rows.cluster is not None:
            cluster = rows.cluster[self._eligible]
            sample = by_cluster(sample, tau, cluster, kept, design.cluster_size or 1)
        patients_seen = under + unseen or np.nan
        spread = sample.values.std() * np.sqrt(len(sample)) if len(sample) else np.nan
        return Evidence(
            sample=sample,
            limit=tau,
            alpha=alpha,
            capped_rows=int(np.count_nonzero(over & chosen)),
            worst_case_risk=float(
                np.clip((values.sum() + base * under + unseen) / patients_seen, 0, 1)
            ),
            risk_error=float(spread * (design.cluster_size or 1) / patients_seen),
        )

    def _values(self, test: Test) -> tuple[Floats, Bools]:
        key, rows, centres = (test.centre, test.cap, test.row_centres), self._rows, test.row_centres
        if self._latest is None or self._latest[0] != key:
            centre: Floats | float = test.centre
            if centres is not None:
                centre = centres.values[rows.part.rows].clip(centres.low, centres.high)
            values = row_values(rows, test.centre, centre, test.cap, rows.seen, rows.outcome)
            self._latest = key, values[self._eligible], rows.upper[self._eligible] > test.cap
        return self._latest[1:]
