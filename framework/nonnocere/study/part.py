"""Some of a study's rows."""

import attrs

from nonnocere.arrays import Ints


@attrs.frozen(eq=False)
class Part:
    """Positions in a study and in its population sample."""

    rows: Ints
    population: Ints
