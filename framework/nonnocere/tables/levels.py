"""Read a column of words as levels, giving each one spelling."""

import re
import shlex
import warnings
from collections import Counter

import numpy as np
import pandas as pd

from nonnocere.errors import NonnocereWarning, listing
from nonnocere.tables import numerals
from nonnocere.tables.table import fold
from nonnocere.tables.words import (
    Expected,
    Words,
    like,
)

_CONTINENTS = frozenset({"eu", "europe", "asia", "apac", "emea", "latam", "africa", "oceania"})
_INITIALS = re.compile("(?![IVX]+$)[A-Z]{2}")


def read_levels(text: Words, expected: Expected, ordered: bool, in_order: bool) -> pd.Series:
    """Read words as levels: the known ones first, then the rest sorted unless `in_order`."""
    names = _spellings(text, expected)
    found = list(dict.fromkeys(names))
    if not in_order:
        numbers = numerals.parse(found, ".") if all(map(numerals.is_number, found)) else None
        found = sorted(found) if numbers is None else [found[at] for at in np.argsort(numbers)]
    places = {name: at for at, name in enumerate(dict.fromkeys([*expected.levels, *found]))}
    codes = np.array([*(places[name] for name in names), -1])[text.codes]
    return like(text.column, pd.Categorical.from_codes(codes, pd.Index(list(places)), ordered))


def warn_of_a_level_na(text: Words, expected: Expected) -> None:
    """Warn if NA was read as missing where it may be North America, or initials like the others."""
    name, options = str(text.column.name), expected.options
    initials = sum(bool(_INITIALS.fullmatch(word)) for word in text.words)
    if 2 * initials < len(text.words) and _CONTINENTS.isdisjoint(map(str.casefold, text.words)):
        return
    gaps = text.column[text.codes < 0].dropna()
    rows = int((gaps.astype(str).str.strip() == "NA").sum())
    if rows > 1 and "na" not in map(fold, options.missing):
        setting = shlex.quote(f"{name}=NA")
        warnings.warn(
            f"In column {name!r}, NA was read as missing in {rows:,} rows. If it "
            f"is a level like {listing(text.words, 3)}, say --not-missing {setting}; if not, "
            f"--missing {setting} ends this warning.",
            NonnocereWarning,
            stacklevel=2,
        )


def level_key(word: str) -> str:
    """What a level keeps when a spreadsheet retypes it: 007 as 7, 2 as 2.0, 0.5 as 0,5."""
    if len(word) < 16 and re.fullmatch(r"-?[0-9]+([.,][0-9]+)? ?%?", word):
        return repr(float(word.replace(",", ".").rstrip("%"))) + "%" * word.endswith("%")
    return fold(word)


def _spellings(text: Words, expected: Expected) -> list[str]:
    """Give each word the spelling of the known level, or the commonest one, that it matches."""
    known = set(expected.levels)
    if not known and len(set(map(fold, text.words))) == len(text.words):
        return text.words
    alike: dict[str, list[str]] = {}
    for level in known:
        alike.setdefault(level_key(level), []).append(level)
    commonest: dict[str, str] = {}
    names = {}
    for word, _ in Counter(dict(zip(text.words, text.sizes.tolist(), strict=True))).most_common():
        matches = alike.get(level_key(word), []) if known else []
        if word in known or len(matches) == 1:
            names[word] = word if word in known else matches[0]
        elif expected.exact or matches:
            names[word] = word
        else:
            names[word] = commonest.setdefault(fold(word), word)
    changed = [word for word, name in names.items() if word != name and fold(word) == fold(name)]
    if changed:
        mend = "" if known else " If they are different levels, name the column in --categorical."
        warnings.warn(
            f"In column {text.column.name!r}, {listing(changed, 5)} was read as "
            f"{listing((names[word] for word in changed), 5)}.{mend}",
            NonnocereWarning,
            stacklevel=2,
        )
    return [names[word] for word in text.words]
