"""Tables, notes and progress as text, in one style for every study."""

import textwrap
from collections.abc import Iterable
from typing import TypeVar

import pandas as pd

from nonnocere.results.design_check import DesignCheck
from nonnocere.results.result import Result
from nonnocere.results.text import check_lines

_Item = TypeVar("_Item")

INTERVALS = " The benefit allows for no hidden bias. Its approximate interval allows for Γ."
_WIDTH = 96


def progress(items: Iterable[_Item], title: str, total: int) -> Iterable[_Item]:
    """The items, with a bar on standard error if that is a terminal."""
    from tqdm import tqdm

    return tqdm(items, title, total, leave=False, disable=None)


def findings(result: Result) -> dict[str, object]:
    """A result as a row of a table."""
    risk, (low, high) = result.risk_estimate, result.benefit_interval or (float("nan"),) * 2
    return {
        "certified": result.certified,
        "risk_estimate": float("nan") if risk is None else risk,
        "share_treated": result.share_treated,
        "benefit": result.benefit,
        "benefit_low": low,
        "benefit_high": high,
        "rule": str(result.policy),
        "reason": result.reason,
    }


def table(frame: pd.DataFrame) -> str:
    """A table to three decimal places, with τ and Γ as they were given."""
    given = {
        name: frame[name].map("{:.10g}".format).replace("nan", "-")
        for name in ("tau", "gamma")
        if name in frame
    }
    return frame.assign(**given).to_string(index=False, na_rep="-", float_format="{:.3f}".format)


def paragraph(text: str) -> str:
    """Wrapped text."""
    return textwrap.fill(text, _WIDTH, break_long_words=False, break_on_hyphens=False)


def entries(titled: Iterable[tuple[str, object]]) -> str:
    """Each title, with its text indented below it."""
    return "\n".join(f"{title}\n{textwrap.indent(str(text), '  ')}" for title, text in titled)


def page(*blocks: str) -> str:
    """The blocks that have any text, with a blank line between them."""
    return "\n\n".join(block for block in blocks if block)


def checks(found: Iterable[DesignCheck]) -> str:
    """The checks of the design, under a heading."""
    return listed("Checks of the design", check_lines(found))


def listed(title: str, lines: Iterable[str]) -> str:
    """A list under a heading, or nothing if it is empty."""
    text = "\n".join(paragraph(f"- {line}").replace("\n", "\n  ") for line in lines)
    return entries([(title, text)] if text else [])
