"""What the suite found, as values and as text."""

import textwrap
from typing import Literal

import attrs
import pandas as pd

_MARKS = {"passed": "pass", "failed": "FAIL", "skipped": "skip"}
_WIDTH = 100


@attrs.frozen(kw_only=True)
class Counterexample:
    """The first case that failed. Each check tries its smallest cases first."""

    description: str
    """The case, in words."""
    seed: int
    """The seed of the run."""
    rerun: str
    """The call or command that runs this one check again, to the same result."""
    observed: float | None = None
    """The rate of error that was found."""
    allowed: float | None = None
    """With `observed`, the rates of error, where the fault is a rate."""

    def __str__(self) -> str:
        lines = [self.description]
        if self.observed is not None and self.allowed is not None:
            lines.append(f"Observed rate {self.observed:.6g}, allowed {self.allowed:.6g}.")
        return "\n".join([*lines, f"Seed {self.seed}. Run it again: {self.rerun}"])


@attrs.frozen(kw_only=True)
class Check:
    """The verdict on one requirement."""

    name: str
    """The check's name, as `only` takes it."""
    requirement: str
    """What it requires, in words."""
    verdict: Literal["passed", "failed", "skipped"]
    """How it came out."""
    detail: str = ""
    """Why it was skipped, or how large a violation it could have seen."""
    counterexample: Counterexample | None = None
    """The first case that failed, if any."""

    def __str__(self) -> str:
        text = self.detail if self.verdict == "skipped" else self.requirement
        lines = [_wrap(text, f"  {_MARKS[self.verdict]}  {self.name:<26} ", 35)]
        if self.counterexample is not None:
            *prose, rerun = str(self.counterexample).splitlines()
            lines += [*(_wrap(line, " " * 8, 8) for line in prose), " " * 8 + rerun]
        return "\n".join(lines)


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Report:
    """Every check of one component. Print it to read it."""

    kind: str
    """The kind of component."""
    name: str
    """The component's name."""
    checks: list[Check]
    """The verdict on each requirement."""
    tightness: pd.DataFrame | None = None
    """For a bound: how far it lies above the true mean, beside the built-in bounds."""
    notes: tuple[str, ...] = ()
    """Remarks that are not failures, such as that a bound is loose."""

    @property
    def failures(self) -> list[Check]:
        """The checks that failed."""
        return [check for check in self.checks if check.verdict == "failed"]

    @property
    def passed(self) -> bool:
        """Whether some check ran and none failed."""
        return not self.failures and any(check.verdict == "passed" for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return f"<Report: {self._headline()}>"

    def __str__(self) -> str:
        lines = [self._headline(), *map(str, self.checks)]
        if self.tightness is not None:
            table = self.tightness.to_string(float_format="{:.4f}".format, na_rep="-")
            lines += ["Mean distance above the true mean, on [0, 1] at α = 0.1 (less is tighter):"]
            lines += [textwrap.indent(table, "  ")]
        lines += [_wrap(note, "", 0) for note in self.notes]
        reach = [c for c in self.checks if c.verdict == "passed" and c.detail]
        lines += [
            "A pass is evidence, not a proof."
            + " The smallest faults that it could have seen:" * bool(reach)
        ]
        return "\n".join(lines + [_wrap(c.detail, f"  {c.name}: ", 4) for c in reach])

    def _headline(self) -> str:
        verdict = "passed" if self.passed else "not checked"
        if self.failures:
            verdict = f"FAILED {', '.join(check.name for check in self.failures)}"
        return f"{self.kind} {self.name!r} {verdict}"


def _wrap(text: str, opening: str, indent: int) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=opening, subsequent_indent=" " * indent)
