"""Columns: their kinds, how each is read, and conditions on them."""

from nonnocere.data import columns, conditions

__all__ = ["columns", "conditions"]
