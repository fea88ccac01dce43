"""What each kind of component must offer, and the values that cross those contracts."""

import enum
from collections.abc import Iterable
from typing import TYPE_CHECKING, Final, Protocol

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nonnocere.arrays import Bools, Floats
from nonnocere.errors import InputError

if TYPE_CHECKING:
    from nonnocere.contracts.problem import Problem


class Rule(Protocol):
    """Whom to treat. Each row's decision depends on that row's covariates alone.

    A rule may also offer `structure()` (its questions as a `Branch`), `columns` (the names it
    reads), `steps` with `explain(frame)` (the index of the step that decides each row), `to_data()`
    with a classmethod `from_data(data)`, and `with_codebook(codebook)` to read new patients as the
    study was read. `StructuredRule` gives all but the saved form from the first of these.
    """

    def predict(self, frame: pd.DataFrame) -> Bools:
        """True for each row to treat."""

    def __str__(self) -> str:
        """The rule in words, exact enough to apply by eye."""


@attrs.frozen
class Step:
    """One line of a rule that is read from the top. The last step has no condition."""

    condition: str | None
    """The condition in words; None in the last step."""
    treat: bool
    """The decision for the patients who reach this step and meet its condition."""
    arm: str | None = None
    """The label of the arm that they are given, if there are several treatments."""


class Known(enum.Enum):
    """The type of `KNOWN`."""

    KNOWN = "known"


KNOWN: Final = Known.KNOWN
"""Returned by a nuisance in place of a model: use the values that came with the study."""


class Model(Protocol):
    """A fitted nuisance model."""

    def predict(self, frame: pd.DataFrame) -> Floats | float:
        """Each row's probability of the label, or one float that holds for every row."""


class Nuisance(Protocol):
    """A way to model the propensity, and the odds of being a patient rather than a subject.

    One with far fewer parameters than rows may declare `fits_smoothly = True`. As a model of
    follow-up it is then fitted on the tested rows too, so that a trial need not be split.

    One that gives `KNOWN`, or one float for all rows, may declare `reads_covariates = False`. No
    rows are then held back for it, and a trial's controls may be free to learn from.
    """

    def fit(self, covariates: pd.DataFrame, labels: Bools, random_state: int) -> Model | Known:
        """Fit P(label | covariates) on learning rows, and keep no state on `self`."""


@attrs.frozen(kw_only=True)
class Sensitivity:
    """The errors in the nominal odds that a weight scheme covers."""

    assignment: float | None = None
    """The factor by which the assignment odds may be off; None in a randomized trial."""
    selection: float | None = None
    """The same for the selection odds; None where subjects and patients are one population."""
    max_ratio: float | None = None
    """The largest nominal density ratio that any patient can have, if the design fixes it."""
    assumption: str | None = None
    """A sentence for the certificate, in place of the usual one on hidden confounding."""


@attrs.frozen(eq=False)
class Weights:
    """The interval that holds each row's true weight. An end may be infinite, never NaN."""

    lower: Floats
    """Each row's least possible weight."""
    upper: Floats
    """Each row's greatest possible weight."""


class WeightScheme(Protocol):
    """A model of hidden bias, as bounds on (true density ratio) / (true probability of the arm).

    A scheme that lists `columns` gets them as the keyword `covariates`, and may offer the suite
    `example_covariates()`. One with another model of confounding declares it with
    `allows(probability, true, gamma)`: for each row, whether the arm's probability may be `true`.
    """

    def sensitivity(self, gamma: float) -> Sensitivity:
        """What `gamma` means under this scheme."""

    def weights(self, probability: Floats, ratio: Floats, gamma: float) -> Weights:
        """Bound each row's weight from its nominal arm probability and density ratio.

        At probability 1 the interval is that of the density ratio alone.
        """


class PolicyClass(Protocol):
    """A family of rules and a search over it.

    A class may declare `rule_type` (so that its rules can be saved), `handles_missing`, and
    `includes_everyone` (so that treating everyone may be tested on every row of a small trial).
    """

    def propose(self, problem: "Problem") -> Iterable[Rule]:
        """Yield rules worth testing, in any order. The method scores, prunes and orders them."""


def _read_only(values: ArrayLike) -> Floats:
    view = np.asarray(values, dtype=np.float64).view()
    view.flags.writeable = False
    return view


@attrs.frozen(eq=False)
class Sample:
    """Independent draws from one distribution on [low, high], a range fixed before they were seen.

    `two_valued` says that by design, and not by chance, each value is `low` or `high`.
    """

    values: Floats = attrs.field(converter=_read_only)
    """The draws, read-only and in random order. They may be negative."""
    low: float = attrs.field(converter=float)
    """The least value that the design allows."""
    high: float = attrs.field(converter=float)
    """The greatest value that the design allows."""
    two_valued: bool = False
    """Whether, by design, each value is `low` or `high`."""

    def __attrs_post_init__(self) -> None:
        if not -np.inf < self.low <= self.high < np.inf:
            raise InputError(f"[{self.low}, {self.high}] is no range. Give finite low <= high.")
        if self.values.ndim != 1:
            raise InputError(f"A sample has shape {self.values.shape}. Give a flat array.")
        slack = 1e-12 * max(abs(self.low), abs(self.high))
        if self.two_valued and sum(map(self._count, {self.low, self.high})) == len(self):
            return  # the usual case, which is quick to see
        good = (self.values >= self.low - slack) & (self.values <= self.high + slack)
        if self.two_valued:
            good &= (self.values <= self.low + slack) | (self.values >= self.high - slack)
        if not good.all():
            place = "an end of" if self.two_valued else "within"
            raise InputError(
                f"The sample's value {self.values[good.argmin()]} is not {place} "
                f"[{self.low}, {self.high}]. State the range that the design allows."
            )

    def __len__(self) -> int:
        return len(self.values)

    def _count(self, value: float) -> int:
        return int(np.count_nonzero(self.values == value))

    def to_unit(self) -> Floats:
        """The values rescaled to [0, 1]."""
        unit: Floats = (self.values - self.low) / (self.high - self.low or 1.0)
        return unit.clip(0.0, 1.0, out=unit)

    def from_unit(self, value: float) -> float:
        """A point of [0, 1] on the sample's own scale, kept within its range."""
        if value >= 1:
            return self.high
        return min(self.high, self.low + max(float(value), 0.0) * (self.high - self.low))


class Bound(Protocol):
    """An upper confidence bound on a mean.

    A bound may add `certifies(sample, tau, alpha) -> bool` where a direct test is stronger or
    faster. It may declare `ignores_order`, `needs_two_values` and `exact_on_two_values`, which the
    engine relies on and the guarantee suite checks.
    """

    @property
    def guarantee(self) -> str:
        """One of "high-probability", "approximate" and "average"."""

    def upper(self, sample: Sample, alpha: float) -> float:
        """A value that the true mean exceeds with probability at most `alpha`."""
