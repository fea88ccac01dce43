"""A comparison's table in LaTeX, with every name set as it was typed."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Mapping
from typing import Any

import pandas as pd

_HEADINGS = ("", "Benefit", "Difference", r"Treated (\%)", r"Violations (\%)", "Seconds")
_MARK = r"$^\dagger$"

_GREEK = {
    letter: unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_SYMBOLS = {
    **_GREEK,
    **{letter: _GREEK[letter.lower()].capitalize() for letter in "ΓΔΘΛΞΠΣΥΦΨΩ"},
    **{"≤": "le", "≥": "ge", "≠": "ne", "≈": "approx", "∞": "infty", "√": "surd"},
}
_ESCAPES = str.maketrans(
    {
        **{mark: f"\\{mark}" for mark in "#$%&_{}"},
        # After the end of a row, LaTeX would take these for that command's own.
        **{mark: f"{{{mark}}}" for mark in "[*"},
        **{mark: f"$\\{name}$" for mark, name in _SYMBOLS.items()},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "`": r"\textasciigrave{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "−": "$-$",
    }
)


def tabular(table: pd.DataFrame, alpha: float, note: str) -> str:
    """A block of rows for each case. The note comes first, as a comment to write a caption from."""
    legend = "This needs \\usepackage{booktabs}. Standard errors and intervals are in brackets."
    lines = [
        *(f"% {line}" for line in textwrap.wrap(_one_line(f"{legend} {note}"), 96)),
        rf"\begin{{tabular}}{{l{'r' * (len(_HEADINGS) - 1)}}}",
        r"\toprule",
        " & ".join(_HEADINGS) + r" \\",
    ]
    for case, rows in table.groupby("case", sort=False):
        unit = " (benefit is the fall in risk)" * bool(rows["attainable"].isna().all())
        lines += [r"\midrule", _across(rf"\textit{{{_escaped(str(case))}}}{unit}")]
        lines += [_row(row, place == 0) for place, row in enumerate(rows.to_dict("records"))]
    lines.append(r"\bottomrule")
    if table["exceeds_alpha"].any():
        lines.append(_across(rf"{_MARK} The whole 95\% interval is above $\alpha = {alpha:g}$."))
    return "\n".join([*lines, r"\end{tabular}", ""])


def _row(row: Mapping[Any, Any], is_reference: bool) -> str:
    def number(name: str, form: str = ".3f", scale: int = 1) -> str:
        return "--" if math.isnan(row[name]) else f"${scale * row[name]:z{form}}$"

    rate, low, high = (number(f"violation_{end}", ".1f", 100) for end in ("rate", "low", "high"))
    cells = (
        _escaped(row["label"]),
        f"{number('benefit')} ({number('benefit_se')})",
        "" if is_reference else f"{number('difference')} ({number('difference_se')})",
        number("share_treated", ".0f", 100),
        f"{rate} ({low}--{high})" + rf"\rlap{{{_MARK}}}" * row["exceeds_alpha"],
        number("seconds"),
    )
    return " & ".join(cells) + r" \\"


def _across(text: str) -> str:
    return rf"\multicolumn{{{len(_HEADINGS)}}}{{l}}{{{text}}} \\"


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def _escaped(text: str) -> str:
    """A pair of hyphens, commas or apostrophes is parted too, or it would be set as one sign."""
    composed = unicodedata.normalize("NFC", _one_line(text))
    return re.sub(r"([-,'])(?=\1)", r"\1{}", composed.translate(_ESCAPES))
