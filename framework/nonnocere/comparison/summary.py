"""From each repeat's scores to the table of a comparison, and its printed form."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import attrs
import numpy as np
import pandas as pd

from nonnocere.analyses import display
from nonnocere.comparison import latex
from nonnocere.comparison.case import Case
from nonnocere.errors import listing
from nonnocere.results.units import Units

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Trial(NamedTuple):
    """One label on one draw of one case."""

    case: str
    label: str
    seed: int
    risk_reduction: float
    treatment_risk: float
    share_treated: float
    seconds: float
    refusal: str | None


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Comparison:
    """How each label fared on each case."""

    table: pd.DataFrame
    """A row for each case and label.

    `benefit` is the mean fall in the population's risk, as a share of `attainable`: the fall that
    the best rule of any form gives within τ. Where that is missing, it is the fall itself.
    `difference` is the benefit less the first label's. These two and `share_treated` have standard
    errors (`_se`), of which `difference_se` is paired. `violation_rate` is the share of rules whose
    treatment risk was above τ, with an exact 95% interval from `violation_low` to `violation_high`.
    `exceeds_alpha` marks true risks for which all of that interval is above α. `seconds` is the
    median processor time to learn one rule. `refused` counts the repeats that raised an
    `InputError`, which count as treating nobody.
    """
    runs: pd.DataFrame
    """A row for each case, label and seed."""
    alpha: float
    """The chance, at most, that a certificate is wrong."""
    complete: bool
    """False if the run was interrupted."""
    note: str
    """How to read the figures. It is printed with them."""

    def plot(self, ax: "Axes | None" = None, *, measure: str = "benefit") -> "Axes":
        """Draw "benefit", "difference", "violation_rate", "share_treated" or "seconds"."""
        from nonnocere.plots.comparisons import comparison

        return comparison(self, ax=ax, measure=measure)

    def to_latex(self) -> str:
        """The printed table as a LaTeX `tabular`, which needs the package booktabs."""
        return latex.tabular(self.table, self.alpha, self.note)

    def __str__(self) -> str:
        table = self.table
        first = table["label"] == table["label"].iloc[0]

        def joined(form: str, *names: str) -> "pd.Series[str]":
            texts = map(form.format, *(table[name] for name in names))
            return pd.Series([text.replace("nan", "-") for text in texts])

        rates = joined(
            "{:.1%} ({:.1%}-{:.1%})", "violation_rate", "violation_low", "violation_high"
        )
        shown = {
            "case": table["case"].where(first, ""),
            "label": table["label"],
            "benefit": joined("{:.3f} ± {:.3f}", "benefit", "benefit_se"),
            "difference": joined("{:+.3f} ± {:.3f}", "difference", "difference_se").mask(first, ""),
            "treated": joined("{:.0%}", "share_treated"),
            "violations": rates + np.where(table["exceeds_alpha"], " !", "  "),
            "seconds": table["seconds"],
        }
        notes = map(display.paragraph, self.note.split("\n"))
        return display.page(display.table(pd.DataFrame(shown)), *notes)

    def __repr__(self) -> str:
        cases, labels = (self.table[name].nunique() for name in ("case", "label"))
        return f"<Comparison: {labels} labels on {cases} cases>"


def summarise(
    trials: Sequence[Trial], attainable: Mapping[Case, float], alpha: float, repeats: int
) -> Comparison:
    """Summarise the finished trials, which hold every label for each seed that they hold."""
    runs, cases = pd.DataFrame(trials), {case.name: case for case in attainable}
    units = runs["case"].map({case.name: best for case, best in attainable.items()})
    runs.insert(3, "benefit", runs["risk_reduction"] / units.fillna(1.0))
    lines = []
    for name, of_case in runs.groupby("case", sort=False):
        case, by_label = cases[str(name)], list(of_case.groupby("label", sort=False))
        reference = by_label[0][1]["benefit"].to_numpy()
        for label, own in by_label:
            difference = own["benefit"] - reference
            rate, low, high = _rate(*_violations(own, case))
            lines.append(
                {
                    "case": name,
                    "label": label,
                    "benefit": own["benefit"].mean(),
                    "benefit_se": own["benefit"].sem(),
                    "difference": difference.mean(),
                    "difference_se": difference.sem(),
                    "share_treated": own["share_treated"].mean(),
                    "share_treated_se": own["share_treated"].sem(),
                    "violation_rate": rate,
                    "violation_low": low,
                    "violation_high": high,
                    "exceeds_alpha": low > alpha and case.study.truth is not None,
                    "seconds": own["seconds"].median(),
                    "refused": int(own["refusal"].notna().sum()),
                    "repeats": len(own),
                    "tau": np.nan if case.tau is None else case.tau,
                    "attainable": attainable[case],
                }
            )
    table = pd.DataFrame(lines)
    complete = len(runs) == repeats * len(cases) * table["label"].nunique()
    real = [name for name in table["case"].unique() if cases[name].study.truth is None]
    note = _describe(table, runs, real, alpha, complete)
    if numeric := [n for n in table["case"].unique() if cases[n].study.loss_range is not None]:
        note += (
            f"\nOn {listing(numeric)} the outcome is a number. A risk is its mean, a fall is an "
            "improvement, and a violation is a mean worse than τ."
        )
    return Comparison(table=table, runs=runs, alpha=alpha, complete=complete, note=note)


def _violations(runs: pd.DataFrame, case: Case) -> tuple[int, int]:
    """The rules that broke τ, and all those that could be judged by it."""
    if case.tau is None:
        return 0, 0
    risks = runs["treatment_risk"]
    judged = risks.notna() | (runs["share_treated"] == 0)
    return int(Units.of_tau(case.study).worse(risks, case.tau).sum()), int(judged.sum())


def _rate(count: int, total: int) -> tuple[float, float, float]:
    """A share, with the 95% interval of Clopper and Pearson."""
    from scipy.stats import binomtest

    if not total:
        return np.nan, 0.0, 1.0
    interval = binomtest(count, total).proportion_ci()
    return count / total, float(interval.low), float(interval.high)


def _describe(
    table: pd.DataFrame, runs: pd.DataFrame, real: list[str], alpha: float, complete: bool
) -> str:
    """Say what the figures are, a paragraph to a line."""
    lines = [
        "Benefit is the fall in the population's risk, as a share of the most that a rule within τ "
        f"could give, ± one standard error. The difference is from {table['label'].iloc[0]!r}, on "
        "the same studies. A violation is a rule whose treatment risk is above τ; the interval is "
        "95%. Seconds are the median processor time to learn one rule."
    ]
    if absolute := list(table.loc[table["attainable"].isna(), "case"].unique()):
        lines.append(
            f"On {listing(absolute)} the attainable benefit is zero or unknown, so the benefit is "
            "the fall in risk itself."
        )
    if real:
        lines.append(
            f"The figures for {listing(real)} are estimates from held-out rows of one study. They "
            "can exceed τ by chance, so they are never marked as above α, and the standard errors "
            "cover only the choice of split. Use emulate to count true violations."
        )
    for label, own in table[table["exceeds_alpha"]].groupby("label", sort=False):
        lines.append(
            f"! {label!r} broke τ more often than α = {alpha:g} on {listing(own['case'])}."
        )
    for label, own in runs.dropna(subset="refusal").groupby("label", sort=False):
        lines.append(
            f"{label!r} refused {len(own):,} studies of {listing(own['case'].unique())}, and "
            f"counts as treating nobody in them. The first reason: {own['refusal'].iloc[0]}"
        )
    if not complete:
        lines.append(
            "The run was not finished. The column `repeats` counts what each row rests on."
        )
    return "\n".join(lines)
