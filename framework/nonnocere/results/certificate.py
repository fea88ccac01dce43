"""The claim, what it rests on, and all that is needed to repeat the run."""

from typing import Any

import attrs


@attrs.frozen(kw_only=True)
class Certificate:
    """A record of one analysis, in plain data. It holds no row of the study."""

    claim: str
    """What is certified, in words."""
    assumptions: tuple[str, ...]
    """What the claim rests on, in words."""
    tau: float | None
    """The worst acceptable risk, or mean outcome, among treated patients; None for no limit."""
    alpha: float
    """The chance, at most, that the claim is wrong."""
    gamma: float
    """The factor by which hidden bias may move the nominal odds."""
    guarantee: str
    """One of "high-probability", "approximate" and "average"."""
    components: dict[str, str]
    """The name of the method and of the component in each slot."""
    options: dict[str, dict[str, Any]]
    """The options of each."""
    sizes: dict[str, int]
    """Rows in all and in "learning", "calibration", "treated", "controls" and "population"."""
    random_state: int
    """The seed."""
    data_hash: str
    """A fingerprint of the study's data."""
    covariates: dict[str, str]
    """Each covariate's kind."""
    labels: dict[str, str]
    """How "treatment", "loss" and any "harm" were coded."""
    notes: tuple[str, ...]
    """What a reader should know about the data, such as dropped rows."""
    version: str
    """The version of nonnocere that made it."""
    codebook: dict[str, dict[str, Any]] = attrs.field(factory=dict)
    """What is needed to read new patients' columns as the study's were read.

    Each column has its `kind`, and may have: `levels`, those with five rows or more and any rarer
    one that a decision depends on; `codes`, the value label of each stored code; `missing`,
    `missing_ranges` and `not_missing`, the study's ways of writing missing; the `unit` of its
    numbers and the `limits` among them; and their `range`, widened to round numbers. An audited
    rule keeps the codebook that it came with.
    """
    min_benefit: float | None = None
    """If given, the claim includes a fall in the population's risk of more than this."""
    baseline: str | None = None
    """The rule that the fall is measured against, in words; None for treating nobody."""
    max_share: float | None = None
    """If given, the claim includes that at most this share of the patients is treated."""
    limits: dict[str, float] = attrs.field(factory=dict)
    """The claim includes that each of these outcomes is within its limit among the treated."""
    excess_limits: dict[str, float] = attrs.field(factory=dict)
    """And that each of these is at most this much worse than the same patients' as controls."""
    each_arm: bool = False
    """Whether the limits hold among those given each treatment."""
    costs: dict[str, float | str] = attrs.field(factory=dict)
    """Each arm's cost for a patient: a number, or a covariate's name."""
    max_cost: float | None = None
    """If given, the claim includes that the mean cost for a patient is at most this."""
    arms: tuple[str, ...] = ()
    """With several treatments, each arm's label, control first."""
    loss_range: tuple[float, float] | None = None
    """The range of a numeric outcome, in whose units the benefit and the risks then are."""
    higher_is_better: bool = False
    """Whether a higher value of that outcome is the better one."""
    words: dict[str, str] = attrs.field(factory=dict)
    """The user's own names for the "outcome", the "treatment" and the "control"."""
    column_labels: dict[str, str] | None = None
    """What a reader calls each column that has a label; None in a result from before format 3."""
    learned_from: dict[str, Any] | None = None
    """Of any outside rows: their `file`, `rows`, those `used` and `treated`, `columns` and hash."""
    roles: dict[str, Any] = attrs.field(factory=dict)
    """The arguments of `Study.from_frame` that gave the columns their roles."""
    role_columns: dict[str, dict[str, Any]] = attrs.field(factory=dict)
    """How the arm and each outcome were written, in the form of the `codebook`."""

    def __str__(self) -> str:
        return "\n".join([self.claim, "It assumes:", *(f"- {line}" for line in self.assumptions)])
