"""The table of baseline characteristics, and the list of what the rule needs to know."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs

from nonnocere.results.result import Result
from nonnocere.results.wording import wording_of, yes_no_columns
from nonnocere.rules import arms_of
from nonnocere.structure.words import capitalized

_LISTED_LEVELS = 8


class Line(NamedTuple):
    """One line of the table. Only a covariate's first line has its name."""

    name: str
    measure: str
    cells: list[str]


@attrs.frozen
class Baseline:
    """The table: a column for each arm, then for each of the two decisions."""

    arms: list[str]
    rows: list[int]
    lines: list[Line]


def baseline_of(result: Result) -> Baseline | None:
    """The result's table, if it has a whole one. A saved file may hold anything."""
    table = result.diagnostics.get("characteristics")
    if not table or not table["lines"]:
        return None
    rows, words = table["rows"], result.certificate.words
    if any(len(line[key]) != len(rows) for line in table["lines"] for key in ("known", "means")):
        return None
    arms = list(arms_of(result.policy))
    if len(arms) != len(rows) - 2:
        treated = [f"Arm {number}" for number in range(1, len(rows) - 2)]
        arms = [words.get("control", "Control"), *treated]
        if len(treated) == 1:
            arms[1] = words.get("treatment", "Treated")
        arms = list(map(capitalized, arms))
    return Baseline(arms, rows, list(_lines(result, table["lines"], rows)))


def _lines(result: Result, lines: Sequence[Mapping[str, Any]], rows: list[int]) -> Iterator[Line]:
    name, columns = wording_of(result, result.policy).name, [line["column"] for line in lines]
    for line, before, after in zip(lines, [None, *columns], [*columns[1:], None], strict=False):
        coded = result.certificate.covariates.get(line["column"]) == "numeric"
        measure = {"mean": "mean (SD)", "yes": "yes" + " (1)" * coded}.get(
            line["measure"], f"“{line['level']}”"
        )
        cells = [_cell(line, group) for group in range(len(rows))]
        yield Line("" if line["column"] == before else name(line["column"]), measure, cells)
        if line["column"] != after and line["known"] != rows:
            missing = [size - known for size, known in zip(rows, line["known"], strict=True)]
            yield Line("", "missing", [f"{count:,}" for count in missing])


def _cell(line: Mapping[str, Any], group: int) -> str:
    if (mean := line["means"][group]) is None:
        return "–"
    if line["measure"] != "mean":
        return f"{mean * line['known'][group]:,.0f} ({mean:.0%})"
    spreads = line["spreads"][group : group + 1]
    return _measured(mean) + "".join(f" ({_measured(s)})" for s in spreads if s is not None)


def _measured(value: float) -> str:
    return format(value, ",.0f" if 100 <= abs(value) < 1e9 else "#.3g").replace("-", "−")


def needs(result: Result) -> list[tuple[str, str]]:
    """Each column that the rule reads, with the values that it took in the study."""
    name, found = wording_of(result, result.policy).name, []
    yes_no = yes_no_columns(result)
    for column in getattr(result.policy, "columns", ()):
        entry, values = result.certificate.codebook.get(column, {}), ""
        if column in yes_no:
            values = "yes or no"
        elif "range" in entry:
            values = "from about {:g} to {:g} in the study".format(*entry["range"])
        elif levels := entry.get("levels"):
            values = ", ".join(f"“{level}”" for level in levels[:_LISTED_LEVELS])
            values += " and others" * (len(levels) > _LISTED_LEVELS)
        found.append((name(column), values))
    return found
