"""The verdict of one check of a study against its own design."""

from typing import Literal

import attrs


@attrs.frozen
class DesignCheck:
    """What was checked, how it came out, and a few sentences that say so."""

    name: str
    """One of "overlap", "allocation", "balance", "selection", "follow-up", "repeated rows" and
    "adjustment"."""
    status: Literal["passed", "note", "corrected", "warning"]
    """"corrected" needs nothing of the reader. "warning" does, and is raised as a warning too."""
    text: str
    """What was found, and any way to fix it."""
