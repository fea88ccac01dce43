"""The script that reads an SPSS, Stata or SAS file, and pickles what it finds to its output.

It has a process of its own because some damaged files crash the C library behind pyreadstat.
"""

import json
import pickle
import re
import sys
from typing import Any

import numpy as np


def main(reader: str, path: str, catalog: str | None, encoding: str | None, cells: int) -> object:
    """Read the columns, or only the shape if that is over the limit of `cells`."""
    import pyreadstat

    read = getattr(pyreadstat, reader)
    options: dict[str, Any] = {"encoding": encoding, "output_format": "dict"}
    _, meta = read(path, metadataonly=True, **options)
    shape = (meta.number_rows or 0, meta.number_columns)
    if shape[0] * shape[1] > cells:
        return {"shape": shape}
    # pyreadstat would wrap durations at 24 hours, and fail on one impossible date.
    whole: dict[str, Any] = {"disable_datetime_conversion": True}
    if reader == "read_sav":
        whole["user_missing"] = True
    columns, meta = read(path, row_limit=cells // max(shape[1], 1) + 1, **whole, **options)
    labels = meta.variable_value_labels
    if catalog is not None:
        sets = pyreadstat.read_sas7bcat(catalog, **options)[1].value_labels
        sets = {_without_width(key): found for key, found in sets.items()}
        keys = {name: _without_width(key) for name, key in meta.variable_to_label.items()}
        labels = {name: sets[key] for name, key in keys.items() if key in sets}
    for name, values in columns.items():
        if all(value is None or isinstance(value, int | float) for value in values):
            # Stata's usual type is single precision, in which a typed 0.7 must stay equal to 0.7.
            single = meta.readstat_variable_types[name] == "float"
            columns[name] = np.array(values, np.float32 if single else np.float64)
    return {
        "shape": (max(map(len, columns.values()), default=0), len(columns)),
        "columns": columns,
        "labels": labels,
        "titles": meta.column_names_to_labels,
        "missing": {
            name: [(span["lo"], span["hi"]) for span in spans]
            for name, spans in meta.missing_ranges.items()
        },
        "formats": meta.original_variable_types,
        "row_bytes": sum(meta.variable_storage_width.values()),
        "measures": meta.variable_measure,
    }


def _without_width(display: str) -> str:
    """The name of a SAS format: $A for $A6. A name never ends in a digit, and has no case."""
    return re.sub(r"[0-9]*\.?[0-9]*$", "", display.strip()).upper()


if __name__ == "__main__":
    pickle.dump(main(**json.loads(sys.argv[1])), sys.stdout.buffer)
