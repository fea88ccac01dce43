"""Studies and their columns."""
