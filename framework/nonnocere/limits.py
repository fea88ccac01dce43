"""Limits on input, set well above real studies so that a wrong file is refused quickly."""

COLUMNS = 10_000
LEVELS = 1_000
TREE_DEPTH = 32
