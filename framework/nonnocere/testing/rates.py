"""Judge whether something happens more often than it may, allowing for chance.

A short screening run picks out the scenarios that look bad. Each of those is then judged on fresh
draws alone, by an exact binomial test. Screening, like the early look, can only let a scenario go,
so it saves time and adds no false alarms.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np
from scipy import special

from nonnocere.testing.subject import Fault

FALSE_ALARM = 1e-5
"""The most often that one simulated check fails a sound component, over all of its scenarios."""
POWER = 0.9


@attrs.frozen
class Simulation:
    """The numbers of draws that each of a check's scenarios gets."""

    screening: int
    confirming: int
    scenarios: int

    def judge(self, happens: Callable[[], bool], allowed: float, description: str) -> None:
        """Raise a fault if independent calls of `happens` are true more often than allowed."""
        if sum(happens() for _ in range(self.screening)) <= allowed * self.screening:
            return
        count, critical = 0, self._critical(allowed)
        look, harmless = self._early_look(allowed)
        for draws in range(1, self.confirming + 1):
            count += happens()
            if count >= critical:
                raise Fault(f"{description} in {count} of {draws} draws.", count / draws, allowed)
            if draws == look and count <= harmless:
                return

    def detectable(self, allowed: float) -> float:
        """The least true rate that fails a scenario with probability `POWER`."""
        rates = np.linspace(allowed, 1, 2001)
        screened = special.bdtrc(math.floor(allowed * self.screening), self.screening, rates)
        confirmed = special.bdtrc(self._critical(allowed) - 1, self.confirming, rates)
        look, harmless = self._early_look(allowed)
        confirmed -= special.bdtr(harmless, look, rates)
        return float(rates[screened * confirmed >= POWER].min(initial=1.0))

    def reach(self, *allowed: float) -> str:
        """What the simulation could have seen, in words."""
        rates = " or ".join(f"{self.detectable(a):.2g} where {a:g} is allowed" for a in allowed)
        return (
            f"an error rate of {rates}, with {POWER:.0%} power, "
            f"in any of {self.scenarios} simulated scenarios."
        )

    def _early_look(self, allowed: float) -> tuple[int, int]:
        """When to look, and the count at which to let the scenario go: a rate about as allowed."""
        look = self.confirming // 5
        return look, math.floor(allowed * look + math.sqrt(allowed * (1 - allowed) * look))

    def _critical(self, allowed: float) -> int:
        tails = special.bdtrc(np.arange(self.confirming + 1), self.confirming, allowed)
        return int(np.argmax(tails <= FALSE_ALARM / self.scenarios)) + 1
