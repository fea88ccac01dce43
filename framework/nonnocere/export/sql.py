"""A rule as one CASE expression. SQLGlot writes every name, text, cast and function.

A column may be stored as text or as numbers, so each is compared through a cast.
"""

import string
from collections.abc import Callable, Iterable, Sequence

import attrs
from sqlglot import Dialects, exp

from nonnocere.data.conditions import Threshold, number
from nonnocere.errors import InputError, suggestion
from nonnocere.export.language import Among, Language
from nonnocere.export.readings import Value, number_in

_ALIASES = {"postgresql": "postgres", "sqlserver": "tsql", "mssql": "tsql"}
_TEXT_TYPES = {"tsql": "NVARCHAR(4000)", "fabric": "VARCHAR(4000)", "oracle": "VARCHAR(4000)"}
_EXACT_AS_TEXT = ("postgres", "duckdb")
"""These print any float in its shortest exact form. By way of that text, a single-precision 0.7 is
not less than a cut of 0.7."""
_NUMERAL = "^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?$"
_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


def _dialect(name: str) -> str:
    known = [dialect.value for dialect in Dialects if dialect.value]
    found = _ALIASES.get(str(name).lower(), str(name).lower())
    if found not in known:
        raise InputError(f"Unknown dialect {name!r}. {suggestion(name, known)}")
    return found


@attrs.frozen
class Sql(Language):
    """The decision is NULL for a row with a value that `predict` would refuse."""

    dialect: str = attrs.field(converter=_dialect)

    def program(self, cases: Sequence[tuple[list[str], str]]) -> str:
        lines = [f"  WHEN {test} THEN NULL" for name in self.readings for test in self._bad(name)]
        lines = ["  -- A value that cannot be read gives no decision."] * bool(lines) + lines
        for step, (tests, decision) in enumerate(cases, 1):
            lines += [f"  -- Step {step}"] * (len(cases) > 1)
            if not tests and lines:
                lines.append(f"  ELSE {self._literal(decision)}")
                break
            met = "\n  AND ".join(tests) or "1 = 1"
            lines.append(f"  WHEN {met} THEN {self._literal(decision)}")
        return "\n".join(["CASE", *lines, "END\n"])

    def number(self, value: float) -> str:
        text = repr(float(value))
        return self._sql(_double(exp.Literal.number(text if "e" in text else f"{text}e0")))

    def passed(self, test: Threshold | Among) -> str:
        return f"{self.indicator(test)} = 1"

    def indicator(self, test: Threshold | Among) -> str:
        name = test.column
        if isinstance(test, Threshold):
            cut = f"{'<' if test.below else '>='} {_plain(test.value)}"
            otherwise = f"CASE WHEN {self.filled(name, 0)} {cut} THEN 1 ELSE 0 END"
            if self.readings[name].kind == "number":
                return self._read(name, int(test.missing), f"{self._number(name)} {cut}", 1, 0)
            return self._looked_up(name, lambda v: int(test.missing) if v is None else otherwise, 0)
        default = int(not test.inside)
        if self.readings[name].kind != "number":
            return self._looked_up(name, lambda value: int(test.answer(value)), default)
        listed = ", ".join(_plain(float(value)) for value in test.values)
        among = listed and f"{self._number(name)} IN ({listed})"
        return self._read(name, int(test.missing), among, 1 - default, default)

    def filled(self, column: str, fill: float) -> str:
        if self.readings[column].kind == "number":
            return self._read(column, _plain(fill), "", "", self._number(column))
        return self._looked_up(
            column, lambda value: _plain(fill if value is None else float(value)), 0
        )

    def _read(self, name: str, missing: object, test: str, yes: object, no: object) -> str:
        """One of three results, for a column of numbers."""
        gaps = [self._is_null(name), self._among(self._lowered(name), self._gap_words(name))]
        codes = [n for word in self.readings[name].alike if (n := number_in(word)) is not None]
        coded = [f"{self._number(name)} IN ({', '.join(map(_plain, codes))})"] * bool(codes)
        later = " OR ".join(coded + self._in_ranges(name, self._number(name)))
        return _case([(" OR ".join(gaps), missing), (later, missing), (test, yes)], no)

    def _looked_up(self, name: str, result: Callable[[Value], object], default: object) -> str:
        """The result for a column of levels or of yes and no, by the spellings that change it."""
        reading, maybe = self.readings[name], self._maybe_number(name)
        loose = {s: result(v) for word, v in reading.alike.items() for s in _spellings(word)}
        exact = {word: result(value) for word, value in reading.exact.items()}
        padded = {w: result(v) for w, v in reading.alike.items() if w != w.strip(" ")}
        padded |= {word: found for word, found in exact.items() if word != word.strip(" ")}
        exact = {w: found for w, found in exact.items() if found != loose.get(w.lower(), default)}
        cases = [(" OR ".join([self._is_null(name), *self._in_ranges(name, maybe)]), result(None))]
        for text, table in (
            (self._cast(name), padded),
            (self._trimmed(name), exact),
            (self._lowered(name), {word: each for word, each in loose.items() if each != default}),
        ):
            for found in dict.fromkeys(table.values()):
                cases.append((self._among(text, [w for w in table if table[w] == found]), found))
        return _case(cases, default)

    def _bad(self, name: str) -> list[str]:
        """Tests for a value that cannot be read, which SQLite would take as 0."""
        reading, maybe = self.readings[name], self._maybe_number(name)
        if reading.kind == "level":
            # SQLite takes a quoted name that is no column's for text.
            absent = self.dialect == "sqlite" and name not in (*reading.exact, *reading.alike)
            return [f"{self._sql(_column(name))} = {self._literal(name)}"] * absent
        known = [each for word in reading.alike for each in _spellings(word)]
        if reading.kind == "number":
            known, sound = self._gap_words(name), [f"{maybe} IS NOT NULL"]
        else:
            sound = self._in_ranges(name, maybe)
        tests = [self._is_null(name), *sound, self._among(self._lowered(name), known)]
        return [_case([(" OR ".join(tests), 0)], 1) + " = 1"]

    def _gap_words(self, name: str) -> list[str]:
        words = (word for word in self.readings[name].alike if number_in(word) is None)
        return [each for word in words for each in _spellings(word)]

    def _in_ranges(self, name: str, value: str) -> list[str]:
        return [
            " AND ".join(
                f"{value} {sign} {_plain(end)}"
                for sign, end in zip((">=", "<="), ends, strict=True)
                if end is not None
            )
            or f"{value} IS NOT NULL"
            for ends in self.readings[name].ranges
        ]

    def _number(self, name: str) -> str:
        stored = self._trimmed(name) if self.dialect in _EXACT_AS_TEXT else _column(name)
        return self._sql(_double(stored))

    def _maybe_number(self, name: str) -> str:
        """The column's number, or NULL where it holds a word."""
        if self.dialect == "sqlite":
            test = f"{self._number(name)} = {self._sql(_column(name))}"
        elif self.dialect in _EXACT_AS_TEXT:
            pattern = exp.Literal.string(_NUMERAL)
            test = self._sql(exp.RegexpLike(this=self._trimmed(name), expression=pattern))
        else:
            return self._sql(exp.TryCast(this=self._trimmed(name), to=exp.DataType.build("double")))
        return f"CASE WHEN {test} THEN {self._number(name)} END"

    def _is_null(self, name: str) -> str:
        return self._sql(_column(name).is_(exp.null()))

    def _cast(self, name: str) -> exp.Cast:
        return exp.Cast(
            this=_column(name), to=exp.DataType.build(_TEXT_TYPES.get(self.dialect, "text"))
        )

    def _trimmed(self, name: str) -> exp.Trim:
        return exp.Trim(this=self._cast(name))

    def _lowered(self, name: str) -> exp.Lower:
        return exp.Lower(this=self._trimmed(name))

    def _among(self, text: exp.Func, words: Iterable[str]) -> str:
        return f"{self._sql(text)} IN ({', '.join(map(self._literal, dict.fromkeys(words)))})"

    def _literal(self, text: str) -> str:
        wide = self.dialect == "tsql" and not text.isascii()
        return self._sql(exp.National(this=text) if wide else exp.Literal.string(text))

    def _sql(self, expression: exp.Condition | exp.National) -> str:
        text = expression.sql(self.dialect)
        if "\0" in text:
            raise InputError(f"SQL cannot hold the null character in {text!r:.80}. Rename it.")
        return text


def _column(name: str) -> exp.Column:
    return exp.Column(this=exp.Identifier(this=name, quoted=True))


def _double(value: exp.Condition) -> exp.Cast:
    return exp.Cast(this=value, to=exp.DataType.build("double"))


def _plain(value: float) -> str:
    """A constant. With an exponent it is a double, and not a decimal that rounds another way."""
    text = number(value)
    return f"{text}e0" if "." in text and "e" not in text else text


def _case(cases: Sequence[tuple[str, object]], otherwise: object) -> str:
    lines = [f"WHEN {test} THEN {result}" for test, result in cases if test]
    return "\n      ".join(["CASE", *lines, f"ELSE {otherwise} END"])


def _spellings(word: str) -> list[str]:
    """What LOWER may make of a word in any case, or of its number. Some lower only A to Z."""
    found = [word.lower(), *(each.translate(_ASCII_LOWER) for each in (word, word.upper()))]
    if (value := number_in(word)) is not None and len(word) < 16:
        found += [number(value), repr(value), *[f"{value:.2f}"] * (round(value, 2) == value)]
    return list(dict.fromkeys(found))
