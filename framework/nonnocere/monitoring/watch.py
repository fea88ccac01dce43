"""What `monitor` returns."""

import os
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from nonnocere.analyses import display
from nonnocere.monitoring import wording
from nonnocere.monitoring.outcomes import Finding
from nonnocere.results.result import Result
from nonnocere.results.wording import rule_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Watch:
    """What the rows so far show of the patients who were treated as the rule says."""

    alarm_at: Any
    """The row at which the alarm was raised, as the frame's index names it, or else None.

    If the index repeats itself, rows are numbered from 0.
    """
    alpha: float
    """The chance, at most, of ever raising a false alarm. The same limits a false confirmation."""
    counts: dict[str, int]
    """The "rows", and those "monitored", treated "against_rule", and with treatment "withheld"."""
    against_rule: pd.Index
    """The rows that were given a treatment that the rule does not give them."""
    drift: pd.DataFrame
    """Means and shares in the `study` and `now`, and their standardised `difference`.

    `drifted` marks a difference that is at least 0.2, and far beyond chance.
    """
    notes: tuple[str, ...]
    """What a reader should know about how the rows were read and judged."""
    result: Result
    """The result whose rule is monitored."""
    _findings: tuple[Finding, ...]
    _outside: tuple[Finding, ...]

    @property
    def alarm(self) -> bool:
        """Whether there is evidence that some outcome's risk has been above its limit."""
        return any(finding.alarm_after is not None for finding in self._findings)

    @property
    def confirmed(self) -> bool:
        """Whether there is no alarm, and evidence that every risk has been within its limit.

        This is about the average over the patients so far.
        """
        return all(finding.confirmed for finding in self._findings)

    @property
    def verdict(self) -> str:
        """One of "breach", "within" and "undecided"."""
        return "breach" if self.alarm else "within" if self.confirmed else "undecided"

    @property
    def table(self) -> pd.DataFrame:
        """Each `outcome` with its `limit`, its `known` and `pending` values, and its verdict.

        `mean` is that of the known values. `bound` is the worst average that is not ruled out for
        the first `covered` patients. `alarm_after` counts monitored patients.
        """
        return pd.DataFrame(
            {
                "outcome": found.outcome.name,
                "limit": found.outcome.in_units(found.outcome.limit),
                "known": found.known,
                "pending": found.size - found.known,
                "mean": found.outcome.in_units(found.mean),
                "bound": found.outcome.in_units(found.upper),
                "covered": found.covered,
                "alarm_after": found.alarm_after,
                "confirmed": found.confirmed,
            }
            for found in self._findings
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the evidence of a breach, patient by patient. It needs matplotlib."""
        from nonnocere.monitoring.pictures import plot

        return plot(self._findings, self._words().headline, ax)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page that needs no other file."""
        from nonnocere.monitoring.pictures import charts
        from nonnocere.report.page import template, write_html

        drawn = charts(self._findings)
        page = template("monitor.html").render(watch=self, words=self._words(), charts=drawn)
        write_html(path, page)

    def _words(self) -> wording.Words:
        labels = self.result.certificate.column_labels or {}
        return wording.Words(
            rule=rule_text(self.result),
            headline=wording.HEADLINES[self.verdict],
            findings=wording.findings(self._findings, self.alarm_at),
            meaning=wording.meaning(self.verdict, self.alpha, len(self._findings)),
            use=wording.use(self.counts, self.against_rule, self._outside),
            drift=wording.drift(self.drift, labels),
            drift_table=wording.drift_table(self.drift, labels),
        )

    def __str__(self) -> str:
        words = self._words()
        sections = {
            words.headline: [*words.findings, words.meaning],
            "Use of the rule": words.use,
            "Drift from the study": words.drift,
            "Notes": self.notes,
            "It assumes": wording.ASSUMPTIONS,
        }
        return display.page(*(display.listed(title, lines) for title, lines in sections.items()))

    def __repr__(self) -> str:
        return f"<Watch: {self.verdict}, {self.counts['monitored']:,} patients monitored>"
