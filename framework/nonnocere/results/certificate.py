"""The claim, what it rests on, and all that is needed to repeat the run."""

from typing import Any

import attrs


@attrs.frozen(kw_only=True)
class Certificate:
    """A record of one analysis, in plain data. It holds no row of the study."""

    claim: str
    assumptions: tuple[str, ...]
    tau: float
    alpha: float
    gamma: float
    guarantee: str
    """One of "high-probability", "approximate" and "average"."""
    components: dict[str, str]
    """The name of the method and of the component in each slot."""
    options: dict[str, dict[str, Any]]
    """The options of each."""
    sizes: dict[str, int]
    """Rows in all and in "learning", "calibration", "treated", "controls" and "population"."""
    random_state: int
    data_hash: str
    covariates: dict[str, str]
    """Each covariate's kind."""
    labels: dict[str, str]
    """How "treatment", "loss" and any "harm" were coded."""
    notes: tuple[str, ...]
    version: str
    codebook: dict[str, dict[str, Any]] = attrs.field(factory=dict)
    """What is needed to read new patients' columns as the study's were read."""
    min_benefit: float | None = None
    """If given, the claim includes a fall in the population's risk of more than this."""
    baseline: str | None = None
    """The rule that the fall is measured against, in words; None for treating nobody."""
    max_share: float | None = None
    """If given, the claim includes that at most this share of the patients is treated."""
    words: dict[str, str] = attrs.field(factory=dict)
    """The user's own names for the "outcome" and the "treatment"."""

    def __str__(self) -> str:
        return "\n".join([self.claim, "It assumes:", *(f"- {line}" for line in self.assumptions)])
