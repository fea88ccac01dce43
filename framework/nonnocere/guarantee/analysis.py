"""One study, split once: the path from rows to a certified rule, for any τ, α and Γ."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools
from nonnocere.contracts.components import Rule
from nonnocere.contracts.method import Outline, Passed, Review
from nonnocere.contracts.setup import Setup
from nonnocere.data.study import Study
from nonnocere.errors import PluginError
from nonnocere.guarantee.chains import Outcome, run_in_order
from nonnocere.guarantee.evidence import Decisions, Test
from nonnocere.guarantee.learning import Learning
from nonnocere.guarantee.nominal import fit_nominal
from nonnocere.guarantee.planning import Order, checked_chains, order_of
from nonnocere.guarantee.split import Part, learning_share, own_rows, split
from nonnocere.guarantee.weighting import Design, Weighted, design_of, weigh
from nonnocere.rules import NOBODY, decide
from nonnocere.seeds import derive


@attrs.frozen(eq=False, kw_only=True)
class Run:
    """The chains at one τ, α and Γ; once tested, their outcomes and the rule that was chosen."""

    tau: float
    alpha: float
    design: Design
    orders: list[Order]
    outcomes: list[list[Outcome]] = attrs.field(factory=list)
    chosen: Outcome | None = None

    @property
    def rule(self) -> Rule:
        return NOBODY if self.chosen is None else self.chosen.test.rule

    @property
    def tested(self) -> list[Outcome]:
        """Every outcome, those of the fixed chains last."""
        return [outcome for chain in self.outcomes for outcome in chain]


class Analysis:
    """Splits the study and fits its nuisances once. `within` marks who may be treated at all."""

    def __init__(
        self, study: Study, setup: Setup, within: Callable[[pd.DataFrame], Bools] | None = None
    ) -> None:
        self.study, self.setup = study, setup
        self.split = split(study, learning_share(study, setup), setup.random_state)
        self.nominal = fit_nominal(study, self.split.learning, setup)
        self._covariates = own_rows(study.covariates, self.split.learning.rows)
        patients = None if self.nominal.population_ratio is None else study.population
        self._patients = study.covariates.iloc[:0] if patients is None else patients
        self._allowed = [
            np.ones(len(frame), np.bool_) if within is None else within(frame)
            for frame in (study.covariates, self._patients)
        ]
        self._memory: dict[Hashable, Any] = {}
        self._weighed: tuple[Design, dict[Part, Weighted]] | None = None
        self._opened = False

    def run(self, tau: float, alpha: float, gamma: float) -> Run:
        """Plan, test and choose."""
        return self.test(*self.plan([(tau, alpha, gamma)]))

    def plan(self, points: Iterable[tuple[float, float, float]]) -> list[Run]:
        """The chains at every (τ, α, Γ). A method's fixed chains come before it sees any row."""
        assert not self._opened, "A method that has seen the calibration rows may plan no more."
        method, name = self.setup.method, type(self.setup.method).__name__
        fixed, runs = [], []
        if hasattr(method, "fixed_chains"):
            everyone = bool(getattr(self.setup.policy, "includes_everyone", False))
            given = method.fixed_chains(Outline(rows=len(self.study), includes_everyone=everyone))
            fixed = checked_chains(given, f"{name}.fixed_chains", 1.0)
        for tau, alpha, gamma in points:
            design = self.weigh(gamma, self.split.learning).design
            usable = self.needs_no_learning(design) and self.setup.bound.guarantee != "average"
            left = 1.0 - usable * sum(chain.share for chain in fixed)
            learning = self.learning(tau, alpha, gamma, left)
            early = [order_of(chain, learning, True) for chain in fixed if usable]
            chains = checked_chains(method.chains(learning), f"{name}.chains", left)
            orders = [order_of(chain, learning, False) for chain in chains] + early
            runs.append(Run(tau=tau, alpha=alpha, design=design, orders=orders))
        return runs

    def test(self, run: Run) -> Run:
        """Run each chain to its first failure, and let the method choose among those that pass."""
        self._opened, outcomes = True, []
        for order in run.orders:
            part = self.split.everything if order.fixed else self.split.calibration
            rows = self.weigh(run.design.gamma, part)
            outcomes.append(
                run_in_order(order.tests, self.apply, rows, self.setup.bound, run.tau, order.alpha)
            )
        run = attrs.evolve(run, outcomes=outcomes)
        offered = {Passed(o.test.rule, o.decisions.study): o for o in run.tested if o.passed}
        if not offered:
            return run
        choice = self.setup.method.choose(tuple(offered), self.review(run))
        chosen = next((outcome for passed, outcome in offered.items() if passed is choice), None)
        if choice is not None and chosen is None:
            raise PluginError(
                f"{type(self.setup.method).__name__}.choose gave {choice!r:.80}, which is not one "
                "of the rules that passed. Return an item of `passed`, or None."
            )
        if chosen and not np.array_equal(self.apply(chosen.test).study, chosen.decisions.study):
            raise PluginError(f"The rule {str(chosen.test.rule)!r} changed after its test.")
        return attrs.evolve(run, chosen=chosen)

    def learning(self, tau: float, alpha: float, gamma: float, left: float = 1.0) -> Learning:
        """What a method sees before the tests."""
        return Learning(
            covariates=self._covariates,
            rows=self.weigh(gamma, self.split.learning),
            tau=tau,
            alpha=alpha,
            share_left=left,
            calibration_rows=len(self.split.calibration.rows),
            population_rows=len(self.split.calibration.population),
            random_state=derive(self.setup.random_state, "policy"),
            policy=self.setup.policy,
            allowed=self._allowed[0][self.split.learning.rows],
            memory=self._memory,
        )

    def review(self, run: Run) -> Review:
        """What a method sees after them."""
        self._opened = True
        return Review(
            covariates=self.study.covariates.copy(deep=False),
            rows=self.weigh(run.design.gamma, self.split.in_order),
            calibration=self.split.calibration.rows.copy(),
            learning=self.learning(run.tau, run.alpha, run.design.gamma),
        )

    def weigh(self, gamma: float, part: Part) -> Weighted:
        """One part's rows and weights at this Γ."""
        if self._weighed is None or self._weighed[0].gamma != gamma:
            self._weighed = design_of(self.setup.weights, self.nominal, gamma), {}
        design, parts = self._weighed
        if part not in parts:
            parts[part] = weigh(self.study, self.nominal, design, part)
        return parts[part]

    def apply(self, test: Test) -> Decisions:
        """A rule's decisions on every row, which must agree with those it made while learning."""
        study, patients = (
            decide(test.rule, frame.copy(deep=False)) & allowed if len(allowed) else allowed
            for frame, allowed in zip(
                (self.study.covariates, self._patients), self._allowed, strict=True
            )
        )
        if not np.array_equal(study[self.split.learning.rows], test.learned):
            raise PluginError(
                f"The rule {str(test.rule)!r} decides a row differently when the rows around it "
                "change. Each decision must come from that row's covariates alone."
            )
        study.flags.writeable = False
        return Decisions(study, patients)

    def needs_no_learning(self, design: Design) -> bool:
        """Whether a rule fixed beforehand can be tested with nothing fitted and no cap to learn."""
        given = self.nominal.propensity_known or design.covers.assignment is None
        return design.constant is not None and given and self.nominal.ratio_known
