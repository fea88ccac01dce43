"""What a file said beyond its values, carried from `read_table` to the study in `frame.attrs`."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import pandas as pd

from nonnocere.data.columns import kind_of, level_name
from nonnocere.errors import InputError, listing

_KEY = "nonnocere"


@attrs.frozen(kw_only=True)
class Provenance:
    """How a frame was read from its file."""

    notes: Sequence[str] = ()
    """Sentences on what of the file was left out or assumed."""
    columns: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict)
    """How each column was written, under the keys of a codebook's entry."""

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Provenance":
        """What the frame carries. A column that was renamed to another case keeps its part."""
        found = cls(**json.loads(frame.attrs.get(_KEY, "{}")))
        if not found.columns:
            return found
        names = set(map(str, frame.columns))
        gone = {name.casefold(): how for name, how in found.columns.items() if name not in names}
        renamed = {name: gone[key] for name in names if (key := name.strip().casefold()) in gone}
        return attrs.evolve(found, columns={**renamed, **found.columns})

    def meaning(self, column: pd.Series, label: object) -> object:
        """The value label for which a user gave the stored code; any other label as it is."""
        codes = self.columns.get(str(column.name), {}).get("codes", {})
        if not codes or label is None or kind_of(column) == "numeric":
            return label
        name = re.sub(r"^(-?\d+)\.0+$", r"\1", level_name(label).strip())
        if name in codes.values():
            return label
        if name not in codes and name in ("0", "1") and kind_of(column) == "boolean":
            pairs = ", ".join(f"{code} for {text!r}" for code, text in codes.items())
            raise InputError(f"Column {column.name!r} has no code {name}. Its codes are {pairs}.")
        return codes.get(name, label)

    def sentences(self, used: Iterable[str]) -> list[str]:
        """The notes, and one for each of these columns whose numbers were not written plainly."""
        found = list(self.notes)
        for name in used:
            written = self.columns.get(name, {})
            if "unit" in written:
                found.append(f"{name!r} is read as numbers in the unit {written['unit']!r}.")
            if "limits" in written:
                limits = listing((f"{sign}{number:g}" for sign, number in written["limits"]), 5)
                found.append(f"In {name!r}, a limit is read as its number: {limits}.")
        return found

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        # As text, since pandas copies attrs deeply at every step and saves them as JSON.
        if self.notes or self.columns:
            frame.attrs[_KEY] = json.dumps(attrs.asdict(self))
        return frame
