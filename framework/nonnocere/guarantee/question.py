"""The question that is asked, in the study's own units, and the claims that it comes to."""

from collections.abc import Iterator, Mapping

import attrs

from nonnocere.contracts.components import Rule
from nonnocere.guarantee import claims
from nonnocere.guarantee.claims import CONTROL, TREATED, Claim
from nonnocere.study.scale import Scale

_NO_LIMIT = 0.999
"""What a method is told that τ is, where there is none."""


@attrs.frozen(kw_only=True)
class Question:
    """Every limit but τ. The fields that `certify` has too mean the same."""

    arms: tuple[str, ...] = ("control", "treated")
    gives: tuple[int, ...] = (TREATED,)
    scales: Mapping[str, Scale] = attrs.field(factory=dict)
    """The scale of each outcome that is a number."""
    outcomes: Mapping[str, str] = attrs.field(factory=dict)
    """The outcome that each name among the limits stands for."""
    limits: Mapping[str, float] = attrs.field(factory=dict)
    excess_limits: Mapping[str, float] = attrs.field(factory=dict)
    each_arm: bool = False
    min_benefit: float | None = None
    baseline: Rule | None = None
    baselines: tuple[int, ...] = (CONTROL,)
    max_share: float | None = None
    costs: Mapping[int, float | str] = attrs.field(factory=dict)
    max_cost: float | None = None
    dearest: float = 1.0

    def scale(self, outcome: str = "limited") -> Scale:
        """An outcome's scale. By default, that of τ."""
        return self.scales.get(outcome, Scale())

    def claims(self, tau: float | None) -> list[Claim]:
        """Every claim that a rule has to pass, the risk first."""
        limit = _NO_LIMIT if tau is None else self.scale().to_loss(tau)
        found = [attrs.evolve(claims.risk(limit, self.gives), waived=tau is None)]
        if self.each_arm and tau is not None and len(self.gives) > 1:
            found += self._limited("risk", "each_arm", "limited", limit)
        for name, most in self.limits.items():
            limit = self.scale(outcome := self.outcomes[name]).to_loss(most)
            found += self._limited(f"limit on {name}", "limits", outcome, limit)
        for name, most in self.excess_limits.items():
            limit = most / self.scale(outcome := self.outcomes[name]).width
            found += self._limited(f"excess of {name}", "excess_limits", outcome, limit, True)
        if self.min_benefit is not None:
            found.append(claims.benefit(self.min_benefit / self.scale("loss").width))
        if self.max_share is not None:
            share = claims.cost(dict.fromkeys(self.gives, 1.0), self.max_share)
            found.append(attrs.evolve(share, name="share", argument="max_share"))
        if self.max_cost is not None:
            found.append(claims.cost(self.costs, self.max_cost, self.dearest))
        return [attrs.evolve(each, gives=self.gives, baselines=self.baselines) for each in found]

    def _limited(
        self, name: str, argument: str, outcome: str, most: float, excess: bool = False
    ) -> Iterator[Claim]:
        apart = self.each_arm and len(self.gives) > 1
        for arms in [(arm,) for arm in self.gives] if apart else [self.gives]:
            own = f"{name} in {self.arms[arms[0]]}" if apart else name
            claim = claims.risk(most, arms, excess)
            yield attrs.evolve(claim, name=own, argument=argument, outcome=outcome)
