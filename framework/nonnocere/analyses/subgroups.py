"""A rule and a certificate in each group, so that one group's safety cannot hide another's harm."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Unpack

import attrs
import numpy as np
import pandas as pd

from nonnocere.analyses import display
from nonnocere.analyses.grouping import Grouping, grouping_of
from nonnocere.analyses.joint import restate
from nonnocere.analyses.within import Group, result_within
from nonnocere.arguments import check_count, check_levels
from nonnocere.arrays import Bools, Ints
from nonnocere.assembly.sentences import further_claims, tolerance
from nonnocere.contracts.components import Rule
from nonnocere.data.encoded import Encoded
from nonnocere.data.frames import as_pandas
from nonnocere.engine import Engine
from nonnocere.errors import InputError
from nonnocere.guarantee.joint import count_sharers, run_groups
from nonnocere.guarantee.setup import Setup
from nonnocere.registry import registry_of
from nonnocere.results.result import Result
from nonnocere.results.text import confidence
from nonnocere.results.units import Scales
from nonnocere.results.wording import rule_text
from nonnocere.rules import NOBODY, Labels, arm_numbers, assigned, structure_of
from nonnocere.settings import Settings, set_up, takes
from nonnocere.structure.branches import Branch, Structure
from nonnocere.study.outcomes import arms_in
from nonnocere.study.study import Study
from nonnocere.tables.codebook import Codebook, codebook_for
from nonnocere.tables.conforming import conform

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@attrs.frozen(eq=False, repr=False, kw_only=True)
class Subgroups:
    """What was certified in each group."""

    table: pd.DataFrame
    """One row for each group: its size, its α, the verdict, the rule, estimates, and any reason."""
    results: dict[str, Result]
    """The result of each group that could be tested. Its rule is for that group's rows alone."""
    policy: Rule
    """One rule for all patients: each gets their own group's, and is untreated without one."""
    tau: float | None
    """The worst acceptable risk, or mean outcome, among treated patients; None for no limit."""
    alpha: float
    """The α that was asked for. `table` has the α of each group."""
    simultaneous: bool
    """Whether the certificates all hold at once."""
    note: str
    """How to read the figures. It is printed with them."""
    _scales: Scales = attrs.field(factory=Scales)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each group's estimated treatment risk and share treated."""
        from nonnocere.plots.groups import subgroups

        return subgroups(self, ax=ax)

    def __str__(self) -> str:
        table = self.table
        worded = {group: rule_text(result) for group, result in self.results.items()}
        verdicts = [
            (group, display.paragraph(f"Not certified. {reason}") if reason else worded[group])
            for group, reason in table[["group", "reason"]].itertuples(index=False)
        ]
        assumed = dict.fromkeys(
            display.paragraph(f"- {line}").replace("\n", "\n  ")
            for result in self.results.values()
            if result.certified
            for line in result.certificate.assumptions
        )
        return display.page(
            display.table(table.drop(columns=["rule", "reason"])),
            display.entries(verdicts),
            display.paragraph(self.note),
            display.checks(
                check
                if check.status == "passed"
                else attrs.evolve(check, text=f"Where {group}: {check.text}")
                for group, result in self.results.items()
                for check in result.checks
            ),
            display.entries([("The claims assume", "\n".join(assumed))] if assumed else []),
        )

    def __repr__(self) -> str:
        return f"<Subgroups: {self.table['certified'].sum()} of {len(self.table)} groups certified>"


@attrs.frozen(eq=False)
class _RuleByGroup:
    grouping: Grouping
    rules: dict[str, Rule]
    codebook: Codebook = attrs.field(factory=dict)
    """How the study held the column that gives the groups."""
    arms: tuple[str, ...] = ()

    def to_data(self) -> dict[str, Any]:
        """The levels that a codebook has to keep."""
        return {"column": self.grouping.column, "levels": list(self.grouping.values)}

    @property
    def columns(self) -> tuple[str, ...]:
        read = (name for rule in self.rules.values() for name in getattr(rule, "columns", ()))
        return tuple(dict.fromkeys([self.grouping.column, *read]))

    def structure(self) -> Structure | None:
        found: Structure = False
        for name, condition in reversed(
            list(zip(self.grouping.names, self.grouping.conditions, strict=True))
        ):
            if (within := structure_of(self.rules.get(name, NOBODY))) is None:
                return None
            if within or found:
                found = Branch(condition, within, found)
        return found

    def predict(self, frame: pd.DataFrame) -> Bools:
        return self.arm_numbers(frame) > 0

    def assign(self, frame: pd.DataFrame) -> Labels:
        return assigned(self, frame)

    def arm_numbers(self, frame: pd.DataFrame | Encoded) -> Ints:
        frame = frame.frame if isinstance(frame, Encoded) else as_pandas(frame)
        places = self.grouping.places(conform(frame, self.codebook))
        given = np.zeros(len(frame), np.intp)
        for place, name in enumerate(self.grouping.names):
            if name in self.rules and (rows := places == place).any():
                given[rows] = arm_numbers(self.rules[name], frame[rows])
        return given

    def __str__(self) -> str:
        cases = [(f"Where {name}:", rule) for name, rule in self.rules.items()]
        return display.entries([*cases, ("In any other group:", NOBODY)]) if cases else str(NOBODY)


@takes(Settings)
def certify_subgroups(
    study: Study,
    by: str,
    tau: float | None = None,
    alpha: float = 0.1,
    gamma: float = 1.0,
    *,
    cuts: Iterable[float] | None = None,
    simultaneous: bool = True,
    min_rows: int = 30,
    engine: Engine | None = None,
    **settings: Unpack[Settings],
) -> Subgroups:
    """Learn and certify a rule in each group. Arguments not listed here are those of `certify`.

    Args:
        by: The covariate whose values are the groups. Rows that lack it form a group too.
        cuts: Where to divide a numeric covariate. A value equal to a cut goes above it.
        simultaneous: Share α among the groups, so that all certificates hold at once. If False,
            each group gets the whole of α, and its certificate says so.
        min_rows: A smaller group is not tested.
        engine: Where names are looked up. Default: the engine of the module's functions.
    """
    tau, alpha, gamma = check_levels(tau, alpha, gamma, study)
    least = max(check_count("min_rows", min_rows), 2)
    setup = set_up(registry_of(engine), study, **settings)
    setup = attrs.evolve(setup, words=setup.words | {"group": str(by)})
    grouping = grouping_of(study, by, cuts)
    sizes = _sizes(study, grouping, setup)
    reasons = {group: _too_small(*size, least) for group, size in sizes.items()}
    large = [group for group, reason in reasons.items() if not reason]
    memberships = [group.holds for group in sizes]
    sharers = count_sharers(study, setup, memberships, len(large)) if simultaneous else 1
    each = alpha / max(sharers, 1)
    sharing = _sharing(
        sharers if simultaneous else len(large), alpha, simultaneous, setup.bound.guarantee
    )
    for group in large:
        if arm := _lacking(study, group.holds(study.covariates)):
            reasons[group] = f"It has no {arm} rows. Merge it with another group."
    tested, results, refusals = [group for group in large if not reasons[group]], {}, []
    shown = (group.holds for group in display.progress(tested, "Groups", len(tested)))
    runs = run_groups(study, setup, shown, (tau, alpha, gamma), sharers)
    for group, found in zip(tested, runs, strict=True):
        if isinstance(found, InputError):
            reasons[group] = str(found)
            refusals.append(found)
            continue
        analysis, run = found
        result = result_within(analysis, run, group)
        scope = f"For patients with {group.name}, and no others:"
        origin = f"This is one result of certify_subgroups. Apply its rule only where {group.name}."
        result = restate(result, analysis, run, alpha, before=scope, after=sharing, note=origin)
        results[group.name] = attrs.evolve(result, engine=engine)
    if refusals and not results:
        raise refusals[0]  # the fault is the study's, not one group's
    lines = [
        {"group": group.name, "rows": rows, "alpha": each if group in large else math.nan}
        | (display.findings(results[group.name]) if group.name in results else _untested(reason))
        for (group, reason), (rows, _) in zip(reasons.items(), sizes.values(), strict=True)
    ]
    certified = {name: result.policy for name, result in results.items() if result.certified}
    return Subgroups(
        table=pd.DataFrame(lines),
        results=results,
        policy=_RuleByGroup(
            grouping,
            certified,
            codebook_for(study.covariates, study.written, _RuleByGroup(grouping, {})),
            () if study.arm is None else study.arms,
        ),
        tau=tau,
        scales=Scales.of(study),
        alpha=alpha,
        simultaneous=bool(simultaneous),
        note=_note(study, setup, tau, gamma, sharing),
    )


def _sizes(study: Study, grouping: Grouping, setup: Setup) -> dict[Group, tuple[int, int | None]]:
    """Each group's rows, and its patients where a population sample is used."""
    count = len(grouping.names)
    rows = np.bincount(grouping.places(study.covariates), minlength=count).tolist()
    patients = [None] * count
    if study.population is not None and setup.selection is not None:
        patients = np.bincount(grouping.places(study.population), minlength=count).tolist()
    return {
        Group(grouping, place): size
        for place, size in enumerate(zip(rows, patients, strict=True))
        if any(size) or (grouping.cuts and place < count - 1)
    }


def _lacking(study: Study, inside: Bools) -> str:
    """An arm that has none of these rows; empty if there is none."""
    arm, arms = arms_in(study)
    names = ("control", "treated") if study.arm is None else tuple(map(repr, study.arms))
    counts = np.bincount(arm[inside], minlength=len(arms))
    return "" if counts.all() else names[int(counts.argmin())]


def _too_small(rows: int, patients: int | None, least: int) -> str:
    """Why a group is not worth a share of α; empty if it is."""
    if rows < least:
        return (
            f"It has only {rows:,} of the {least:,} rows needed for a test. Merge it with another "
            "group, or lower min_rows."
        )
    if patients is not None and patients < 2:
        return f"The population sample has {patients} of its patients. Give a larger sample."
    return ""


def _untested(reason: str) -> dict[str, object]:
    estimates = {"risk_estimate": math.nan, "share_treated": 0.0, "benefit": 0.0}
    estimates |= {"benefit_low": math.nan, "benefit_high": math.nan}
    return {"certified": False, **estimates, "rule": str(NOBODY), "reason": reason}


def _sharing(groups: int, alpha: float, simultaneous: bool, guarantee: str) -> str:
    if not groups:
        return "No group was large enough to test."
    if groups == 1:
        return f"Only one group was large enough to test, and it had the whole of α = {alpha:g}."
    if simultaneous:
        return (
            f"α = {alpha:g} was shared equally among {groups} groups ({alpha / groups:.4g} each), "
            f"so with {confidence(alpha, guarantee)} all their certificates hold at once."
        )
    return (
        f"Per group only: each of {groups} groups had the whole of α = {alpha:g}, so their "
        "certificates do not hold at once, and some one of them is more likely to be wrong."
    )


def _note(study: Study, setup: Setup, tau: float | None, gamma: float, sharing: str) -> str:
    weaker = {
        "average": ", on average over repeated studies only",
        "approximate": ", by a bound that is only approximate",
    }.get(setup.bound.guarantee, "")
    claimed = "these claims hold" if tau is None else tolerance(study, setup, tau)
    return (
        f"In each certified group, {claimed}{weaker} "
        f"(Γ = {gamma:g}).{further_claims(setup)} {sharing} "
        "The figures beside each verdict are estimates within the group, and are not certified."
        + display.INTERVALS
    )
