"""A rule as a Python module or an R function, after the reading code in `templates`."""

import abc
from collections.abc import Iterable, Sequence
from importlib import resources

import attrs

from nonnocere.data.conditions import Threshold
from nonnocere.errors import InputError
from nonnocere.export.language import Among, Language
from nonnocere.export.readings import Reading, Value


@attrs.frozen
class _Script(Language):
    """Each column is read once into x1, x2 and so on, so that no user's name becomes code."""

    @abc.abstractmethod
    def literal(self, value: Value | bool) -> str:
        """A constant."""

    @abc.abstractmethod
    def listed(self, values: Iterable[Value]) -> str:
        """A list of constants."""

    def variable(self, column: str) -> str:
        return f"x{list(self.readings).index(column) + 1}"

    def indicator(self, test: Threshold | Among) -> str:
        if isinstance(test, Threshold):
            function, given = "below" if test.below else "at_least", self.number(test.value)
        else:
            function, given = "one_of" if test.inside else "none_of", self.listed(test.values)
        missing = self.literal(test.missing)
        return f"{function}({self.variable(test.column)}, {given}, if_missing={missing})"

    def filled(self, column: str, fill: float) -> str:
        return f"filled({self.variable(column)}, {self.number(fill)})"


@attrs.frozen
class Python(_Script):
    """A module with `decide(row)`, on the standard library alone."""

    def literal(self, value: Value | bool) -> str:
        return ascii(value)

    def listed(self, values: Iterable[Value]) -> str:
        return ascii(list(values))

    def program(self, cases: Sequence[tuple[list[str], str]]) -> str:
        lines = [
            "def decide(row):",
            '    """The decision for one patient, from a mapping of column names to values."""',
        ]
        for name, reading in self.readings.items():
            ranges = _ranges(reading, "math.inf")
            lines += [
                f"    {self.variable(name)} = read(",
                f"        row, {name!a}, {reading.kind!a},",
                f"        exact={dict(reading.exact)!a},",
                f"        alike={dict(reading.alike)!a},",
                f"        missing_ranges=[{', '.join(ranges)}],",
                "    )",
            ]
        for tests, decision in cases:
            lines += [f"    if {' and '.join(tests)}:"] * bool(tests)
            lines.append(f"{'    ' * bool(tests)}    return {decision!a}")
        return "\n".join([_template("reading.py.txt"), "", *lines, ""])


@attrs.frozen
class R(_Script):
    """A function `decide(data)`, in base R. Its helpers are local to it."""

    def literal(self, value: Value | bool) -> str:
        if isinstance(value, str):
            return f'"{"".join(map(_escaped, value))}"'
        if isinstance(value, bool):
            return str(value).upper()
        return "NA" if value is None else repr(value)

    def listed(self, values: Iterable[Value]) -> str:
        return f"c({', '.join(map(self.literal, values))})"

    def program(self, cases: Sequence[tuple[list[str], str]]) -> str:
        lines = []
        for name, reading in self.readings.items():
            lines += [
                f"  {self.variable(name)} <- read(",
                f"    {self.literal(name)}, {self.literal(reading.kind)},",
            ]
            for title, table in (("exact", reading.exact), ("alike", reading.alike)):
                lines.append(f"    {title} = {self.listed(table)},")
                lines.append(f"    {title}_means = {self.listed(table.values())},")
            ranges = ", ".join(f"c{pair}" for pair in _ranges(reading, "Inf"))
            lines += [f"    missing_ranges = list({ranges})", "  )"]
        lines.append("  decision <- rep(NA_character_, nrow(data))")
        for tests, decision in cases:
            met = " & ".join(["is.na(decision)", *tests])
            lines.append(f"  decision[{met}] <- {self.literal(decision)}")
        return "\n".join([_template("reading.R.txt"), *lines, "  decision", "}", ""])


def _ranges(reading: Reading, infinity: str) -> list[str]:
    return [
        f"({f'-{infinity}' if low is None else low}, {infinity if high is None else high})"
        for low, high in reading.ranges
    ]


def _escaped(letter: str) -> str:
    """A character in an R string, in ASCII so that the file means the same in every locale."""
    if letter == "\0":
        raise InputError("R cannot hold the null character in a name or a level. Rename it.")
    if letter in '"\\':
        return f"\\{letter}"
    return letter if " " <= letter <= "~" else f"\\U{{{ord(letter):x}}}"


def _template(name: str) -> str:
    return resources.files("nonnocere.export").joinpath("templates", name).read_text("utf-8")
