"""The strongest built-in bound that the design allows. The values play no part in the choice."""

import attrs

import nonnocere as nc
from nonnocere_plugins.bounds.betting import Betting
from nonnocere_plugins.bounds.binomial import Binomial


@attrs.frozen
class Auto:
    """`binomial` where the sample is two-valued by design, and `betting` elsewhere."""

    guarantee = "high-probability"
    exact_on_two_values = True

    def upper(self, sample: nc.Sample, alpha: float) -> float:
        return (Binomial() if sample.two_valued else Betting()).upper(sample, alpha)

    def certifies(self, sample: nc.Sample, tau: float, alpha: float) -> bool:
        if sample.two_valued:
            return Binomial().upper(sample, alpha) < tau
        return Betting().certifies(sample, tau, alpha)
