"""The components of one analysis."""

import attrs

from nonnocere.contracts.components import Bound, Nuisance, PolicyClass, Rule, WeightScheme
from nonnocere.contracts.method import Method


@attrs.frozen(kw_only=True)
class Setup:
    """Built components and a seed. It holds no registry, so it can travel to another process."""

    weights: WeightScheme
    nuisance: Nuisance
    """The model of the propensity."""
    selection: Nuisance | None = None
    """The model of the selection odds; None where the density ratio is 1."""
    recording: Nuisance | None = None
    """The model of whose outcome is recorded; None unless unknown outcomes are weighted for."""
    fits_odds: bool = False
    """Whether any of the three is a model of the covariates, and so needs rows to learn from."""
    policy: PolicyClass
    bound: Bound
    method: Method
    names: dict[str, str]
    """The name in each of the slots above that is filled."""
    random_state: int
    min_benefit: float | None = None
    baseline: Rule | None = None
    """What the benefit is measured against. None means treating nobody."""
    max_share: float | None = None
    words: dict[str, str] = attrs.field(factory=dict)
    """The user's own names for the "outcome" and the "treatment"."""

    @property
    def claims_risk_alone(self) -> bool:
        """Whether a rule has no claim of benefit or of the share treated to pass."""
        return self.min_benefit is None and self.max_share is None
