"""What the plots read of the analyses' results, which import the plots to draw themselves."""

from collections.abc import Container
from typing import Protocol

import pandas as pd

from nonnocere.results.units import Scales


class Tabled(Protocol):
    """A `GammaBenchmark`, or any other result with a table."""

    @property
    def table(self) -> pd.DataFrame: ...


class Tested(Tabled, Protocol):
    """A `Sweep`, a `CertifiedGrid` or a `Comparison`."""

    @property
    def alpha(self) -> float: ...


class Grouped(Tested, Protocol):
    """`Subgroups`."""

    @property
    def tau(self) -> float | None: ...
    @property
    def simultaneous(self) -> bool: ...
    @property
    def results(self) -> Container[str]: ...


def scales_of(drawn: Tested) -> Scales:
    """The units of an analysis's figures. One that does not say holds shares."""
    return getattr(drawn, "_scales", Scales())
