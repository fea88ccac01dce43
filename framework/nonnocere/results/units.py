"""How an outcome's figures are written: a risk as a percentage, and a number in its own units."""

import math
from typing import Any, NamedTuple

import attrs

from nonnocere.results.certificate import Certificate
from nonnocere.study.scale import Scale
from nonnocere.study.study import Study


@attrs.frozen
class Units:
    """The units of one outcome. With no scale it is yes or no, and its figures are shares."""

    scale: Scale | None = None

    @classmethod
    def of_loss(cls, subject: Certificate | Study) -> "Units":
        """Those of the loss, and so of a benefit."""
        if subject.loss_range is None:
            return cls()
        return cls(Scale(*subject.loss_range, subject.higher_is_better))

    @classmethod
    def of_tau(cls, subject: Certificate | Study) -> "Units":
        """Those of the outcome that τ limits, which is the harm if there is one."""
        harm = subject.harm is not None if isinstance(subject, Study) else "harm" in subject.labels
        return cls() if harm else cls.of_loss(subject)

    @classmethod
    def of_column(cls, certificate: Certificate, name: str) -> "Units":
        """Those of an outcome that a further limit names."""
        return cls.of_loss(certificate) if is_loss(certificate, name) else cls()

    @property
    def numeric(self) -> bool:
        return self.scale is not None

    @property
    def rises(self) -> bool:
        """Whether a higher figure is better, so that limits and bounds are lower ones."""
        return self.scale is not None and self.scale.higher_is_better

    @property
    def noun(self) -> str:
        return "mean outcome" if self.numeric else "risk"

    @property
    def at_worst(self) -> str:
        return "at least" if self.rises else "at most"

    @property
    def side(self) -> str:
        """The side on which a confidence limit lies."""
        return "lower" if self.rises else "upper"

    @property
    def ends(self) -> tuple[float, float]:
        """The lowest and the highest possible figure."""
        return (0.0, 1.0) if self.scale is None else (self.scale.low, self.scale.high)

    def worse(self, figure: Any, limit: Any) -> Any:
        """Whether a figure, or each of several, is beyond its limit."""
        return figure < limit if self.rises else figure > limit

    def estimate(self, value: float | None) -> str:
        """A risk to a tenth of a point, or a mean to about a thousandth of its range."""
        if value is None or not math.isfinite(value):
            return "–"
        return _signed(f"{value:,.{self._places}f}" if self.numeric else f"{value:.1%}")

    def change(self, value: float | None) -> str:
        """A difference between two estimates. For risks it is in points."""
        return self.estimate(value).removesuffix("%")

    def setting(self, value: float) -> str:
        """A figure that was given, or a round one, in full."""
        return _signed(f"{value:,.10g}" if self.numeric else f"{100 * value:.10g}%")

    def bound(self, value: float) -> str:
        """A confidence bound, rounded to the worse side so that it is still a bound."""
        steps = 10**self._places * (-1 if self.rises else 1)
        return self.setting(math.ceil(value * steps - 1e-9) / steps + 0.0)

    @property
    def _places(self) -> int:
        low, high = self.ends
        return max(0, 3 - round(math.log10(high - low)))


class Scales(NamedTuple):
    """The units of a study's two kinds of figure."""

    tau: Units = Units()
    loss: Units = Units()

    @classmethod
    def of(cls, subject: Certificate | Study) -> "Scales":
        return cls(Units.of_tau(subject), Units.of_loss(subject))


def is_loss(certificate: Certificate, name: str) -> bool:
    """Whether a further limit on this name is on the loss itself."""
    return name in ("loss", certificate.roles.get("loss"))


def _signed(text: str) -> str:
    return text.replace("-", "−")
