"""Table files, read as people save them and written so that they are safe to open."""

from nonnocere.tables.reading import read_table

__all__ = ["read_table"]
