"""Limits on input, set well above real studies so that a wrong file is refused quickly."""

COLUMNS = 10_000
LEVELS = 1_000

FILE_BYTES = 2**30
"""The size of a table file, both on disk and after decompression."""
LINES = 20_000_000
LINE_LENGTH = 2**24
CELLS = 200_000_000
"""Rows times columns, which a compressed or sparse format can make far larger than its file."""
SHEET_CELLS = 50_000_000
"""The same for a workbook's sheet, whose reader holds every cell, empty or not."""

RESULT_BYTES = 2**23
RESULT_VALUES = 200_000
RESULT_NESTING = 100
