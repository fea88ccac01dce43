"""The nearest certificate: the least τ at which a chain's first rule would have passed.

It costs no α (Hsu and Berger, 1999). If that rule is safe, any higher limit is true too. If it is
not, passing and being given too low a limit are one event, provided that a rule which passes at τ
passes at every higher limit. The exact binomial test does. Under any other, the first rule has to.
"""

import bisect
import itertools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np
from scipy import special

from nonnocere.contracts.abilities import CheckedBound
from nonnocere.guarantee import claims
from nonnocere.guarantee.evidence import Evidence
from nonnocere.guarantee.planning import Order, Test
from nonnocere.guarantee.score import Centre
from nonnocere.guarantee.testing import Run, Verdict

_STEPS = np.cumsum(0.03 * 1.1 ** np.arange(22))
"""The rises in the log-odds of τ that are tried. More are finer, and cost time."""
_TRIES = 30
"""How many limits are tried, from the least, for one that any second opinion accepts too."""


def nearest_runs(run: Run, bound: CheckedBound) -> Iterator[Run]:
    """The first rule of the chain with the most α, at each limit that its test of risk passes."""
    if not (tried := [pair for pair in zip(run.orders, run.verdicts, strict=True) if pair[1]]):
        return
    order, (first, *_) = max(tried, key=lambda pair: pair[1][0].alpha)
    scale = run.lesson.setup.question.scale()
    for limit in limits_passed(first, bound)[0][:_TRIES]:
        tau = float(f"{scale.in_units(limit):.12g}")
        test = retuned(first.test, first.evidence[0].claim.limit, scale.to_loss(tau))
        yield attrs.evolve(run, tau=tau, orders=[Order((test,), first.alpha, {}, order.fixed)])


def limits_passed(verdict: Verdict, bound: CheckedBound) -> tuple[Sequence[float], bool]:
    """The higher limits from which on its test of risk passes, and whether that is all of them."""
    risk, test = verdict.evidence[0], verdict.test
    tau, gives = risk.claim.limit, risk.claim.gives

    def passes(limit: float) -> bool:
        claim = attrs.evolve(risk.claim, terms=claims.risk(limit, gives).terms, limit=limit)
        raised = Evidence(claim, risk.rows, risk.units, 0, risk.learned, risk.fitted)
        return raised.passes(
            retuned(test, tau, limit).tunings, verdict.given, bound, verdict.alphas
        )

    sample = risk.sample(test.tunings, verdict.given, 0.5)[0]
    if bound.exact_on_two_values and sample.two_valued:
        limits = (np.arange(int(1000 * tau + 1e-6) + 1, 1000) / 1000).tolist()
        if verdict.failed is not risk:
            return limits, True
        near = bisect.bisect(limits, bound.upper(sample, verdict.alpha)) if len(sample) else 0
        if not (0 < near < len(limits) and passes(limits[near]) and not passes(limits[near - 1])):
            near = bisect.bisect_left(limits, True, key=passes)
        return limits[near:], False
    rounded = np.unique(np.ceil(1000 * special.expit(special.logit(tau) + _STEPS)) / 1000)
    limits = rounded[rounded < 1].tolist()
    held = list(itertools.takewhile(passes, reversed(limits)))
    return held[::-1], len(held) == len(limits)


def retuned(test: Test, tau: float, limit: float) -> Test:
    """The same test at a higher limit. A centre that was τ moves with it."""
    centres = tuple(
        Centre(limit, limit) if c == Centre(tau, tau) else c for c in test.tunings[0][0]
    )
    return attrs.evolve(
        test, tunings=(test.tunings[0]._replace(centres=centres), *test.tunings[1:])
    )
