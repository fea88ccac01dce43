"""A numeric outcome in its own units, and as a loss from 0, the best, to 1, the worst."""

import math
import numbers
from typing import Any

import attrs
import numpy as np

from nonnocere.data import coding
from nonnocere.errors import InputError


@attrs.frozen
class Scale:
    """The range of an outcome, and which end is good. The default leaves a risk as it is."""

    low: float = 0.0
    high: float = 1.0
    higher_is_better: bool = False

    @classmethod
    def of(cls, loss_range: object, higher_is_better: object) -> "Scale":
        """Check a `loss_range` and its direction. With no range, the scale is that of a risk."""
        if not isinstance(higher_is_better, bool | np.bool_):
            raise InputError(f"higher_is_better is {higher_is_better!r:.60}. Give True or False.")
        if loss_range is None:
            if higher_is_better:
                raise InputError(
                    f"higher_is_better (--higher-is-better) needs {coding.flag('loss_range')}. For "
                    "a yes/no outcome, name the bad value with loss_value (--loss-value)."
                )
            return cls()
        ends: list[Any] = coding.several(loss_range)
        real = all(isinstance(end, numbers.Real) and not isinstance(end, bool) for end in ends)
        if not (len(ends) == 2 and real and 0 < float(ends[1]) - float(ends[0]) < math.inf):
            raise InputError(
                f"loss_range is {loss_range!r:.60}. Give the lowest possible value and then the "
                "highest, both finite, as in (0, 6) or --loss-range 0 6."
            )
        return cls(float(ends[0]), float(ends[1]), bool(higher_is_better))

    @property
    def width(self) -> float:
        return self.high - self.low

    def to_loss(self, values: Any) -> Any:
        """Values, or means, in the outcome's units as losses."""
        return (self.high - values if self.higher_is_better else values - self.low) / self.width

    def in_units(self, losses: Any) -> Any:
        """Losses, or their means, in the outcome's units."""
        steps = losses * self.width
        return self.high - steps if self.higher_is_better else self.low + steps

    def __str__(self) -> str:
        way = "better" if self.higher_is_better else "worse"
        return f"from {self.low:.15g} to {self.high:.15g}, where higher is {way}"
