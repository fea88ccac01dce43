"""Numbers that are written with a unit, such as "30 y", or as a limit, such as ">85" or "10+"."""

import decimal
import re

import attrs

from nonnocere.tables import numerals

_MEASURE = re.compile(
    r"(?P<limit>[<>]=?|[≤≥])? ?(?P<currency>[$€£¥])? ?(?P<number>[-+\u2212]?[\d.,]*\d)"
    r"(?P<plus>\+)? ?(?P<unit>(?:[^\W\d_]|[%°$€£¥])(?:[^\W\d_]|[/%.]){0,11}[23]?)?"
)
_SIGNS = {"≤": "<=", "≥": ">="}


@attrs.frozen
class Measure:
    """A cell taken apart."""

    number: str
    unit: str = ""
    limit: str = ""
    """One of <, <=, > and >=, if the cell gives only a limit of the value."""


@attrs.frozen
class Percentage:
    """A number that its file stores as a fraction and shows as a percentage."""

    fraction: float

    def __str__(self) -> str:
        # A spreadsheet shows 15 digits, so a formula's 0.48999999999999994 is 49%.
        shown = decimal.Decimal(f"{self.fraction:.15g}")
        return f"{shown.scaleb(2).normalize():f}%"


def padded(number: float, width: int) -> object:
    """A whole number as a format of this many zeros shows it. Any other stays as it is."""
    return str(int(number)).zfill(width) if number >= 0 and number % 1 == 0 else number


def split(word: str) -> Measure | None:
    """The word's number, unit and limit, or None if it is not written so."""
    if word[:1].isalpha() and word[0] not in "iI":  # Only infinity starts with a letter.
        return None
    if numerals.is_number(word):
        return Measure(word)
    found = _MEASURE.fullmatch(word)
    if found is None or not numerals.is_number(found["number"]):
        return None
    limit = found["limit"] or (">=" if found["plus"] else "")
    unit = (found["currency"] or "") + (found["unit"] or "")
    return Measure(found["number"], unit, _SIGNS.get(limit, limit))


def unit_key(unit: str) -> str:
    """The form in which "year", "Years" and "years." agree."""
    key = unit.casefold().rstrip(".")
    return key.removesuffix("s") if len(key) > 2 else key
