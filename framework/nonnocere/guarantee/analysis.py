"""One study, split once: the path from rows to a certified rule, for any τ, α and Γ."""

import functools
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from nonnocere.arrays import Bools, Floats
from nonnocere.checks.regions import Restricted, outside
from nonnocere.contracts.components import Model, Rule
from nonnocere.contracts.method import Chain, Outline, Passed, Plan, Review
from nonnocere.contracts.setup import Setup
from nonnocere.data.encoded import Encoded
from nonnocere.data.study import Study, predictors
from nonnocere.errors import PluginError
from nonnocere.guarantee.benefit_claim import BenefitClaim
from nonnocere.guarantee.chains import Run, run_in_order
from nonnocere.guarantee.evidence import Claim, Decisions, Test
from nonnocere.guarantee.learning import Learning
from nonnocere.guarantee.nominal import Nominal, Nuisances
from nonnocere.guarantee.odds import predict
from nonnocere.guarantee.planning import Order, checked_chains, settle
from nonnocere.guarantee.risk_claim import RiskClaim
from nonnocere.guarantee.second_opinion import SecondOpinion
from nonnocere.guarantee.share_claim import ShareClaim
from nonnocere.guarantee.split import Part, divide
from nonnocere.guarantee.weighting import Design, Weighted, design_of, weigh
from nonnocere.rules import NOBODY, decide
from nonnocere.seeds import derive


class Analysis:
    """Splits the study and fits its nuisances once.

    `within` marks who may be treated at all. Groups with no evidence count as losses, and are also
    left out of every rule unless `restricts` is False.
    """

    def __init__(
        self,
        study: Study,
        setup: Setup,
        within: Callable[[pd.DataFrame], Bools] | None = None,
        restricts: bool = True,
    ) -> None:
        self.study, self.setup = study, setup
        self.encoded = Encoded.of(predictors(study))
        self.split, self.taught = divide(study, setup, self.encoded, free_controls=within is None)
        self.nuisances = Nuisances(study, self.split, setup, self.encoded)
        self.nominal = self.nuisances.nominal(self.nuisances.odds)
        self.excluded = self.nuisances.gaps if restricts else ()
        self._own = self.encoded.take(self.taught.rows)
        names = self.encoded.names[: study.covariates.shape[1]]
        self._own_covariates = self._own.select(names)
        self._frames = [self.encoded.select(names), Encoded(0, None, {})]
        if self.nominal.population_ratio is not None and study.population is not None:
            self._frames[1] = Encoded.of(study.population[list(study.covariates.columns)])
        self._scope = Decisions(
            *(
                within(f.frame) if within and len(f) else np.ones(len(f), np.bool_)
                for f in self._frames
            )
        )
        self._allowed = [
            scope & outside(self.excluded * bool(len(frame)), frame)
            for scope, frame in zip(attrs.astuple(self._scope), self._frames, strict=True)
        ]
        self.baseline = Decisions(*(_decisions(setup.baseline or NOBODY, f) for f in self._frames))
        self._memory: dict[Hashable, Any] = {}
        self._centres: dict[int, tuple[Model, Floats]] = {}
        self._weighed: dict[tuple[float, Part, bool], Weighted] = {}
        self._opened = False

    @functools.cached_property
    def second_opinion(self) -> SecondOpinion:
        # A group that every rule leaves out still matters if the baseline treats it.
        return SecondOpinion(self.nuisances, self.excluded * (self.setup.baseline is None))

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
            # A rule that leaves out a group found in learning is no longer fixed beforehand.
            early = [self._order(c, learning, True) for c in fixed if usable and not self.excluded]
            chains = checked_chains(method.chains(learning), f"{name}.chains", left)
            orders = [self._order(chain, learning, False) for chain in chains] + early
            risks = self.risks(learning)
            runs.append(Run(tau=tau, alpha=alpha, design=design, orders=orders, risks=risks))
        return runs

    def test(self, run: Run) -> Run:
        """Run each chain to its first failure, and let the method choose among those that pass."""
        self._opened, outcomes = True, []
        for order in run.orders:
            part = self.split.everything if order.fixed else self.split.calibration
            claims, bound = self.claims(run, part), self.setup.bound
            outcomes.append(run_in_order(order.tests, self.apply, claims, bound, order.alpha))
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
        if chosen and not self._predicts(chosen.test.rule, chosen.decisions):
            raise PluginError(
                f"The rule {str(chosen.test.rule)!r} changed after its test, or its predict and "
                "predict_encoded disagree."
            )
        return attrs.evolve(run, chosen=chosen)

    def _predicts(self, rule: Rule, tested: Decisions) -> bool:
        """Whether the rule's public `predict` makes the decisions that were tested."""
        sides = zip(self._frames, self._allowed, (tested.study, tested.population), strict=True)
        return all(
            np.array_equal(decide(rule, rows.frame) & allowed, decisions)
            for rows, allowed, decisions in sides
            if len(rows)
        )

    def claims(self, run: Run, part: Part) -> list[Claim]:
        """Each claim on this part's rows, and each again if the second opinion objects."""
        setup, gamma, found = self.setup, run.design.gamma, list[Claim]()
        for nominal in dict.fromkeys([None, self.second_opinion.nominal(run.design)]):
            rows, learned = (self.weigh(gamma, p, nominal) for p in (part, self.split.learning))
            found.append(RiskClaim(rows, run.tau, None if nominal is None else run.design))
            if setup.min_benefit is not None:
                given = self.nominal.propensity_known
                found.append(
                    BenefitClaim(
                        rows,
                        learned,
                        setup.min_benefit,
                        run.risks,
                        self.baseline,
                        self._scope,
                        given,
                    )
                )
            if setup.max_share is not None:
                found.append(ShareClaim(rows, learned, setup.max_share, self._scope))
        return found

    def risks(self, learning: Learning) -> tuple[Floats, Floats]:
        """Each row's risk in either arm: by the method's models, or else the arm's mean."""
        if hasattr(self.setup.method, "expected_risks"):
            if_control, if_treated = self.setup.method.expected_risks(learning)
            return self._centres_of(if_control), self._centres_of(if_treated)
        arms, loss, size = learning.rows.treated, learning.rows.loss, len(self.study)
        means = (np.bincount(arms, loss, 2) + 0.5) / (np.bincount(arms, None, 2) + 1)
        return np.full(size, means[0]), np.full(size, means[1])

    def settle(self, plan: Plan, learning: Learning, fixed: bool) -> Test:
        """A plan as it will be tested, with the groups that have no evidence left out."""
        if hasattr(plan.centre, "predict") and getattr(self.setup.bound, "needs_two_values", False):
            plan = attrs.evolve(plan, centre=None)
        test = settle(plan, learning, fixed, self._centres_of)
        return (
            attrs.evolve(test, rule=Restricted(test.rule, self.excluded)) if self.excluded else test
        )

    def _order(self, chain: Chain, learning: Learning, fixed: bool) -> Order:
        tests = tuple(self.settle(plan, learning, fixed) for plan in chain.plans)
        return Order(tests=tests, alpha=float(chain.share) * learning.alpha, fixed=fixed)

    def _centres_of(self, model: Model) -> Floats:
        if id(model) not in self._centres:
            values = predict(model, self.encoded, self._own, self.taught.rows)
            self._centres[id(model)] = model, np.broadcast_to(values, len(self.study))
        return self._centres[id(model)][1]

    def learning(self, tau: float, alpha: float, gamma: float, left: float = 1.0) -> Learning:
        """What a method sees before the tests."""
        rows, tested = self.weigh(gamma, self.taught), len(self.split.calibration.rows)
        if self.taught is not self.split.learning:
            # To the method this is a trial with few treated, and a test on as many more of them.
            share = float(rows.treated.mean())
            rows = attrs.evolve(rows, propensity=np.broadcast_to(share, len(rows)))
            tested = round(self.study.treatment[self.split.calibration.rows].sum() / share)
        return Learning(
            encoded=self._own_covariates,
            encoded_predictors=self._own,
            rows=rows,
            tau=tau,
            alpha=alpha,
            min_benefit=self.setup.min_benefit,
            max_share=self.setup.max_share,
            baseline=self.baseline.study[self.taught.rows],
            share_left=left,
            calibration_rows=tested,
            population_rows=len(self.split.calibration.population),
            random_state=derive(self.setup.random_state, "policy"),
            policy=self.setup.policy,
            allowed=self._allowed[0][self.taught.rows],
            memory=self._memory,
        )

    def review(self, run: Run) -> Review:
        """What a method sees after them."""
        self._opened, gamma, part = True, run.design.gamma, self.split.in_order
        return Review(
            covariates=self.study.covariates.copy(deep=False),
            predictors=self.encoded.frame,
            rows=self.weigh(gamma, part, self.second_opinion.nominal(run.design)),
            risks=run.risks,
            calibration=self.split.calibration.rows.copy(),
            learning=self.learning(run.tau, run.alpha, gamma),
        )

    def weigh(self, gamma: float, part: Part, corrected: Nominal | None = None) -> Weighted:
        """One part's rows and weights at this Γ."""
        if (key := (gamma, part, corrected is None)) not in self._weighed:
            nominal = corrected or self.nominal
            design = design_of(self.study, self.setup.weights, nominal, gamma, self.split.learning)
            self._weighed = {k: rows for k, rows in self._weighed.items() if k[0] == gamma}
            self._weighed[key] = weigh(self.study, nominal, design, part)
        return self._weighed[key]

    def apply(self, test: Test) -> Decisions:
        """A rule's decisions on every row, which must agree with those it made while learning."""
        study, patients = (
            _decisions(test.rule, frame) & allowed
            for frame, allowed in zip(self._frames, self._allowed, strict=True)
        )
        if not np.array_equal(study[self.taught.rows], test.learned):
            raise PluginError(
                f"The rule {str(test.rule)!r} decides a row differently when the rows around it "
                "change. Each decision must come from that row's covariates alone."
            )
        study.flags.writeable = False
        return Decisions(study, patients)

    def needs_no_learning(self, design: Design) -> bool:
        """Whether a rule fixed beforehand can be tested with nothing fitted and no cap to learn."""
        given = self.nominal.propensity_known or design.covers.assignment is None
        plain = design.constant is not None and design.cluster_size is None
        return plain and self.setup.claims_risk_alone and given and self.nominal.ratio_known


def _decisions(rule: Rule, rows: Encoded) -> Bools:
    return decide(rule, rows) if len(rows) else np.zeros(0, np.bool_)
