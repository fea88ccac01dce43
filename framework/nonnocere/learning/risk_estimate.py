"""An estimate of a tested rule's risk under the worst bias that Γ allows. It is not certified."""

import attrs
import numpy as np
from scipy import special

from nonnocere.arrays import Ints
from nonnocere.guarantee.evidence import Evidence
from nonnocere.guarantee.planning import Test
from nonnocere.guarantee.population import SUBJECTS
from nonnocere.guarantee.testing import Verdict
from nonnocere.guarantee.units import Blocks, Clusters, Rows
from nonnocere.guarantee.vetoes import Undiscounted
from nonnocere.learning.forecast import treating, with_share_treated
from nonnocere.learning.rows import nominal_ratio


@attrs.frozen
class RiskEstimate:
    """The risk and its standard error, from this many draws and rows over the cap."""

    risk: float
    error: float
    draws: int
    capped: int

    def interval(self, z: float) -> tuple[float, float]:
        """Wilson's interval, at the number of rows that would give the estimate its error."""
        risk, known = self.risk, 0 < self.risk < 1 and self.error > 1e-9
        size = risk * (1 - risk) / self.error**2 if known else max(self.draws, 1)
        middle, scale = risk + z**2 / (2 * size), 1 + z**2 / size
        half = abs(z) * np.sqrt(risk * (1 - risk) / size + z**2 / (4 * size**2))
        return float(max((middle - half) / scale, 0)), float(min((middle + half) / scale, 1))

    def limit(self, verdict: Verdict) -> float:
        """An approximate upper limit at the test's α, moved to τ if the exact test disagrees."""
        if np.isnan(self.risk):
            return float("nan")
        upper = self.interval(-float(special.ndtri(min(verdict.alpha, 0.5))))[1]
        tau, failed = verdict.evidence[0].claim.limit, verdict.failed
        if verdict.evidence[0].claim.waived:
            return upper
        return max(upper, tau) if failed and failed.place == 0 else max(min(upper, tau), self.risk)


def deciding_risk(verdict: Verdict) -> Evidence:
    """The test of risk that failed, or else the last that passed."""
    tests = [e for e in verdict.evidence if e.place == 0 and not isinstance(e, Undiscounted)]
    return verdict.failed if verdict.failed in tests else tests[-1]


def estimate_risk(evidence: Evidence, test: Test, given: Ints) -> RiskEstimate:
    """τ plus the sum of the rows' values, over the patients that the rows stand for."""
    rows, tau, tuning = evidence.rows, evidence.claim.limit, evidence.tuning(test.tunings, given)
    if isinstance(evidence.units, Blocks):
        rows, whole = with_share_treated(rows), Rows(evidence.units.arms)
        evidence = Evidence(evidence.claim, rows, whole, evidence.place, evidence.learned, False)
    (at, values), centre = evidence.scored(tuning, given), tuning.centres[-1]
    total, capped, zeros = float(values.sum()), 0, 0
    at_limit = centre.values is None and centre.high == tau and evidence.outcome.binary
    if not (evidence.constant and at_limit):
        treats = given[rows.places[evidence.read]] > 0
        cap = np.inf if evidence.constant else tuning.cap
        over = np.broadcast_to(evidence.largest > cap, len(rows))[evidence.read]
        capped = int(np.count_nonzero(treats & over))
    unseen, unbounded = 0.0, rows.population.largest is None
    if rows.patients is not None:
        sampled = given[rows.patients.places] > 0
        beyond = (rows.patients.selection.upper > tuning.cap) & unbounded
        counted, unseen = (
            np.mean(sampled & side) * len(evidence.read) for side in (~beyond, beyond)
        )
        credit = evidence.credit(treating(evidence), tuning)
        total += credit * counted + (1 - tau) * unseen
        zeros = (len(evidence.read) - len(at)) * (credit < 0 or unbounded)
    if at_limit:
        # A loss gives W·(1 − τ) and any other row −W·τ, so the values show the sum of the weights.
        gross, net = float(np.abs(values).sum()), float(values.sum())
        patients = (gross + net) / (2 * (1 - tau)) + (gross - net) / (2 * tau)
    elif rows.patients is not None:
        patients = counted
    elif rows.population == SUBJECTS:
        patients = int(np.count_nonzero(treats))
    else:
        ratios = np.broadcast_to(nominal_ratio(rows), len(rows))[evidence.read]
        patients = float(ratios.sum(where=treats & ~over))
    patients, size = patients + unseen or np.nan, 1
    if isinstance(units := evidence.units, Clusters):
        values, size, zeros = units.draws(rows, evidence.read, at, values), units.size, 0
    draws = len(values) + zeros
    squares = float(values @ values) - float(values.sum()) ** 2 / max(draws, 1)
    error = np.sqrt(max(squares, 0.0)) * size / patients
    return RiskEstimate(min(max(tau + total / patients, 0.0), 1.0), float(error), draws, capped)
