"""Export a result: check what is asked for, and put the claim above the rule's code."""

import textwrap
from collections.abc import Iterable

from nonnocere.errors import InputError, suggestion
from nonnocere.export.language import Language
from nonnocere.export.readings import reading_of
from nonnocere.export.scripts import Python, R
from nonnocere.results.applying import entry_of
from nonnocere.results.diagram import diagram_of
from nonnocere.results.outline import headline, visible
from nonnocere.results.result import Result
from nonnocere.results.wording import worded, wording_of
from nonnocere.rules import arms_of, decisions_of, structure_of
from nonnocere.structure import branches, storing
from nonnocere.tables.codebook import levels_named

_COMMENT_MARKS = {"sql": "--", "python": "#", "r": "#"}
_WIDTH = 96


def export(result: Result, to: str, dialect: str | None) -> str:
    """The code of the result's rule in one language."""
    if (target := str(to).lower()) not in _COMMENT_MARKS:
        raise InputError(f"Cannot export to {to!r}. {suggestion(to, _COMMENT_MARKS)}")
    if dialect is not None and target != "sql":
        raise InputError(f"A dialect is only for SQL. Leave out {dialect!r}, or export to sql.")
    if (structure := structure_of(result.policy)) is None:
        raise InputError(
            "This rule is not made of questions, so it cannot be exported. Apply it with predict, "
            "or choose a policy class such as 'fft'. Is the rule your own? Give it structure()."
        )
    named = list(levels_named(storing.to_data(structure)))
    readings = {
        name: reading_of(entry_of(result, name), [level for at, level in named if at == name])
        for name in branches.columns_of(structure)
    }
    language: Language
    if target == "sql":
        from nonnocere.export.sql import Sql

        language = Sql(readings, "sqlite" if dialect is None else dialect)
    else:
        language = Python(readings) if target == "python" else R(readings)
    comment = "".join(
        f"{_COMMENT_MARKS[target]} {line}".rstrip() + "\n" for line in _about(result, readings)
    )
    return f"{comment}\n{language.write(structure, decisions_of(result.policy))}"


def _about(result: Result, columns: Iterable[str]) -> list[str]:
    """The comment's lines. None holds a line break of any kind, so none can end the comment."""
    certificate, wording = result.certificate, wording_of(result, result.policy)
    # Python looks for an encoding in the first two lines, so no user's text goes there.
    whole = [f"{headline(result)}. Exported by nonnocere.", "", worded(result.policy, wording), ""]
    whole += [certificate.claim, ""]
    wrapped = [f'{wording.name(c)} is the column "{c}".' for c in columns if wording.name(c) != c]
    wrapped += [
        f'The decision "{decision}" means: {action}.'
        for decision, action in zip(
            decisions_of(result.policy), diagram_of(result).actions, strict=False
        )
        if decision != action and result.certified and not arms_of(result.policy)
    ]
    if result.certified:
        wrapped += ["The claim assumes:", *(f"- {line}" for line in certificate.assumptions)]
    wrapped += [f"Warning: {check.text}" for check in result.checks if check.status == "warning"]
    wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    whole += map(wrapper.fill, [*wrapped, *certificate.notes])
    return visible("\n".join(whole)).splitlines()
