"""Studies and their columns."""

from nonnocere.data import columns, conditions

__all__ = ["columns", "conditions"]
