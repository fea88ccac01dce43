"""What `certify` and `audit` return."""

import os
from typing import TYPE_CHECKING, Any

import attrs
import pandas as pd

from nonnocere.contracts.components import Rule
from nonnocere.registry import Registry, registry_of
from nonnocere.results.certificate import Certificate
from nonnocere.results.design_check import DesignCheck
from nonnocere.results.text import describe

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Result:
    """A rule, its certificate, and estimates of what it does."""

    certified: bool
    """True when a rule that treats someone was certified."""
    policy: Rule
    """The rule to apply. It treats nobody unless `certified`."""
    reason: str
    """Why nothing was certified and what could change that; empty when `certified`."""
    certificate: Certificate
    """The claim, its assumptions, and what is needed to repeat the run."""
    candidates: pd.DataFrame
    """Every rule in test order, with its estimates and verdict.

    `rule` is its text, `verdict` is "passed", "failed" or "not tested", `failed_claim` names the
    claim that failed, and `chosen` marks the rule returned. `chain` is "learned", or "fixed" for a
    rule tested on every row, or "without ..." for the rules less one group, and `alpha` is the
    level of its test. `share_treated`, `benefit`, `worst_case_risk` and the upper limit
    `risk_limit` are estimates; an untested rule has only the first. `predicted_z`, `centre` and
    `cap` say how its test was planned. `rows` counts the rows in its test, and `capped_rows` those
    counted as losses.
    """
    share_treated: float
    """The estimated share of patients that the rule treats."""
    benefit: float
    """The fall in population risk against treating nobody, estimated on held-out rows.

    For a numeric outcome it is the improvement in the mean, and every risk is a mean, in its units.
    It is NaN where the study cannot show it, as when the patients that the rule treats have no
    controls. `diagnostics["no_benefit_estimate"]` then says why.
    """
    risk_estimate: float | None
    """The estimated treatment risk under the worst bias that Γ allows."""
    capped_rows: int
    """Rows counted as losses because their weight was over the cap, in the deciding test."""
    rows_without_overlap: int
    """Rows whose propensity is exactly 0 or 1."""
    diagnostics: dict[str, Any]
    """Summaries of the weights, the overlap and who is treated, in plain data."""
    risk_bound: float | None = None
    """From an audit: an upper confidence bound on the audited rule's treatment risk."""
    breakdown_gamma: float | None = None
    """From an audit: the largest Γ up to which the rule is certified, if any."""
    command: str | None = None
    """The command that made this result, if one did."""
    benefit_interval: tuple[float, float] | None = None
    """An approximate 1 − α interval for `benefit`, which allows for the bias that Γ covers."""
    risk_interval: tuple[float, float] | None = None
    """An approximate 1 − α interval for `risk_estimate`."""
    checks: tuple[DesignCheck, ...] = ()
    """What the study's rows say of its design: overlap, balance, repeated rows and so on."""
    uses_seed: bool = True
    """False if no seed, and no order of the rows, could change the rule or the verdict."""
    nearest: "Result | None" = None
    """If no rule passed: the first rule, certified with the same confidence at a looser τ."""
    _registry: Registry = attrs.field(default=None, alias="engine", converter=registry_of)
    """The components that were installed, for saving the rule and naming them in a report."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result as JSON, for `load_result`. The file holds no row of the study."""
        from nonnocere.results.saving import save_result

        save_result(self, path, self._registry)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write a report for a review board: one HTML page that needs no other file."""
        from nonnocere.report.page import write_page

        write_page(self, path, self._registry)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the rule, as `plots.tree` does. It needs matplotlib."""
        from nonnocere.plots.rule_tree import tree

        return tree(self, ax)

    def export(self, to: str, dialect: str | None = None) -> str:
        """The rule as code that gives the decision of `nonnocere predict`, under its claim.

        Args:
            to: "sql" for one CASE expression, "python" for a module with `decide(row)` that needs
                only the standard library, or "r" for `decide(data)` in base R.
            dialect: For SQL, one of SQLGlot's, such as "postgres", "duckdb" or "tsql". Default:
                "sqlite".
        """
        from nonnocere.export.code import export

        return export(self, to, dialect)

    def _repr_html_(self) -> str:
        from nonnocere.report.page import fragment

        return fragment(self)

    def __str__(self) -> str:
        return describe(self)

    def __repr__(self) -> str:
        verdict = "certified" if self.certified else "not certified"
        tau = "None" if self.certificate.tau is None else f"{self.certificate.tau:g}"
        return f"<Result: {verdict}, tau={tau}, rule={str(self.policy)!r}>"
