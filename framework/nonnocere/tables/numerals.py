"""Numbers as people write them: either decimal mark, grouped thousands, typeset or wide signs."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from nonnocere.arrays import Floats


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '\u2019\u2009\u202f][0-9]{{3}})+"
    body = rf"(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    return re.compile(rf"[+\-\u2212]?(?:{body}|(?i:inf|infinity))", re.ASCII)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = {
    mark: str.maketrans(
        {**dict.fromkeys(f"{group} '\u2019\u2009\u202f", ""), mark: ".", "\u2212": "-"}
    )
    for mark, group in (".,", ",.")
}
_NARROW = {ord(sign) + 0xFEE0: sign for sign in "0123456789.,+-"}


def _narrow(word: str) -> str:
    """The word with ASCII in place of the full-width digits and signs of East Asian keyboards."""
    return word if word.isascii() else word.translate(_NARROW)


def is_number(word: str) -> bool:
    """Whether the word is a number under either decimal mark."""
    return any(grammar.fullmatch(_narrow(word)) for grammar in _GRAMMARS.values())


def parse(words: Sequence[str], mark: str) -> Floats:
    """Read words as numbers with this decimal mark; NaN for those that are not."""
    match, plain = _GRAMMARS[mark].fullmatch, _PLAIN[mark]
    narrow = map(_narrow, words)
    return np.array([float(word.translate(plain)) if match(word) else np.nan for word in narrow])


def marks_shown(words: Iterable[str]) -> set[str]:
    """The decimal marks that some word proves: "1,5" proves the comma, and "1,500" nothing."""
    shown: set[str] = set()
    for word in map(_narrow, words):
        if "." in word or "," in word:
            fits = [mark for mark, grammar in _GRAMMARS.items() if grammar.fullmatch(word)]
            shown.update(fits if len(fits) == 1 else ())
    return shown
